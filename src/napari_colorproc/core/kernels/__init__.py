"""What compiled per-pixel code is built from."""
