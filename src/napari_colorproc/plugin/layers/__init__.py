"""Between napari's layers and the engine's rasters, regions and steps. No Qt."""
