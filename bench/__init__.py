"""Speed and memory measurements. Run them from the repository's root: `python -m bench --help`."""

import os

os.environ.setdefault("BATCHELIM_COMPILE", "always")  # figures are for warm kernels
