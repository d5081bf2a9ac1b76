"""The learned method: a small network on the color and texture around each pixel."""
