"""Polylines: one at a time in ``polyline``, and many in flat arrays in ``batch``."""
