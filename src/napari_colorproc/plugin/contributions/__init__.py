"""What napari.yaml names besides docks and commands: the reader, samples and menu actions."""
