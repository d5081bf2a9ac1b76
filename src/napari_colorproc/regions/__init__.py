"""Shapes as plain geometry, in pixel coordinates, and the way to and from masks."""
