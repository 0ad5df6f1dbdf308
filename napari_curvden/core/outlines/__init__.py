"""Fit the outlines of objects to the raw pixels, starting from rough curves."""
