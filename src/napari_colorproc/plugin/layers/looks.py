"""How the viewer shows a source's channels."""

import numpy as np
from napari.layers import Image

from napari_colorproc.figure.colors import RAMP_COLORS, Ramp, default_ramps
from napari_colorproc.plugin.layers.source import Source


def ramps_of(source: Source) -> list[Ramp]:
    """Each layer's colormap, contrast limits and gamma. None are needed for RGB."""
    layers = [layer for layer in source.layers if isinstance(layer, Image)]
    if source.bare.kind == "rgb" or len(layers) != source.bare.channels:
        return default_ramps(source.raster)
    channels = source.bare.named_channels()
    names = [own.name for own in (layers if len(layers) > 1 else channels)]
    places = (np.arange(RAMP_COLORS) + 0.5) / RAMP_COLORS
    ramps = []
    for layer, name in zip(layers, names, strict=True):
        low, high = layer.contrast_limits
        ramps.append(Ramp(layer.colormap.map(places**layer.gamma)[:, :3], low, high, name))
    return ramps
