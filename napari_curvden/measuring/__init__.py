"""Measuring objects: the public functions, their results and their tables."""
