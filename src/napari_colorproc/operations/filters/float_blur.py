"""The Gaussian and the box on float32 pixels where they lie, with no padded copy.

Copies of floats cost as much as the arithmetic, so these kernels replicate borders themselves.
They add in the order of those in `blur`, which tiles with gaps still use.
"""

import numpy as np

from napari_colorproc.core.kernels.fastmath import ONE, f32
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.kernels.lanes import LANES, add_scaled, load, scaled, store
from napari_colorproc.core.tiling.tile_map import Tile
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.filters.blur import gaussian_weights, reach_of, running_sums

_COLUMNS = 512
"""Pixels across that are done at a time, so that their rows stay in the cache."""


def suits_unpadded(tile: Tile, method: str, radius: float) -> bool:
    """Whether `blur_unpadded` takes this tile. Its kernels check no bounds."""
    columns = tile.core[1].stop - tile.core[1].start
    is_suited = tile.pixels.dtype == np.float32 and method != "disk" and columns >= LANES
    return is_suited and 0 < reach_of(method, radius) <= _COLUMNS // 8


def blur_unpadded(tile: Tile, method: str, radius: float, out: Array) -> None:
    """Fill contiguous (y, x, channels) with the averages for the tile's core."""
    (height, width, step), reach = tile.pixels.shape, reach_of(method, radius)
    rows, flat = tile.pixels.reshape(height, -1), out.reshape(len(out), -1)
    top, first, count = tile.core[0].start, tile.core[1].start, out.shape[1]
    pieces = -(-count // _COLUMNS)
    for piece in range(pieces):
        start, stop = count * piece // pieces, count * (piece + 1) // pieces
        low, high = max(first + start - reach, 0), min(first + stop + reach, width)
        # In values: where to read and how many, the room before them, and where to write.
        source = (low * step, (high - low) * step, (low - (first + start - reach)) * step)
        target = (start * step, (stop - start) * step)
        if method == "gaussian":
            _gaussian(rows, top, source, step, gaussian_weights(radius), target, flat)
        else:
            _box(rows, top, source, step, reach, target, flat)


@inline
def _replicate_ends(line: Array, start: int, stop: int, step: int) -> None:
    for x in range(start - 1, -1, -1):
        line[x] = line[x + step]
    for x in range(stop, len(line)):
        line[x] = line[x - step]


@kernel
def _gaussian(
    rows: Array,
    top: int,
    source: tuple[int, int, int],
    step: int,
    weights: Array,
    target: tuple[int, int],
    out: Array,
) -> None:
    (read_at, reads, room), (write_at, writes) = source, target
    reach, last = len(weights) - 1, len(rows) - 1
    line = np.empty(writes + 2 * reach * step, np.float32)
    # The rows in reach, side by side: an image's own may all fall on the same lines of the cache.
    count, stride = 2 * reach + 1, (reads + 31) // 32 * 32 + 16
    ring, places = np.empty(count * stride, np.float32), np.empty(count, np.intp)
    for y in range(-2 * reach, len(out)):
        entering, held = rows[min(max(top + y + reach, 0), last)][read_at:], y % count * stride
        for start in range(0, reads, LANES):
            x = min(start, reads - LANES)  # the last vector overlaps the one before
            store(ring, held + x, load(entering, x))
        if y < 0:
            continue
        for k in range(count):
            places[k] = (y + 1 + k) % count * stride
        for start in range(0, reads, LANES):
            x = min(start, reads - LANES)
            total = scaled(weights[0], load(ring, places[reach] + x))
            for k in range(1, reach + 1):
                above, below = load(ring, places[reach - k] + x), load(ring, places[reach + k] + x)
                total = add_scaled(total, weights[k], add_scaled(above, ONE, below))
            store(line, room + x, total)
        _replicate_ends(line, room, room + reads, step)
        for start in range(0, writes, LANES):
            x = min(start, writes - LANES)
            total = scaled(weights[0], load(line, x + reach * step))
            for k in range(1, reach + 1):
                left, right = load(line, x + (reach - k) * step), load(line, x + (reach + k) * step)
                total = add_scaled(total, weights[k], add_scaled(left, ONE, right))
            store(out, y * out.shape[1] + write_at + x, total)


@kernel
def _box(
    rows: Array,
    top: int,
    source: tuple[int, int, int],
    step: int,
    reach: int,
    target: tuple[int, int],
    out: Array,
) -> None:
    (read_at, reads, room), (write_at, writes) = source, target
    last, span, count = len(rows) - 1, 2 * reach * step, f32((2 * reach + 1) ** 2)
    line, sums = np.zeros(writes + span), np.zeros(writes + span + step)
    columns, ahead = line[room:], sums[span + step :]
    for row in range(top - reach, top + reach + 1):
        entering = rows[min(max(row, 0), last)][read_at:]
        for x in range(reads):
            columns[x] += entering[x]
    for y in range(len(out)):
        _replicate_ends(line, room, room + reads, step)
        running_sums(line, step, sums)
        result = out[y][write_at:]
        for x in range(writes):
            result[x] = f32(ahead[x] - sums[x]) / count
        entering = rows[min(top + y + reach + 1, last)][read_at:]
        leaving = rows[max(top + y - reach, 0)][read_at:]
        for x in range(reads):
            columns[x] = columns[x] - leaving[x] + entering[x]
