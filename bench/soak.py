"""A seeded differential soak: every operation, method and ring against python-flint, PARI and the reference."""

import argparse
import math
from collections import Counter
from itertools import count, islice
from typing import Any

import flint
import numpy as np

import batchelim as be
import batchelim_ref as ref
from batchelim._cli.bench.peers import flint_matrices, pari_matrices, peers_for
from batchelim._numbers.thresholds import LIMITS, Thresholds
from batchelim._shortcuts import SHORTCUTS

from .sweep import long_entries

PRIMES = [2, 3, 32003, 2**31 - 1, 2**40 - 87, 2**61 - 1, 2**64 - 59, 2**127 - 1]
COMPOSITES = [4, 60, 2**32, 2**64, 10**30]
WITH_PEERS = ["det", "rank", "solve", "inv", "charpoly", "rref", "nullspace"]
OTHERS = ["adjugate", "echelon", "minors", "hermite_form", "smith_form", "howell_form", "solution_set", "poly.det"]


def stack_for(rng: np.random.Generator, members: int, m: int, n: int) -> np.ndarray:
    """Members of one entry length: dense, sparse, and with dependent rows or columns."""
    bits = int(rng.choice([1, 2, 4, 7, 12, 20, 31, 45, 60, 80]))
    a = rng.permutation(long_entries(bits, (members * m * n + int(rng.integers(999)),)))[: members * m * n].reshape(
        members, m, n
    )
    a = a * (rng.random(a.shape) < rng.choice([1, 1, 0.6, 0.25], (members, 1, 1)))
    a[4::5, -1] = a[4::5, 0] - a[4::5, m // 2]
    a[6::7, :, n // 2] = 2 * a[6::7, :, 0]
    return a


def agrees_otherwise(operation: str, a: np.ndarray, b: np.ndarray, modulus: Any, method: str) -> bool:
    keywords, (m, n), rows = {"modulus": modulus, "method": method}, a.shape[1:], a.tolist()

    def reduced(values: Any) -> list:
        return (np.array(values, object) % modulus if modulus else np.array(values, object)).tolist()

    if operation == "adjugate":
        expected = [
            [[int(x[i, j]) for j in range(n)] for i in range(n)] for x in (x.matadjoint() for x in pari_matrices(a))
        ]
        return be.adjugate(a, **keywords).tolist() == reduced(expected)
    if operation == "echelon":
        domain = ref.prime_field(modulus) if modulus else ref.INTEGERS
        return be.echelon(a, **keywords).matrix.tolist() == [ref.echelon(x, domain).matrix for x in rows]
    if operation == "minors":
        return be.minors(a, min(m, n, 3), **keywords).tolist() == reduced([ref.minors(x, min(m, n, 3)) for x in rows])
    if operation == "hermite_form":
        return be.hermite_form(a, method=method).h.tolist() == [x.hnf().tolist() for x in flint_matrices(a)]
    if operation == "smith_form":
        chains = [([int(d) for d in x.matsnf()[::-1] if d] + [0] * n)[: min(m, n)] for x in pari_matrices(a)]
        return be.smith_form(a, **keywords).diagonal.tolist() == reduced(
            [[math.gcd(d, modulus or 0) for d in chain] for chain in chains]
        )
    if operation == "poly.det":
        expected = [
            ref.det([[flint.fmpz_poly([c, d]) for c, d in zip(*pair)] for pair in zip(x, y)])
            for x, y in zip(rows, rows[::-1])
        ]
        return be.poly.det(np.stack([a, a[::-1]], -1), **keywords).tolist() == reduced(
            [[int(flint.fmpz_poly(x)[k]) for k in range(n + 1)] for x in expected]
        )
    if operation == "howell_form":
        lattices = [flint.fmpz_mat(x + (np.eye(n, dtype=object) * modulus).tolist()).hnf().tolist()[:n] for x in rows]
        return [[row for row in x if any(row)] for x in be.howell_form(a, modulus).tolist()] == [
            [row for k, row in enumerate(x) if row[k] != modulus] for x in lattices
        ]
    found = [
        (x.particular.tolist(), x.kernel.tolist()) if x.solvable else None
        for x in be.solution_set(a, b, modulus=modulus)
    ]
    return found == [ref.congruences_by_gauss(x, y, modulus) for x, y in zip(rows, b[:, :, 0].tolist())]


def agrees_alone(operation: str, operands: tuple[np.ndarray, ...], modulus: Any) -> bool:
    """One matrix takes a shortcut, and must get what the planner gives it, which naming a device enforces."""

    def parts(member: tuple[np.ndarray, ...], **keywords: Any) -> list:
        order = [min(*member[0].shape, 3)] * (operation == "minors")
        found = getattr(be, operation)(*member, *order, modulus=modulus, **keywords)
        return [np.asarray(part).tolist() for part in getattr(found, "__dict__", {"": found}).values()]

    return all(parts(member) == parts(member, device="cpu") for member in islice(zip(*operands), 8))


def trial(seed: int) -> tuple[str, int]:
    """One stack, all of whose answers are compared."""
    rng = np.random.default_rng(seed)

    def one_of(values: Any) -> Any:
        return values[rng.integers(len(values))]

    operation, method = (
        one_of(["det", "rank"] * 6 + WITH_PEERS + OTHERS),
        one_of(["auto"] * 5 + ["bareiss", "modular", "dichotomy"]),
    )
    n = one_of([1, 2, 3, 4, 4, 5, 5, 6, 7, 8, 9, 12, 17, 33] if operation in WITH_PEERS else range(1, 7))
    m = (
        n
        if operation in ("det", "solve", "inv", "charpoly", "adjugate", "poly.det")
        else max(1, n + one_of(range(-2, 3)))
    )
    moduli = (
        [None] * 8
        + PRIMES[: 7 if operation in WITH_PEERS[2:] else 8]
        + COMPOSITES * (operation in OTHERS and operation != "echelon")
    )
    modulus = one_of(list(filter(None, moduli)) if operation in ("howell_form", "solution_set") else moduli)
    LIMITS.tiny_primes, LIMITS.strip_steps = rng.random() < 0.25, one_of([1] + [Thresholds.strip_steps] * 7)
    LIMITS.cramer_members, LIMITS.stack_expansion_pairs = one_of(
        [(1, 1), (Thresholds.cramer_members, Thresholds.stack_expansion_pairs)]
    )
    quick = operation in ("det", "rank") and method in ("auto", "modular") and (modulus or 0) < 2**64
    members = 1 + int(rng.integers((10**6 if quick else 10**4 if operation in WITH_PEERS else 3000) // (n * n + 8)))
    members = one_of([members, members, 1 + members % 12])  # small calls take shortcuts
    a, b = stack_for(rng, members, m, n), stack_for(rng, members, m, 1)
    operands = (a, b) if operation == "solve" else (a,)
    if operation in WITH_PEERS:
        found = getattr(be, operation)(*operands, modulus=modulus, **({} if method == "auto" else {"method": method}))
        peers = peers_for(operation, a, b if operation == "solve" else None, modulus, members, pari_sample=50)
        agrees = all(peer.agrees(found, peer.run()) for peer in peers)
    else:
        agrees = agrees_otherwise(operation, a, b, modulus, method)
    if operation in SHORTCUTS:
        agrees &= agrees_alone(operation, operands, None if operation == "hermite_form" else modulus)
    if not agrees:
        raise AssertionError(f"seed {seed}: {operation} of {a.shape} by {method} modulo {modulus} disagrees")
    return operation + " with tiny primes" * LIMITS.tiny_primes, members


def beyond_32_bits() -> None:
    a = np.tile(np.random.default_rng(0).integers(-100, 101, (2**10, 8, 8), np.int8), (2**15 + 1, 1, 1))
    a[-1000:] = np.random.default_rng(1).integers(-100, 101, (1000, 8, 8))
    assert be.det(a)[-2000:].tolist() == [x.det() for x in flint_matrices(a[-2000:])]
    print(f"the last members of a stack of {a.size:,} entries agree")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.soak", description=__doc__)
    parser.add_argument("--matrices", type=int, default=10**7)
    parser.add_argument("--seed", type=int, default=0, help="of the first stack; the next ones count up")
    parser.add_argument("--huge", action="store_true", help="also run one stack of more than 2^31 entries")
    arguments, done = parser.parse_args(), Counter[str]()
    for stacks, seed in enumerate(count(arguments.seed), 1):  # noqa: B007
        operation, members = trial(seed)
        done[operation] += members
        if done.total() >= arguments.matrices:
            break
    print("\n".join(f"{members:>12,} {operation}" for operation, members in sorted(done.items())))
    print(f"{done.total():>12,} matrices in {stacks:,} stacks, all in agreement")
    if arguments.huge:
        beyond_32_bits()


if __name__ == "__main__":
    main()
