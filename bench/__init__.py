"""Speed and memory measurements. Run them from the repository's root: `python -m bench --help`."""
