"""Motion-compensated averaging of the frames of a time-lapse."""
