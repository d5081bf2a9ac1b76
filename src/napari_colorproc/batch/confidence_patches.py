"""The few full-resolution patches by which an image of any size is judged."""

import math
from dataclasses import dataclass, replace

import numpy as np

from napari_colorproc.core import windows
from napari_colorproc.core.raster import Raster
from napari_colorproc.core.windows import Array, Window

_SIDE = 320
_MOST_PATCHES = 6
_MOST_TRIES = 24


@dataclass(frozen=True)
class Patch:
    raster: Raster
    """In memory, with one plane and no area."""
    counted: Array
    """Which pixels are valid and inside the area."""

    @property
    def pixels(self) -> Array:
        """Those that count, as (n, channels)."""
        return np.asarray(self.raster.levels[0][self.counted][:, : self.raster.channels])


def read_patches(raster: Raster) -> list[Patch]:
    """All of a small image, or else patches that are spread over its area."""
    found: list[Patch] = []
    for window in _places(raster):
        pixels, counted = raster.accept_within(windows.read(raster.levels[0], window), 0, window)
        plane = pixels.reshape(pixels.shape[-3:])
        counted = np.ones(plane.shape[:2], bool) if counted is None else counted
        if counted.any():
            own = replace(raster, levels=(plane,), area=None, delivery=None, memo=None)
            found.append(Patch(own, counted.reshape(plane.shape[:2])))
        if len(found) == _MOST_PATCHES:
            break
    return found


def _places(raster: Raster) -> list[Window]:
    shape = raster.shape
    if math.prod(shape) <= _MOST_PATCHES * _SIDE**2:
        return windows.plane_blocks(shape, *shape[-2:])
    cells = windows.plane_blocks(shape, _SIDE, _SIDE)
    shares = (0.5 + np.arange(_MOST_TRIES) * (5**0.5 - 1) / 2) % 1
    return [cells[i] for i in dict.fromkeys((shares * len(cells)).astype(int))]
