"""Seeded noise."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import Range, titled
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.image.legend import find_channel
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.randomness import Seed, uniform_at


@operation
def add_noise(
    image: ImageLike,
    amount: Annotated[float, Range(0, 1, slider_high=0.5, step=0.005)] = 0.05,
    *,
    method: Annotated[
        str, titled(gaussian="Gaussian", salt_and_pepper="Salt and pepper")
    ] = "gaussian",
    channels: Sequence[int | str] | None = None,
    seed: Seed = 0,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Add noise, drawn anew for each channel. It does not depend on how the image is tiled.

    Parameters
    ----------
    amount
        The standard deviation as a share of white, or the share of values that turn black or
        white.
    method
        The kind of noise.
    channels
        The channels that get noise, by name or by index from 0. By default, all.
    """
    raster = as_raster(image, "any", white_level, channel_axis, within)
    wanted = range(raster.channels) if channels is None else channels
    noisy = {find_channel(raster.named_channels(), key, "channels") for key in wanted}
    white = raster.white

    def run(tile: Tile, out: Array) -> None:
        out[...] = tile.pixels
        for channel in noisy:
            chance, values = uniform_at(tile, seed, 2 * channel), tile.pixels[..., channel]
            if method == "gaussian":  # by Box and Muller's transform
                angle = np.float32(2 * np.pi) * uniform_at(tile, seed, 2 * channel + 1)
                values = values + amount * white * np.sqrt(-2 * np.log(chance)) * np.cos(angle)
            else:
                values = np.where(chance < amount, (chance < amount / 2) * white, values)
            out[..., channel] = planes.to_dtype(values, out.dtype, white)

    return apply(raster, TileMap(run, Output.like(raster)))
