"""The Filter dock: smoothing, sharpening, edges, noise and compression."""
