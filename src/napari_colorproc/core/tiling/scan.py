"""The fit half's view of an image: its valid pixels, streamed block by block.

Transparent pixels, NaN pixels and pixels outside the raster's area are never seen.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.threads import parallel_map
from napari_colorproc.core.tiling.windows import Array, Window

R = TypeVar("R")

STATISTICS_PIXELS = 1 << 25
"""A pyramid's statistics come from its finest level with at most this many pixels."""


@dataclass(frozen=True)
class Block:
    window: Window
    pixels: Array
    """(..., y, x, channels), without alpha."""
    valid: Array | None
    """Which pixels count. None means all of them."""

    def valid_pixels(self) -> Array:
        """The pixels that count, as a read-only (n, channels) array."""
        if self.valid is None:
            return windows.frozen(self.pixels).reshape(-1, self.pixels.shape[-1])
        return windows.frozen(self.pixels[self.valid])


def statistics_level(raster: Raster, most_pixels: int = STATISTICS_PIXELS) -> int:
    """The level that statistics come from. A smaller area allows a finer level."""
    share = _covered_pixels(raster, 0) / max(1, math.prod(raster.shape))
    return raster.level_within(most_pixels / share) if share else 0


def scan(raster: Raster, function: Callable[[Block], R], level: int | None = None) -> list[R]:
    """`function` of each block of a level, in order. Blocks outside the area are not read."""
    index = statistics_level(raster) if level is None else level
    source, downsample = raster.levels[index], raster.downsample(index)

    def visit(window: Window) -> list[R]:
        inside = None if raster.area is None else raster.area.mask(window, downsample)
        if inside is not None and not inside.any():
            return []
        pixels, valid = raster.accept(windows.read(source, window))
        if inside is not None:
            valid = inside if valid is None else valid & inside
        return [function(Block(window, pixels[..., : raster.channels], valid))]

    return [result for found in parallel_map(visit, _blocks(raster, index)) for result in found]


def gather(raster: Raster, most: int, level: int | None = None) -> tuple[Array, int]:
    """An even sample of the valid pixels, as (n, channels), and the number of them in all.

    All are taken if there are `most` or fewer. The sample does not depend on how the image
    is chunked.
    """
    index = statistics_level(raster) if level is None else level
    return raster.remember(("sample", most, index), lambda: _gather(raster, most, index))


def sample(raster: Raster, most: int = 1 << 19) -> Array:
    """Like `gather`, for fits that cannot do without pixels."""
    pixels, _ = gather(raster, most)
    require_pixels(len(pixels))
    return pixels


def require_pixels(count: float) -> None:
    if not count:
        raise ColorProcError(
            "There are no pixels to learn from: all are transparent, NaN or outside the region."
        )


def _gather(raster: Raster, most: int, index: int) -> tuple[Array, int]:
    shape = raster.level_shape(index)
    total = _covered_pixels(raster, index)
    if total > most and not raster.counts_every_pixel:
        total = sum(scan(raster, _count_valid, index))
    stride = _stride(math.ceil(total / most), shape)
    source = raster.levels[index]
    if raster.counts_every_pixel and isinstance(source, np.ndarray) and source.flags.c_contiguous:
        return raster.accept(source.reshape(-1, raster.channels)[::stride])[0], total

    def pick(block: Block) -> tuple[Array, Array, int]:
        local, positions = _lattice(block.window, shape, stride)
        if block.valid is not None:
            keep = block.valid.reshape(-1)[local]
            local, positions = local[keep], positions[keep]
        pixels = block.pixels.reshape(-1, raster.channels).take(local, axis=0)
        return pixels, positions, _count_valid(block)

    found = scan(raster, pick, index)
    if not found:
        return np.empty((0, raster.channels), raster.dtype), 0
    order = np.argsort(np.concatenate([positions for _, positions, _ in found]), kind="stable")
    pixels = np.concatenate([pixels for pixels, _, _ in found]).take(order, axis=0)
    return windows.frozen(pixels), sum(count for _, _, count in found)


def _count_valid(block: Block) -> int:
    if block.valid is None:
        return math.prod(block.pixels.shape[:-1])
    return int(np.count_nonzero(block.valid))


def _stride(least: int, shape: tuple[int, ...]) -> int:
    """A stride that falls in step with neither the rows nor a fine regular pattern."""
    stride = max(1, least)
    while math.gcd(stride, 30 * max(1, math.prod(shape[-2:]))) != 1:
        stride += 1
    return stride


def _lattice(window: Window, shape: tuple[int, ...], stride: int) -> tuple[Array, Array]:
    """The window's pixels whose flat index is a multiple of `stride`: local and level indices."""
    width = window[-1].stop - window[-1].start
    rows = np.ravel_multi_index(tuple(np.mgrid[window[:-1]]), shape[:-1]).reshape(-1, 1)
    starts = rows * shape[-1] + window[-1].start
    columns = -starts % stride + np.arange(0, width, stride)
    keep = columns < width
    return (np.arange(len(rows))[:, None] * width + columns)[keep], (starts + columns)[keep]


def _covered_pixels(raster: Raster, level: int) -> int:
    if raster.area is None:
        return math.prod(raster.level_shape(level))
    bounds = raster.area.bounds(raster.level_shape(level), raster.downsample(level))
    covered = sum(math.prod(windows.shape_of(window)) for window in bounds)
    return min(covered, math.prod(raster.level_shape(level)))


def _blocks(raster: Raster, level: int) -> list[Window]:
    """Windows that cover the area without overlap, each as small as its shapes allow."""
    shape = raster.level_shape(level)
    everything = windows.whole(shape)
    block = windows.block_shape(raster.levels[level])
    if raster.area is None:
        return windows.split(everything, block or windows.tile_shape(everything, 0))
    block = block or windows.tile_shape(everything, 1)
    cells: dict[tuple[int, ...], Window] = {}
    for bounds in raster.area.bounds(shape, raster.downsample(level)):
        for part in windows.split(bounds, block):
            cell = tuple(side.start // size for side, size in zip(part, block, strict=True))
            cells[cell] = tuple(
                slice(min(a.start, b.start), max(a.stop, b.stop))
                for a, b in zip(part, cells.get(cell, part), strict=True)
            )
    return [cells[cell] for cell in sorted(cells)]
