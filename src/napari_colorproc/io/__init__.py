"""Files: images, lookup tables and palettes, regions, and tables."""
