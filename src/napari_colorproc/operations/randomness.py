"""Random numbers that depend on a pixel's place alone, and so not on how an image is tiled."""

from typing import Annotated, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.parameters import Help, Range
from napari_colorproc.core.kernels.fastmath import HALF, f32
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.tile_map import Tile
from napari_colorproc.core.tiling.windows import Array

Seed: TypeAlias = Annotated[
    int,
    Range(0, 2**31 - 1, slider_high=100),
    Help("Chooses the random numbers. The same seed always gives the same result."),
]


def uniform_at(tile: Tile, seed: int, stream: int) -> Array:
    """A float32 between 0 and 1, ends excluded, for each pixel of a tile."""
    key = np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64)[0]
    out = np.empty(tile.pixels.shape[:2], np.float32)
    _fill(key, np.ravel_multi_index(tile.origin, tile.level_shape), tile.level_shape[-1], out)
    return out


@inline
def _split_mix(state: np.uint64) -> np.uint64:
    """The output function of Steele, Lea and Flood's SplitMix64."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def _fill(key: np.uint64, first: np.intp, width: int, out: Array) -> None:
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            bits = _split_mix(
                key + np.uint64(first + y * width + x) * np.uint64(0x9E3779B97F4A7C15)
            )
            out[y, x] = (f32(np.int32(bits >> np.uint64(41))) + HALF) * f32(2.0**-23)
