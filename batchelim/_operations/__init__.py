"""The mathematics of each operation, as jobs that the runtime feeds with chunks."""
