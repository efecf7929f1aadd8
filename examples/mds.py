"""A linear code is MDS just when no maximal minor of its generator matrix is 0. Stop at the first that is."""

import numpy as np

import batchelim as be


def dependent_columns(generator: np.ndarray, p: int) -> list[int] | None:
    for block in be.iter_minors(generator, len(generator), modulus=p):
        zeros = np.flatnonzero(block.values == 0)
        if len(zeros):
            return block.columns[zeros[0]].tolist()
    return None


reed_solomon = np.vander(np.arange(1, 21), 6, increasing=True).T % 101
assert dependent_columns(reed_solomon, 101) is None
print("The Reed-Solomon code is MDS.")

arbitrary = np.random.default_rng(0).integers(0, 101, (12, 60))  # 1.4 million million minors
print("A random code is not: its columns", dependent_columns(arbitrary, 101), "are dependent.")
