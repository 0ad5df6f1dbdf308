"""Segment an image into labels or centre lines, each with a confidence, without measuring."""
