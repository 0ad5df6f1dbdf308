"""NumPy and Numba on plain float arrays. Nothing here knows layers, files or Dask."""
