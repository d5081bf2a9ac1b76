"""Applying a function to each channel on its own, through exact tables where the dtype allows."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from napari_colorproc.core.image.inputs import ImageLike
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array

ChannelFunction = Callable[[Array], Array]
"""From values that run from 0 to 1, to values on the same scale."""


def map_channels(
    raster: Raster,
    functions: Callable[..., Sequence[ChannelFunction]],
    fit: Callable[[], dict[str, Any]] | None = None,
    output: Output | None = None,
) -> ImageLike:
    """Apply the `functions` of the fitted values, one a channel. Three turn gray into color."""
    white, dtype, channels = raster.white, raster.dtype, raster.channels
    has_tables = planes.has_table(dtype)

    def prepare(**fitted: Any) -> Any:
        if not has_tables:
            return functions(**fitted)
        values = np.arange(256**dtype.itemsize) / white
        mapped = np.array([function(values) for function in functions(**fitted)])
        return planes.to_dtype(mapped * white, dtype, white)

    def through_tables(tile: Tile, out: Array) -> None:
        tables, step = tile.fitted, tile.pixels.shape[-1]
        if step == out.shape[-1] == 3:
            _look_up_three(
                tile.pixels.reshape(-1), tables[0], tables[1], tables[2], out.reshape(-1)
            )
            return
        for index, table in enumerate(tables):
            source = tile.pixels.reshape(-1)[index % channels :]
            _look_up(source, step, table, out.reshape(-1)[index:], out.shape[-1])

    def directly(tile: Tile, out: Array) -> None:
        for pixels, target in planes.batches(tile.pixels, out):
            values = planes.load(pixels, channels, white)
            if len(tile.fitted) > channels:
                values = values.repeat(len(tile.fitted), axis=0)
            with np.errstate(invalid="ignore", over="ignore"):
                for plane, function in zip(values, tile.fitted, strict=True):
                    plane[:] = function(plane)
            planes.store(values, target, white)

    function = through_tables if has_tables else directly
    return apply(raster, TileMap(function, output or Output.like(raster), fit=fit, prepare=prepare))


@kernel
def _look_up_three(flat: Array, first: Array, second: Array, third: Array, out: Array) -> None:
    for i in range(len(flat) // 3):
        r, g, b = first[flat[3 * i]], second[flat[3 * i + 1]], third[flat[3 * i + 2]]
        out[3 * i], out[3 * i + 1], out[3 * i + 2] = r, g, b


@kernel
def _look_up(flat: Array, step: int, table: Array, out: Array, out_step: int) -> None:
    for i in range((len(flat) + step - 1) // step):
        out[np.uintp(out_step * i)] = table[flat[np.uintp(step * i)]]
