"""The Batch dock: a recipe on a folder."""
