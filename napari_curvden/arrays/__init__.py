"""Axes, dtypes and missing values: from any array to the plain blocks that kernels take."""
