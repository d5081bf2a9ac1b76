"""Smoothing and sharpening, on each plane or on intensity alone."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Literal, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import Help, Range, Title, titled
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.adjust.intensity import intensity_of, with_intensity
from napari_colorproc.operations.difference import HEAT
from napari_colorproc.operations.filters.blur import blur, reach_of
from napari_colorproc.operations.filters.float_blur import blur_unpadded, suits_unpadded

On: TypeAlias = Annotated[
    str,
    titled(rgb="Each channel", intensity="Intensity alone", difference="Difference of the two"),
    Title("Work on"),
    Help(
        "Filter each channel, or HSI's intensity alone, which keeps hue and saturation. The "
        "difference is the RGB distance between those two results, as float32."
    ),
]

_Filter: TypeAlias = Callable[[Tile, Array], Array]
"""From a tile and its (y, x, channels) values to the float32 result for its core."""


@operation
def smooth(
    image: ImageLike,
    radius: Annotated[float, Range(0, 500, "px", slider_high=20, step=0.1)] = 2.0,
    *,
    method: Annotated[str, titled(gaussian="Gaussian", box="Box", disk="Disk")] = "gaussian",
    on: On = "rgb",
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Average each pixel with its neighbors. Borders are replicated.

    Transparent and NaN pixels are left out of every average.

    Parameters
    ----------
    radius
        The Gaussian's standard deviation, the disk's radius, or for a box r in a width of
        2r + 1 pixels.
    method
        The shape of the window.
    """
    raster = as_raster(image, "any" if on == "rgb" else "rgb", white_level, channel_axis, within)

    def run(tile: Tile, values: Array) -> Array:
        return _average(tile, values, method, radius / tile.downsample)

    general = _filtering(raster, run, reach_of(method, radius), on)
    is_plain = on == "rgb" and not raster.alpha and raster.dtype in planes.KERNEL_DTYPES

    def directly(tile: Tile, out: Array) -> None:
        if tile.valid is not None:
            general.function(tile, out)
            return
        size = radius / tile.downsample
        if suits_unpadded(tile, method, size):
            blur_unpadded(tile, method, size, out)
        else:
            blur(tile.padded(tile.pixels, reach_of(method, size)), method, size, out)

    in_strips = raster.dtype == np.float32 and method != "disk"
    plain = replace(general, function=directly, in_strips=in_strips)
    return apply(raster, plain if is_plain else general)


def _average(tile: Tile, values: Array, method: str, radius: float) -> Array:
    reach = reach_of(method, radius)
    if tile.valid is None:
        return blur(tile.padded(values, reach), method, radius)
    valid = tile.valid[..., None]
    total = blur(tile.padded(np.where(valid, values, 0), reach), method, radius)
    # Far from any gap this is exactly 0, so the result equals that of a tile with none.
    missing = blur(tile.padded((~valid).astype(np.uint8), reach), method, radius)
    return np.where(
        valid[tile.core], total / np.maximum(1 - missing, 1e-6), values[tile.core]
    ).astype(np.float32)


@operation
def sharpen(
    image: ImageLike,
    amount: Annotated[float, Range(0, 100, slider_high=2, step=0.01)] = 1.0,
    *,
    neighbors: Literal[4, 8] = 4,
    on: On = "rgb",
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Subtract the Laplacian from an image. Borders are replicated.

    Parameters
    ----------
    amount
        How much of the Laplacian is subtracted.
    neighbors
        Whether the mask takes in the 4 nearest pixels, or the diagonal ones too.
    """
    raster = as_raster(image, "any" if on == "rgb" else "rgb", white_level, channel_axis, within)
    method, pixels = ("disk", 5) if neighbors == 4 else ("box", 9)

    def run(tile: Tile, values: Array) -> Array:
        # The Laplacian is the window's mean less its center, times its number of pixels.
        center = values[tile.core].astype(np.float32)
        with np.errstate(invalid="ignore"):
            return np.asarray(
                center + amount * pixels * (center - _average(tile, values, method, 1))
            )

    return apply(raster, _filtering(raster, run, 1, on))


def _filtering(raster: Raster, function: _Filter, halo: int, on: str) -> TileMap:
    white, channels = raster.white, raster.channels

    def each_channel(tile: Tile) -> Array:
        return function(tile, planes.in_kernel_dtype(tile.pixels[..., :channels]))

    def intensity_alone(tile: Tile) -> Array:
        rgb = planes.load(tile.pixels.reshape(-1, tile.pixels.shape[2]), 3, white)
        with np.errstate(invalid="ignore"):
            filtered = function(tile, intensity_of(rgb).reshape(*tile.pixels.shape[:2], 1))
        core = rgb.reshape(3, *tile.pixels.shape[:2])[:, tile.core[0], tile.core[1]]
        return with_intensity(np.ascontiguousarray(core).reshape(3, -1), filtered.reshape(-1))

    def run(tile: Tile, out: Array) -> None:
        flat = out.reshape(-1, out.shape[2])
        if on == "intensity":
            planes.store(intensity_alone(tile), flat, white)
        elif on == "difference":
            each = np.clip(each_channel(tile).reshape(-1, 3).T / white, 0, 1)
            flat[:, 0] = np.linalg.norm(each - intensity_alone(tile), axis=0)
        else:
            planes.store_interleaved(each_channel(tile), out, white)

    if on == "difference":
        legend = Channel("Difference", 0, 0.2, HEAT)
        return TileMap(run, Output.values(), halo, legend=[legend])
    return TileMap(run, Output.like(raster), halo)
