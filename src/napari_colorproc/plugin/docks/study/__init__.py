"""The Study dock: a folder of images, from examples to a table."""
