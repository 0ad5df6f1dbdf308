"""Image files and tables, in and out. Needs the ``io`` extra."""
