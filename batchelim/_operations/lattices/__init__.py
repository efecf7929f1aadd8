"""Rings without division: Z, and the integers modulo any number."""
