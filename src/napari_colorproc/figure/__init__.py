"""Figures for a paper: a picture with its legend and bars, or a dot plot. No display is needed."""
