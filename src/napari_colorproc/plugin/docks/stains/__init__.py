"""The Stains dock: color deconvolution."""
