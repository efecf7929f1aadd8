"""Large sparse matrices: blocks and unit pivots leave dense cores for the engine."""
