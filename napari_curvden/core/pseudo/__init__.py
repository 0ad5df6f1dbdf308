"""Pseudo-level lines of images with several channels (Gapp and Welk section 3)."""
