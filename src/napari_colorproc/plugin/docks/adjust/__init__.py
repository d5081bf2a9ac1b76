"""The Adjust dock: curves, tone, balance and histograms."""
