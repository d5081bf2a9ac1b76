"""What the network sees of a pixel: its color, and the color and texture around it.

Values are logarithms, so a change of light adds to the color and leaves the rest as it is. Each
level of a pyramid holds the color planes and, from level 2 on, three planes of texture. The
network's inputs are sums of those, which is why it can run on each level at that level's size.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from napari_colorproc.core.kernels import planes
from napari_colorproc.core.kernels.fastmath import ONE, ZERO, f32, log
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.tile_map import Tile
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.segmentation.learned.pyramid import Patch, halve

LEVELS = 6
"""The widest blur is that of so many halvings: σ = 45 pixels."""
TEXTURES = 3
"""Roughness, and the highest and the lowest brightness nearby."""
FIRST_TEXTURED = 2
KNEE = 0.2
"""As a share of the brightest samples. Below it, a logarithm would magnify the noise."""
BAND_ROWS = 128
"""In training, the costly finest level is made only for the bands of rows that hold samples."""
MOST_ZOOM = 4
"""Context grows by at most this for an image with finer pixels, as the halo grows with it."""


@dataclass(frozen=True)
class Encoding:
    """From stored pixels to color planes, of which the first is brightness."""

    knees: Array
    """For each channel, the stored value below which its logarithm turns into a line."""
    axes: Array
    """(planes, channels)."""

    def planes(self, pixels: Array) -> Array:
        """(planes, n) from stored (n, any) pixels."""
        return self._encoded(
            len(pixels), (planes.load(run, len(self.knees)) for (run,) in planes.batches(pixels))
        )

    def linear_planes(self, pixels: Array) -> Array:
        """The same with no logarithm, so that the brightest samples are near 1."""
        weights = (self.axes * KNEE / self.knees).astype(np.float32)
        return np.einsum("pc,cn->pn", weights, planes.load(pixels, len(self.knees)))

    def finest(self, tile: Tile) -> Patch:
        encoded = self.planes(tile.pixels.reshape(-1, tile.pixels.shape[-1]))
        encoded = encoded.reshape(-1, *tile.pixels.shape[:2])
        if tile.valid is not None:
            encoded[:, ~tile.valid] = np.nan
        top, left = tile.origin[-2:]
        return Patch(encoded, top, left, tile.valid is not None)

    def halved(self, tile: Tile) -> Patch:
        """Level 1, from means of stored values, so that most of a halo is never encoded whole."""
        top, left = tile.origin[-2:]
        means = halve(planes.in_kernel_dtype(tile.pixels)[None], tile.valid, top, left)
        flat = means.planes[: len(self.knees)].reshape(len(self.knees), -1)
        runs = (flat[:, i : i + planes.BATCH].copy() for i in range(0, flat.shape[1], planes.BATCH))
        encoded = self._encoded(flat.shape[1], runs).reshape(-1, *means.planes.shape[1:])
        if means.has_gaps:
            encoded[:, np.isnan(means.planes[0])] = np.nan
        return means.holding(encoded)

    def _encoded(self, count: int, runs: Iterable[Array]) -> Array:
        is_three = self.axes.shape == (3, 3)
        out = (np.empty if is_three else np.zeros)((len(self.axes), count), np.float32)
        gains, axes = (1 / self.knees).astype(np.float32), self.axes.astype(np.float32)
        for index, run in enumerate(runs):
            (_encode_three if is_three else _encode)(run, gains, axes, index * planes.BATCH, out)
        return out


@inline
def _signed_log(value: float, gain: float) -> float:
    size = log(ONE + min(abs(value) * gain, f32(1e30)))
    return -size if value < ZERO else size


@kernel
def _encode_three(values: Array, gains: Array, axes: Array, start: int, out: Array) -> None:
    for channel in range(3):
        row, gain = values[channel], gains[channel]
        for i in range(len(row)):
            row[i] = _signed_log(row[i], gain)
    red, green, blue = values[0], values[1], values[2]
    for plane in range(3):
        target, a, b, c = out[plane][start:], axes[plane, 0], axes[plane, 1], axes[plane, 2]
        for i in range(len(red)):
            target[i] = ZERO + a * red[i] + b * green[i] + c * blue[i]


@kernel
def _encode(values: Array, gains: Array, axes: Array, start: int, out: Array) -> None:
    for channel in range(len(values)):
        row, gain = values[channel], gains[channel]
        for i in range(len(row)):
            row[i] = _signed_log(row[i], gain)
        for plane in range(len(axes)):
            target, factor = out[plane][start:], axes[plane, channel]
            for i in range(len(row)):
                target[i] += factor * row[i]


def depth_for(pixel_ratio: float) -> int:
    """The halvings needed where pixels are so many times as large as those trained on."""
    return max(FIRST_TEXTURED, math.ceil(LEVELS - _shift(pixel_ratio)))


def halo_for(pixel_ratio: float) -> int:
    return _reach(depth_for(pixel_ratio))


def _reach(level: int) -> int:
    # Halving and doubling each reach 1.5 of the level's pixels, and roughness a quarter more.
    return math.ceil(3.25 * 2**level)


def _shift(pixel_ratio: float) -> float:
    # Rounded, so that 0.25 µm beside 0.2498 costs no further level.
    return round(10 * math.log2(max(pixel_ratio, 1 / MOST_ZOOM))) / 10


def coarse_levels(encoding: Encoding, tile: Tile, depth: int) -> list[list[Patch]]:
    """For each level, the patches of a tile's planes in order, but none made from level 0."""
    colors = [encoding.halved(tile)]
    while len(colors) < depth:
        colors.append(colors[-1].halved())
    levels = [[], *([patch] for patch in colors)]
    for fine, level in zip(colors, levels[1 + FIRST_TEXTURED :], strict=False):
        level.append(_textures(fine))
    return levels


