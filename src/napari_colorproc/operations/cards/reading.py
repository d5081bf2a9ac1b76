"""The pixels that the search and the patches need, from the first plane of any raster."""

import math

import numpy as np

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.cards.geometry import project
from napari_colorproc.operations.cards.published import GRID

_SPOTS = (np.argwhere(np.ones((13, 13))) / 12 - 0.5) * 0.44
"""Where a patch is read, in pitches from its center: well clear of its edge."""
_BAND_PIXELS = 1 << 22


def _read(raster: Raster, level: int, rows: slice, columns: slice) -> tuple[Array, Array | None]:
    leading = len(raster.shape) - 2
    window = (*(slice(0, 1),) * leading, rows, columns)
    pixels, valid = raster.accept_within(windows.read(raster.levels[level], window), level, window)
    plane = (0,) * leading
    return pixels[plane][..., :3], None if valid is None else valid[plane]


def overview(raster: Raster, most_pixels: int) -> tuple[Array, Array]:
    """(3, y, x) planes from 0 to 1, and the size of their pixel along y and x."""
    level = raster.level_within(4 * most_pixels)
    height, width = raster.level_shape(level)[-2:]
    factor = min(math.ceil(math.sqrt(height * width / most_pixels)), height, width)
    planes = np.zeros((3, height // factor, width // factor), np.float32)
    band = max(1, _BAND_PIXELS // (width * factor))
    for top in range(0, planes.shape[1], band):
        part = planes[:, top : top + band]
        rows = slice(top * factor, (top + part.shape[1]) * factor)
        pixels, valid = _read(raster, level, rows, slice(0, part.shape[2] * factor))
        pixels = pixels if valid is None else np.where(valid[..., None], pixels, 0)
        for y, x in np.ndindex(factor, factor):
            part += np.moveaxis(pixels[y::factor, x::factor], -1, 0)
    planes /= raster.white * factor**2
    return planes, factor * np.array(raster.downsample(level)[-2:])


def read_patches(raster: Raster, matrix: Array) -> Array:
    """(24, spots, 3) values from 0 to 1. NaN where the image has none."""
    places = np.rint(project(matrix, GRID[:, None] + _SPOTS)).clip(-1, 2**40).astype(np.int64)
    is_inside = ((places >= 0) & (places < raster.shape[-2:])).all(axis=-1)
    values = np.full((*is_inside.shape, 3), np.nan)
    if is_inside.any():
        inside = places[is_inside]
        start, stop = inside.min(axis=0), inside.max(axis=0) + 1
        pixels, valid = _read(raster, 0, slice(start[0], stop[0]), slice(start[1], stop[1]))
        at = tuple((inside - start).T)
        found = pixels[at].astype(np.float64) / raster.white
        values[is_inside] = found if valid is None else np.where(valid[at][:, None], found, np.nan)
    return values
