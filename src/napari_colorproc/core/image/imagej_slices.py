"""ImageJ's points know their plane only by a slice's number, which takes the image to read."""

import math
from typing import TYPE_CHECKING

import numpy as np

from napari_colorproc.core.image.areas import Area, placed
from napari_colorproc.core.tiling.threads import warn

if TYPE_CHECKING:
    from napari_colorproc.core.image.raster import Raster


def slices_per_plane(raster: "Raster") -> int:
    """ImageJ holds 8-bit RGB in one slice, and other channels in one each."""
    is_scaled = raster.kind == "rgb" and raster.dtype.kind == "f"
    is_packed = raster.channels == 3 and (raster.dtype == np.uint8 or is_scaled)
    return 1 if is_packed else raster.channels


def on_raster(area: Area, raster: "Raster") -> Area:
    found = placed(area, raster.shape, slices_per_plane(raster))
    if found is not area:
        warn_if_slices_are_guessed(raster)
    return found


def warn_if_slices_are_guessed(raster: "Raster") -> None:
    slices = slices_per_plane(raster)
    is_plain = raster.channels == 1 or (raster.kind == "rgb" and slices == 1)
    if not is_plain and math.prod(raster.shape[:-2]) > 1:
        stack = "an RGB stack" if slices == 1 else f"a hyperstack of {slices} channels"
        warn(f"ImageJ's points were put on their planes as if they were marked on {stack}.")
