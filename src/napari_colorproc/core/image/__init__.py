"""An image as operations see it: the array rules, white level, pixel size and area."""
