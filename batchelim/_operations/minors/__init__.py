"""Many minors of each matrix."""
