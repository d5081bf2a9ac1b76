"""Selecting pixels by color: from samples, a center color, ranges, a threshold or a lasso."""
