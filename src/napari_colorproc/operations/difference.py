"""Maps of the CIEDE2000 color difference."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from napari_colorproc.core.declaring.operation import declared
from napari_colorproc.core.declaring.parameters import titled
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import (
    ChannelAxis,
    ImageLike,
    WhiteLevel,
    Within,
    as_raster,
    white_for,
)
from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.image.raster import Raster, stack
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.runner import apply, transform
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.pointwise import in_batches
from napari_colorproc.spaces.ciede2000 import differences
from napari_colorproc.spaces.route import route

HEAT = ("#000004", "#57106e", "#bc3754", "#f98e09", "#fcffa4")
DELTA_E = Channel("ΔE", 0, 10, HEAT)
_OUTPUT = Output.values(1, DELTA_E.high)


def lab_planes(pixels: Array, white: float) -> Array:
    """Stored (n, channels) gray or RGB(A) pixels as Lab planes."""
    return route("rgb", "lab").load(
        pixels.repeat(3, axis=1) if pixels.shape[1] == 1 else pixels, white
    )


def as_error_map(raster: Raster, change: TileMap) -> TileMap:
    """From a tile map that changes a picture, one that gives the ΔE of that change."""

    def run(tile: Tile, out: Array) -> None:
        changed = np.zeros((*out.shape[:2], change.output.stored_channels), change.output.dtype)
        change.function(tile, changed)
        original = np.ascontiguousarray(tile.pixels[tile.core])
        for before, after, target in planes.batches(original, changed, out):
            differences(
                lab_planes(before, raster.white),
                lab_planes(after, raster.white),
                target.reshape(-1),
            )

    return replace(change, function=run, output=_OUTPUT, legend=[DELTA_E])


@declared
def color_difference(
    image: ImageLike,
    other: ImageLike,
    *,
    source: Annotated[str, titled(rgb="RGB", lab="Lab")] = "rgb",
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Map the CIEDE2000 difference between two images of one size.

    Parameters
    ----------
    other
        The second image. If it has another dtype, it has that one's white level.
    source
        The space that both are in.

    Returns
    -------
    array
        float32. Where either pixel is transparent or NaN, it is NaN.
    """
    first = _in_lab(image, source, white_level, channel_axis)
    second = _in_lab(other, source, white_for(other, image, white_level), channel_axis)
    if first.shape != second.shape:
        raise ColorProcError(
            f"image has shape {first.shape}, but other has {second.shape}. They must match."
        )

    def run(pixels: Array, out: Array, _: Any) -> None:
        both = planes.load(pixels, 6)
        differences(both[:3], both[3:], out.reshape(-1))

    count = min(len(first.levels), len(second.levels))
    both = stack([replace(each, levels=each.levels[:count]) for each in (first, second)])
    return apply(
        as_raster(both, "bands", within=within), TileMap(in_batches(run), _OUTPUT, legend=[DELTA_E])
    )


def _in_lab(image: ImageLike, source: str, white_level: float | None, axis: int | None) -> Raster:
    if source == "lab":
        raster = as_raster(image, "bands", None, axis, channels=3)
        if raster.channels != 3:
            raise ColorProcError(f"image has {raster.channels} channel(s), but Lab has 3.")
        return raster
    raster = as_raster(image, "rgb", white_level, axis)
    function = in_batches(
        lambda pixels, out, _: planes.store(lab_planes(pixels, raster.white), out)
    )
    return transform(raster, TileMap(function, Output.values(3)))
