"""Fewer colors: learning a palette, mapping to it, dithering, and indexed images."""
