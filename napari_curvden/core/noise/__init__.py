"""Estimation of an image's noise, and removal of hot pixels, stripes and repeated pixels."""
