"""Drawn pictures with known objects, to which the finder is fitted. Objects are bright."""
