"""Polynomial matrices: as coefficient arrays, and with the entries of SymPy and python-flint."""
