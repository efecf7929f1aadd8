"""batchelim's kernels: fixed-width arrays in and out, no policy. Internal: any of it may change in any release."""

__version__ = "0.3.0"
