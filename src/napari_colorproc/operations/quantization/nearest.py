"""Finding the exactly nearest palette color, through a grid of candidates."""

from typing import Any, NamedTuple

import numpy as np

from napari_colorproc.core.kernels.fastmath import ZERO, f32
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.quantization.kmeans import mark_candidates


class Grid(NamedTuple):
    """For each cell of a box, the colors that are nearest somewhere in it."""

    colors: Array
    """(n, 3) float32."""
    low: Array
    scale: Array
    """Cells for each unit along the axes."""
    side: int
    starts: Array
    """Where each cell's candidates start. One more cell, for all outside the box, has all."""
    candidates: Array


def build_grid(colors: Array, low: Array, high: Array, *, fine: bool) -> Grid:
    """A fine grid takes longer to build, and is quicker to search."""
    colors, low = np.ascontiguousarray(colors, np.float32), low.astype(np.float32)
    size = ((high - low) * 1.001).astype(np.float32)
    everything = np.arange(len(colors), dtype=np.uint16)
    side, starts, candidates = 1, np.array([0, len(colors)], np.uint32), everything
    while side < (32 if fine else 16):
        side *= 2
        starts, candidates = _halve_cells(colors, low, size / f32(side), side, starts, candidates)
    starts = np.append(starts, starts[-1:] + len(colors))
    return Grid(colors, low, f32(side) / size, side, starts, np.append(candidates, everything))


@kernel
def _halve_cells(
    colors: Array, origin: Array, size: Array, side: int, old_starts: Array, old: Array
) -> tuple[Array, Array]:
    starts, found = np.zeros(side**3 + 1, np.uint32), np.empty(8 * len(old), np.uint16)
    centers, margins = np.empty((3, len(colors)), np.float32), np.empty(len(colors), np.float32)
    low, high, used, half = np.empty(3, np.float32), np.empty(3, np.float32), 0, side // 2
    for cell in range(side**3):
        index = (cell // (side * side), cell // side % side, cell % side)
        parent = (index[0] // 2 * half + index[1] // 2) * half + index[2] // 2
        first, count = (
            old_starts[parent],
            np.int64(old_starts[parent + 1]) - np.int64(old_starts[parent]),
        )
        margins[0] = ZERO
        if count > 1:
            for axis in range(3):
                # A little larger than the cell, for values that round into it.
                low[axis] = origin[axis] + (f32(index[axis]) - f32(0.001)) * size[axis]
                high[axis] = low[axis] + f32(1.002) * size[axis]
                for k in range(count):
                    centers[axis, k] = colors[old[first + k], axis]
            mark_candidates(centers, low, high, margins[:count])
        for k in range(count):
            found[used] = old[first + k]
            used += margins[k] <= ZERO
        starts[cell + 1] = used
    return starts, found[:used]


@inline
def nearest(grid: Any, x: float, y: float, z: float) -> int:
    """The index of the nearest color; of equally near ones, the last. NaN gives any."""
    side, low, scale = grid.side, grid.low, grid.scale
    u, v, w = (x - low[0]) * scale[0], (y - low[1]) * scale[1], (z - low[2]) * scale[2]
    cell = side * side * side
    if u >= ZERO and v >= ZERO and w >= ZERO and max(u, v, w) < f32(side):
        cell = (int(u) * side + int(v)) * side + int(w)
    least, best = f32(np.inf), np.uint16(0)
    for at in range(grid.starts[np.uintp(cell)], grid.starts[np.uintp(cell + 1)]):
        index = grid.candidates[np.uintp(at)]
        dx, dy, dz = x - grid.colors[index, 0], y - grid.colors[index, 1], z - grid.colors[index, 2]
        squared = dx * dx + dy * dy + dz * dz
        best = index if squared <= least else best
        least = min(squared, least)
    return best  # type: ignore[return-value]


@kernel
def map_planes(grid: Any, planes: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] = nearest(grid, planes[0, i], planes[1, i], planes[2, i])


@kernel
def map_bytes(grid: Any, flat: Array, known: Array, out: Array) -> None:
    """For 8-bit RGB, searching once a color. `known` holds index + 1 for each of the 2^24.

    Threads may share `known`: any two write the same value.
    """
    for i in range(len(out)):
        r, g, b = np.uint32(flat[3 * i]), np.uint32(flat[3 * i + 1]), np.uint32(flat[3 * i + 2])
        key = np.uintp((r << 16) | (g << 8) | b)
        entry = known[key]
        if entry == 0:
            entry = known[key] = np.uint16(nearest(grid, f32(r), f32(g), f32(b)) + 1)
        out[i] = entry - 1
