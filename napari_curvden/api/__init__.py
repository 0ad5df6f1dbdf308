"""The public functions, and the table of methods."""
