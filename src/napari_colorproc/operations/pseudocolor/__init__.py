"""From gray values and bands to color: lookup tables, intensity slicing and composites."""
