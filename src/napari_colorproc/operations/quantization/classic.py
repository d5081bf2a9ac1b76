"""The classic palettes. Colors are (n, 3) floats, and weights count their pixels."""

import heapq
import itertools

import numpy as np

from napari_colorproc.core.tiling.windows import Array

WEB_SAFE = np.array(list(itertools.product(np.arange(6) / 5, repeat=3)))


def uniform(count: int, low: Array, high: Array) -> Array:
    """The centers of even slices of a box: 8 × 8 × 4 for 256 colors."""
    slices = [1, 1, 1]
    for axis in itertools.islice(itertools.cycle((1, 0, 2)), 12):  # green matters most
        if 2 * np.prod(slices) <= count:
            slices[axis] *= 2
    side = int(np.cbrt(count + 0.5))
    grids = [slices, *([side + (n > 1), side + (n > 0), side] for n in range(3))]
    best = max((grid for grid in grids if np.prod(grid) <= count), key=lambda g: int(np.prod(g)))
    centers = np.array(list(itertools.product(*((np.arange(n) + 0.5) / n for n in best))))
    return np.asarray(low + centers * (high - low))


def popularity(colors: Array, weights: Array, count: int) -> Array:
    return colors[np.argsort(-weights, kind="stable")[:count]]


def median_cut(colors: Array, weights: Array, count: int) -> Array:
    """Heckbert's: halve a box's pixels along its longest side, the box with most error first."""
    order = itertools.count()

    def box(points: Array, mass: Array) -> tuple[float, int, Array, Array, Array]:
        mean = points @ mass / mass.sum()
        return -float(((points - mean[:, None]) ** 2 @ mass).sum()), next(order), mean, points, mass

    boxes = [box(np.ascontiguousarray(colors.T), weights)]
    while len(boxes) < count and boxes[0][0] < -1e-20:
        *_, points, mass = heapq.heappop(boxes)
        rank = np.argsort(along := points[np.ptp(points, axis=1).argmax()])
        median = along[rank[np.searchsorted(np.cumsum(mass[rank]), mass.sum() / 2)]]
        lower = along < median if median == along.max() else along <= median
        for half in (lower, ~lower):
            if half.any():
                heapq.heappush(boxes, box(points.compress(half, axis=1), mass[half]))
    return np.array([mean for _, _, mean, _, _ in boxes])


def octree(colors: Array, weights: Array, count: int, low: Array, high: Array) -> Array:
    """Gervautz and Purgathofer's: merge the deepest, least used leaves until few enough remain."""
    cells = np.clip((colors - low) / (high - low).max() * 256, 0, 255).astype(np.int64)
    paths = sum(((cells >> bit & 1) @ [4, 2, 1]) << 3 * bit for bit in range(8))
    sums = np.column_stack([colors * weights[:, None], weights])
    paths, sums, _ = _merged(np.asarray(paths), sums)
    while len(paths) > count:
        parents, parent_sums, parent_of = _merged(paths >> 3, sums)
        if len(parents) >= count:
            paths, sums = parents, parent_sums
            continue
        # The last level merges only in part: the least used nodes, each from its least used leaf.
        by_use = np.lexsort((sums[:, 3], parent_of, parent_sums[parent_of, 3]))
        is_first = np.diff(parent_of[by_use], prepend=-1) != 0
        joins = ~is_first & (np.cumsum(~is_first) <= len(paths) - count)
        paths, sums, _ = _merged(np.cumsum(~joins), sums[by_use])
    return np.asarray(sums[:, :3] / sums[:, 3:])


def _merged(keys: Array, sums: Array) -> tuple[Array, Array, Array]:
    distinct, index = np.unique(keys, return_inverse=True)
    return distinct, np.column_stack([np.bincount(index, column) for column in sums.T]), index
