"""Outlines of objects: first found, then fitted to the raw pixels."""
