"""The lowest layer: rings, bounds, primes, integers, the remainder theorem and thresholds."""
