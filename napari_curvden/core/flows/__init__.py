"""Filters on the pixel grid, one file for each family."""
