"""Recover a Hill cipher's key modulo 26 from known plain text: each row of the key solves one linear system."""

import numpy as np

import batchelim as be


def blocks(text: str) -> np.ndarray:
    return np.array([ord(letter) - ord("a") for letter in text]).reshape(-1, 3)


key = np.array([[6, 24, 1], [13, 16, 10], [20, 17, 15]])
for known in "attackatdawn", "attackatdawnfromthenorth":
    plain = blocks(known)
    cipher = plain @ key.T % 26
    rows = be.solution_set(plain, cipher.T[:, :, None], modulus=26)
    print(f"{known!r} leaves {rows.count.prod()} keys")

assert (rows.particular == key).all()
assert (cipher @ be.inv(rows.particular, modulus=26).x.T % 26 == plain).all()
print(rows.particular)
