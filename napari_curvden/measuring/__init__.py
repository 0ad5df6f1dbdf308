"""Lines, outlines, surfaces and maps of curvature; their results and tables."""