def with_finest(levels: list[list[Patch]], encoding: Encoding, tile: Tile) -> list[list[Patch]]:
    """All levels, complete for a core that may be any part of the tile."""
    finest = encoding.finest(tile.narrowed(_reach(FIRST_TEXTURED)))
    return [[finest], levels[1], [*levels[2], _textures(finest)], *levels[3:]]


def _textures(fine: Patch) -> Patch:
    """Those of two levels up."""
    brightness = fine.planes[:1]
    high, low = (
        fine.holding(part).halved(highest=True).halved(highest=True)
        for part in (brightness, -brightness)
    )
    rough = fine.roughness().halved().halved()
    return rough.holding(np.concatenate([rough.planes, high.planes, -low.planes]))


def as_inputs(stacked: Array, pixel_ratio: float) -> Array:
    """The network's (inputs, n), from the (levels, planes, n) values under n pixels.

    Inputs are the color, its change from each blur to the next, and the textures. For another
    pixel size, each is interpolated between the levels that lie on either side of its own scale.
    """
    places = np.arange(LEVELS + 1) - _shift(pixel_ratio)
    colors = _between(stacked[:, :-TEXTURES], places)
    textures = _between(stacked[:, -TEXTURES:], places[FIRST_TEXTURED:].clip(FIRST_TEXTURED))
    color = (colors[0] + colors[1]) / 2
    textures[:, 1:] -= color[0]
    parts = color[None], colors[:-1] - colors[1:], textures
    return np.concatenate([part.reshape(-1, stacked.shape[-1]) for part in parts])


def _between(levels: Array, places: Array) -> Array:
    places = places.clip(0, len(levels) - 1)
    below = np.minimum(places.astype(int), len(levels) - 2)
    share = (places - below).astype(levels.dtype)[:, None, None]
    return levels[below] * (1 - share) + levels[below + 1] * share


def input_levels(color_planes: int) -> Array:
    """The widest level that each input looks at. It is 0 for the pixel's color."""
    colors = np.repeat(np.arange(LEVELS + 1), color_planes)
    return np.concatenate([colors, np.repeat(np.arange(FIRST_TEXTURED, LEVELS + 1), TEXTURES)])


def inputs_at(encoding: Encoding, pixel_ratio: float, tile: Tile, places: Array) -> Array:
    """The network's (inputs, n) for (2, n) rows and columns of a tile's pixels, in its core."""
    levels = coarse_levels(encoding, tile, depth_for(pixel_ratio))
    rows, columns = places + np.array(tile.origin[-2:])[:, None]
    colors = len(encoding.axes)
    stacked = np.zeros((len(levels), colors + TEXTURES, len(rows)), np.float32)
    for index, patches in enumerate(levels[1:], start=1):
        values = np.concatenate([patch.at(rows, columns, index) for patch in patches])
        stacked[index, : len(values)] = values
    bands = places[0] // BAND_ROWS
    for band in np.unique(bands).tolist():
        inside, core = (
            bands == band,
            (slice(band * BAND_ROWS, (band + 1) * BAND_ROWS), tile.core[1]),
        )
        (finest,), _, (_, textures), *_ = with_finest(levels, encoding, replace(tile, core=core))
        stacked[0, :colors][:, inside] = finest.at(rows[inside], columns[inside], 0)
        stacked[2, colors:][:, inside] = textures.at(rows[inside], columns[inside], 2)
    return as_inputs(stacked, pixel_ratio)
