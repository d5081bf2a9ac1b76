"""Separate objects: finding, classifying and measuring them."""
