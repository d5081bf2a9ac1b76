"""Dithering: mixing palette colors so that an area keeps its mean."""

from typing import Any

import numpy as np

from napari_colorproc.core.kernels.fastmath import HALF, ONE, TWO, ZERO, f32
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.tile_map import Tile
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.quantization.nearest import nearest
from napari_colorproc.operations.randomness import uniform_at

DIFFUSIONS = {
    "floyd_steinberg": np.array([(0, 0, 0, 7, 0), (0, 3, 5, 1, 0), (0, 0, 0, 0, 0)]) / 16,
    "jarvis_judice_ninke": np.array([(0, 0, 0, 7, 5), (3, 5, 7, 5, 3), (1, 3, 5, 3, 1)]) / 48,
    "stucki": np.array([(0, 0, 0, 8, 4), (2, 4, 8, 4, 2), (1, 2, 4, 2, 1)]) / 42,
}
"""The share of a pixel's error that each neighbor gets. The pixel is the first row's middle."""


def _bayer(size: int) -> Array:
    ranks = np.zeros((1, 1))
    while len(ranks) < size:
        ranks = np.block([[4 * ranks, 4 * ranks + 2], [4 * ranks + 3, 4 * ranks + 1]])
    return np.asarray((ranks + 0.5) / ranks.size, np.float32)


_BAYER = _bayer(16)


def thresholds(tile: Tile, method: str, seed: int) -> Array:
    """A number from 0 to 1 for each pixel, fixed by its place in the image."""
    if method == "random":
        return uniform_at(tile, seed, 0).reshape(-1)
    rows, columns = (
        np.arange(n) + at for at, n in zip(tile.origin[-2:], tile.pixels.shape, strict=False)
    )
    return _BAYER.take(rows % 16, axis=0).take(columns % 16, axis=1).reshape(-1)


@kernel
def by_threshold(grid: Any, planes: Array, cuts: Array, out: Array) -> None:
    """Ordered or random dithering to any palette.

    A color is half its nearest entry plus half of a remainder, which splits again, and so on.
    The threshold picks one of those entries by its share. For even steps, such as black and
    white, this is the classic rule.
    """
    for i in range(len(out)):
        x, y, z, cut = planes[0, i], planes[1, i], planes[2, i], cuts[i]
        index = 0
        for _ in range(10):
            index = nearest(grid, x, y, z)
            r, g, b = grid.colors[index, 0], grid.colors[index, 1], grid.colors[index, 2]
            is_lighter = r + g + b > x + y + z
            if (cut < HALF) == is_lighter:
                break
            cut = TWO * cut - (ONE if is_lighter else ZERO)
            x, y, z = TWO * x - r, TWO * y - g, TWO * z - b
        out[i] = index


@kernel
def by_diffusion(
    grid: Any, pixels: Array, valid: Array, shares: Array, white: float, out: Array
) -> None:
    """Error diffusion over a whole (y, x, channels) plane. Gray counts as three equal channels."""
    height, width = out.shape
    errors = np.zeros((3, 3, width + 4), np.float32)  # row, channel, column
    own = np.zeros((3, width + 8), np.float32)
    green, blue = min(1, pixels.shape[2] - 1), min(2, pixels.shape[2] - 1)
    # Error that no palette color can pay off must not pile up and smear across the picture.
    limit, next_share, second_share = HALF * white, shares[0, 3], shares[0, 4]
    for y in range(height):
        row = errors[y % 3]
        for x in range(width):
            if not valid[y, x]:
                own[0, x + 4] = own[1, x + 4] = own[2, x + 4] = ZERO
                out[y, x] = 0
                continue
            r = row[0, x + 2] + next_share * own[0, x + 3] + second_share * own[0, x + 2]
            g = row[1, x + 2] + next_share * own[1, x + 3] + second_share * own[1, x + 2]
            b = row[2, x + 2] + next_share * own[2, x + 3] + second_share * own[2, x + 2]
            r = f32(pixels[y, x, 0]) + min(max(r, -limit), limit)
            g = f32(pixels[y, x, green]) + min(max(g, -limit), limit)
            b = f32(pixels[y, x, blue]) + min(max(b, -limit), limit)
            index = out[y, x] = nearest(grid, r, g, b)
            own[0, x + 4], own[1, x + 4] = r - grid.colors[index, 0], g - grid.colors[index, 1]
            own[2, x + 4] = b - grid.colors[index, 2]
        row[:] = ZERO
        for below in (1, 2):
            for channel in range(3):
                target = errors[(y + below) % 3, channel]
                for column in range(5):
                    share, source = shares[below, column], own[channel, 4 - column :]
                    for x in range(width + 4):
                        target[x] += share * source[x]
