"""Timing batchelim beside its peers, for `batchelim bench` and the repository's bench/."""
