"""Images in, better images out: the public functions, and the table of methods."""
