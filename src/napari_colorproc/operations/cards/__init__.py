"""Finding a 24-patch color card in a photograph, and correcting colors by it."""
