"""The vector median."""

from typing import Annotated

import numpy as np

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import Range
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.kernels.fastmath import ZERO
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array


@operation
def vector_median(
    image: ImageLike,
    radius: Annotated[int, Range(1, 5, "px")] = 1,
    *,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Replace each pixel by the neighbor with the least summed distance to the others.

    It removes specks, and unlike a median for each channel it invents no color.

    Parameters
    ----------
    radius
        r, in a square window of 2r + 1 pixels. Time grows with its fourth power.
    """
    raster = as_raster(image, "any", white_level, channel_axis, within)
    channels = raster.channels

    def run(tile: Tile, out: Array) -> None:
        reach = round(radius / tile.downsample)
        padded = tile.padded(tile.pixels, reach)[..., :channels]
        valid = (
            np.ones(padded.shape[:2], bool)
            if tile.valid is None
            else tile.padded(tile.valid, reach)
        )
        values = np.ascontiguousarray(np.moveaxis(padded, -1, 0), np.float32)
        values[:, ~valid] = 0
        chosen = np.empty(out.shape[:2], np.int64)
        _choose(values, valid.astype(np.float32), 2 * reach + 1, chosen)
        out[..., :channels] = padded.reshape(-1, channels).take(chosen, axis=0)

    return apply(raster, TileMap(run, Output.like(raster), radius))


@kernel
def _choose(planes: Array, valid: Array, width: int, chosen: Array) -> None:
    """Write the flat index of each window's vector median. On a tie the center stays."""
    count, length = width * width, chosen.shape[1]
    sums, apart = np.empty((count, length), np.float32), np.empty(length, np.float32)
    for y in range(len(chosen)):
        sums[:] = ZERO
        for first in range(count):
            for second in range(first + 1, count):
                y1, x1, y2, x2 = (
                    y + first // width,
                    first % width,
                    y + second // width,
                    second % width,
                )
                apart[:] = ZERO
                for channel in range(len(planes)):
                    one, other = planes[channel, y1, x1:], planes[channel, y2, x2:]
                    for x in range(length):
                        apart[x] += (one[x] - other[x]) * (one[x] - other[x])
                one, other, own, theirs = valid[y1, x1:], valid[y2, x2:], sums[first], sums[second]
                for x in range(length):
                    apart[x] = np.sqrt(apart[x]) * one[x] * other[x]
                for x in range(length):
                    own[x] += apart[x]
                    theirs[x] += apart[x]
        least, best = sums[count // 2], chosen[y]
        for x in range(length):
            best[x] = (y + width // 2) * valid.shape[1] + width // 2 + x
        for k in range(count):
            row, column = y + k // width, k % width
            own, counts, start = sums[k], valid[row, column:], row * valid.shape[1] + column
            for x in range(length):
                better = own[x] < least[x] and counts[x] > ZERO
                best[x] = start + x if better else best[x]
                least[x] = own[x] if better else least[x]
