"""The public denoising and restoration functions, and the table of methods."""
