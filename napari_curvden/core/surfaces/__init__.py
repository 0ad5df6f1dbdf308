"""Surfaces of objects in a volume. Lengths count the sides of a plane's pixels."""
