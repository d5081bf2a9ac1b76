"""The Quantize dock: fewer colors, and what they cost."""
