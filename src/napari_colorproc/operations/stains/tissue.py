"""The optical densities that a fit of stains may learn from."""

import math
from collections.abc import Sequence

import numpy as np

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.scan import Block, gather, require_pixels, scan, statistics_level
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.stains.marks import (
    LEAST_STAINED_DENSITY,
    find_marks,
    hue_and_chroma,
    is_black,
    lengths_of,
)

SAMPLED = 1 << 16
_MOST_CELLS = 1 << 21


def least_value(raster: Raster) -> float:
    """Half a stored level, where pixels are floored so that black has a finite density."""
    return 0.5 * raster.white / 255 if raster.dtype.kind == "f" else 0.5


def optical_densities(pixels: Array, background: Sequence[float], raster: Raster) -> Array:
    if pixels.dtype == np.uint8 and pixels.ndim == 2 and len(pixels) > 256:
        table = optical_densities(np.arange(256)[:, None], background, raster)
        return np.asarray(table.take(pixels * np.intp(3) + np.arange(3)))
    floored = np.maximum(pixels.astype(np.float64), least_value(raster))
    return np.asarray(np.log10(np.asarray(background) / floored))


def slide_densities(raster: Raster, background: Sequence[float]) -> Array:
    """An even sample of glass and tissue, without black, ink and folds."""

    def find() -> Array:
        pixels, rows, columns, spacing = raster.remember("grid", lambda: _grid(raster))
        densities = optical_densities(pixels, background, raster)
        kept = ~is_black(densities)
        shape = int(rows.max()) + 1, int(columns.max()) + 1
        if math.prod(shape) <= _MOST_CELLS:
            picture, places = np.zeros((*shape, 3), np.float32), rows * shape[1] + columns
            picture.reshape(-1, 3)[places] = densities
            kept &= ~find_marks(picture, spacing).take(places)
        return densities.compress(kept, axis=0)

    return raster.remember(("slide", tuple(background)), find)


def stained_densities(raster: Raster, background: Sequence[float]) -> Array:
    """Those of `slide_densities` that hold some stain."""
    densities = slide_densities(raster, background)
    return densities.compress(lengths_of(densities) > LEAST_STAINED_DENSITY, axis=0)


def without_dust(densities: Array) -> Array:
    """Leave out gray, unless most is gray: dust absorbs all light alike, and no dye does."""
    colored = hue_and_chroma(densities)[1] > 0.05 * lengths_of(densities)
    return densities.compress(colored, axis=0) if 2 * colored.sum() > len(colored) else densities


def _grid(raster: Raster) -> tuple[Array, Array, Array, float]:
    """Valid pixels on a square grid, their rows and columns in it, and its spacing in pixels.

    The planes of a stack lie one below the other.
    """
    sampled, count = gather(raster, SAMPLED)
    require_pixels(count)
    level = statistics_level(raster)
    shape, step = raster.level_shape(level), math.ceil(math.sqrt(count / SAMPLED))

    def pick(block: Block) -> tuple[Array, Array]:
        on_grid = tuple(slice(-side.start % step, None, step) for side in block.window[-2:])
        pixels = block.pixels[..., on_grid[0], on_grid[1], :]
        valid = np.ones(pixels.shape[:-1], bool)
        if block.valid is not None:
            valid = block.valid[..., on_grid[0], on_grid[1]]
        axes = [np.arange(side.start, side.stop) for side in block.window]
        axes[-2:] = axes[-2][on_grid[0]], axes[-1][on_grid[1]]
        chosen = pixels.reshape(-1, pixels.shape[-1]).compress(valid.ravel(), axis=0)
        return chosen, np.ravel_multi_index(np.ix_(*axes), shape)[valid]

    pixels, places = (np.concatenate(parts) for parts in zip(*scan(raster, pick), strict=True))
    if 16 * len(pixels) < len(sampled):  # a thin region, which falls between the grid's lines
        return sampled, np.zeros(len(sampled), int), np.arange(len(sampled)), 1e-9
    order = np.argsort(places, kind="stable")
    rows, columns = (
        np.unique(index, return_inverse=True)[1] for index in np.divmod(places[order], shape[-1])
    )
    return pixels.take(order, axis=0), rows, columns, step * raster.downsample(level)[-1]
