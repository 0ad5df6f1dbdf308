"""Read and write image files and tables. This needs the ``io`` extra."""
