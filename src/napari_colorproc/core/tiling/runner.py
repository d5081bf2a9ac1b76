"""The one runner: a tile map on NumPy arrays, dask arrays and pyramids, with the same pixels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_colorproc.core.image.inputs import ImageLike, is_lazy
from napari_colorproc.core.image.pillow_and_masked import MaskedDelivery, masked_again
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.tile_map import TileMap
from napari_colorproc.core.tiling.tiled_array import Once, TiledArray


def apply(raster: Raster, tile_map: TileMap) -> ImageLike:
    """Apply a tile map, and return the result in the form that the caller's image had."""
    return deliver(transform(raster, tile_map))


def transform(raster: Raster, tile_map: TileMap) -> Raster:
    """Apply a tile map lazily, so that another can follow."""
    raster = replace(raster, made_from=None, objects=None)  # dask's tasks would carry them
    fitted, output, legend = Once(tile_map.fit or dict), tile_map.output, tile_map.legend
    prepared = Once(lambda: tile_map.prepare(**fitted()))

    def describe() -> Sequence[Any]:
        if legend is None:
            return raster.legend() if output.is_copy_of(raster.kind, raster.channels) else ()
        return legend(**fitted()) if callable(legend) else legend

    return Raster(
        levels=tuple(TiledArray(raster, i, tile_map, prepared) for i in range(len(raster.levels))),
        kind=output.kind,
        alpha=output.alpha != "none",
        white_level=output.white_level,
        area=raster.area,
        delivery=raster.delivery,
        legend=describe,
        fitted=fitted,
        pixel_size=raster.pixel_size,
        stated_sides=raster.stated_sides,
    )


def deliver(raster: Raster) -> ImageLike:
    """NumPy for NumPy, dask for dask, a list for a pyramid, and a Raster for a Raster."""
    delivery = raster.delivery
    if delivery is None:
        return raster
    arrays = []
    for level in raster.levels:
        array = as_result(level, lazy=is_lazy(level))[(0,) * delivery.added_axes]
        if level.shape[-1] > 1:
            array = np.moveaxis(array, -1, delivery.channel_axis)
        if isinstance(delivery, MaskedDelivery) and _is_in_stored_units(raster, delivery):
            array = masked_again(array, delivery.dtype)
        arrays.append(array)
    return arrays if delivery.pyramid else arrays[0]


def _is_in_stored_units(result: Raster, delivery: MaskedDelivery) -> bool:
    return result.dtype.kind == "f" and result.white_level == delivery.white_level != 1


def as_result(level: Any, *, lazy: bool) -> Any:
    """A level as a dask or a NumPy array. A single channel loses its axis."""
    if lazy:
        from napari_colorproc.core.tiling.dask_graph import to_dask  # dask takes long to import

        array = to_dask(level)
    else:
        array = np.asarray(level)
    return array[..., 0] if level.shape[-1] == 1 else array
