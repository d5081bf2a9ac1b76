"""The Explore dock: an image's colors in plots that are linked to it both ways."""
