"""Figures of measured objects, drawn with Matplotlib. They need no window."""
