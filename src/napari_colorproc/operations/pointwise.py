"""Tile functions for operations in which a pixel's result depends on that pixel alone."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.tile_map import Tile
from napari_colorproc.core.tiling.windows import Array

TileFunction = Callable[[Tile, Array], None]


def in_batches(function: Callable[[Array, Array, Any], None]) -> TileFunction:
    """Call `function(pixels, out, fitted)` on (n, channels) runs that fit the cache."""

    def run(tile: Tile, out: Array) -> None:
        for pixels, target in planes.batches(tile.pixels, out):
            function(pixels, target, tile.fitted)

    return run


def on_unit_planes(raster: Raster, function: Callable[[Array, Any], Array]) -> TileFunction:
    """Map planes that run from 0 to 1 with `function(planes, fitted)`, into the same scale."""
    return in_batches(partial(_map_planes, function, raster.channels, raster.white))


def _map_planes(
    function: Callable[[Array, Any], Array],
    channels: int,
    white: float,
    pixels: Array,
    out: Array,
    fitted: Any,
) -> None:
    planes.store(function(planes.load(pixels, channels, white), fitted), out, white)
