"""The Measure dock: numbers for a paper."""
