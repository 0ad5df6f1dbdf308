"""Surfaces of objects in a volume. Lengths are in units of the pixel size within a plane."""
