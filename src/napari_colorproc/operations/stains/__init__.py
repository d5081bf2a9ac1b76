"""Color deconvolution: stain vectors, their estimation, and densities."""
