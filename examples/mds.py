"""A search for circulant MDS matrices over AES's field. A matrix is MDS just when none of its minors is 0."""

from itertools import product

import numpy as np

import batchelim as be

field = be.GF(2**8, 0x11B)  # modulus=256 would be the integers modulo 256, which are no field
first_rows = np.array(list(product(range(1, 8), repeat=4)))
circulants = np.stack([np.roll(first_rows, k, axis=1) for k in range(4)], axis=1)

zero = be.find_minor(circulants, "zero", modulus=field)
good = first_rows[~zero.found]
assert [2, 3, 1, 1] in good.tolist()
print(f"{len(good)} of {len(first_rows)} are MDS, and the lightest starts with {good[good.sum(axis=1).argmin()]}.")
print(f"In the first, rows {zero[0].rows} are dependent in columns {zero[0].columns}.")
