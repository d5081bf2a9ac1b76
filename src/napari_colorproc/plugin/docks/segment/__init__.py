"""The Segment dock: mark a color, and see it selected everywhere."""
