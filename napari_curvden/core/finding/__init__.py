"""From an image to labels or centre lines, each with a confidence. It measures nothing."""
