"""Recipes: the steps that made a result, as data that runs unchanged on other images."""
