"""Level lines: extract, nest, shorten, measure, paint and inpaint."""
