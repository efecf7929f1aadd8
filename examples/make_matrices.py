"""Write matrices.txt: three matrices whose determinants floating point gets wrong."""

from pathlib import Path

import numpy as np

import batchelim as be

stack = np.random.default_rng(1).integers(-999, 1000, (3, 8, 8))
stack[2, -1] = stack[2, 0] - stack[2, 1]
be.write(Path(__file__).with_name("matrices.txt"), stack)
