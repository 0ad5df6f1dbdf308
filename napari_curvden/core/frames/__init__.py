"""Frames of a time-lapse lend to each other."""
