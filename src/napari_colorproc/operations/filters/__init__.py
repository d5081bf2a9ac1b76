"""Operations that look at a pixel's neighbors, or at its place: filters, edges, noise and JPEG."""
