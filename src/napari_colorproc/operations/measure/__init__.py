"""Numbers from images: tables, comparisons, and the data behind plots."""
