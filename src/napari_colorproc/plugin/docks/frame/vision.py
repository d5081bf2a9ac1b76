"""A preview as another eye sees it."""

from dataclasses import replace

import numpy as np

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.figure.colors import as_seen, painted
from napari_colorproc.operations.adjust.vision import simulate_color_vision
from napari_colorproc.plugin.docks.frame.preview import Frame
from napari_colorproc.plugin.layers.looks import ramps_of
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.view import Part


def seen_with(eye: str, frame: Frame, source: Source, image: Raster, part: Part) -> Frame:
    """An overlay is first blended with `image`, since an eye sees only the mixture."""
    if eye == "normal":
        return frame
    picture, white = frame.data, 255
    if frame.classes is not None:
        under = _picture(source, image, windows.read(image.levels[part[0]], part[1]))
        opacity = frame.look.get("opacity", 1)
        picture = painted(source.placement.repeated(under), frame.data, frame.classes, opacity)
    elif frame.look["rgb"]:
        white = frame.look["contrast_limits"][1]
    else:
        picture = _picture(source, image, frame.data[..., np.newaxis])
    return replace(
        frame,
        data=simulate_color_vision(picture, eye, white_level=white),
        classes=None,
        look={"rgb": True, "contrast_limits": (0, white)},
        is_blended=frame.is_overlay,
    )


def _picture(source: Source, image: Raster, pixels: Array) -> Array:
    return as_seen(image, ramps_of(source), pixels, blank=0)
