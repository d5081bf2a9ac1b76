"""The study that a viewer has open, and saving it as the user works."""
