"""A study: images, classes, examples and steps as one saved value."""
