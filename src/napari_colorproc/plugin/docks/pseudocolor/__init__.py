"""The Pseudocolor dock: color for gray values and for bands."""
