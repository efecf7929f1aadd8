"""The records of the table: for what each kernel is proved, what it costs, and how it is run."""
