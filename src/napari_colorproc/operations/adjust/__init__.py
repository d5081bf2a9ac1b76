"""Correcting colors pixel by pixel: curves, tone, balance and equalization."""
