"""Applying an operation tile by tile, on threads or in dask, and scanning for its fit."""
