"""The table of kernels, the planner that picks from it, and the way from primes to proved results."""
