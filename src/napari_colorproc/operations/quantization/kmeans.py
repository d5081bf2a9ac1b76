"""Weighted k-means on distinct colors, started from Wu's variance split.

The colors are sorted into compact groups. Only the few centers that can be nearest to some part
of a group's box are compared with its colors, in loops that vectorize.
"""

import numpy as np

from napari_colorproc.core.kernels.fastmath import HALF, ZERO, f32
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.threads import raise_if_cancelled
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.quantization.splitting import split_by_variance

_GROUPS = 512
# A step past the mean converges in about half as many rounds.
_OVERSHOOT = 1.8
_SETTLED = 6e-4
_MOST_ROUNDS = 40
_MOST_COLORS_TO_SWAP = 64
_SWAPS = 60


def kmeans(colors: Array, weights: Array, count: int, seed: int) -> Array:
    points = np.column_stack([colors, weights]).astype(np.float32)
    centers, edges = split_by_variance(points, count, max(_GROUPS, count))
    centers = np.ascontiguousarray(centers.T, np.float32)
    planes = np.ascontiguousarray(points.T)
    lows, highs = (f.reduceat(planes[:3], edges[:-1], axis=1) for f in (np.minimum, np.maximum))
    sums = np.add.reduceat(np.vstack([planes[:3] * planes[3], planes[3]]), edges[:-1], axis=1)
    if count <= _MOST_COLORS_TO_SWAP:
        means = np.vstack([sums[:3] / sums[3], sums[3]])
        _swap_centers(means, centers, np.random.default_rng(seed).random((_SWAPS, 2)))

    error = np.inf
    for _ in range(_MOST_ROUNDS):
        raise_if_cancelled()
        before, error = error, _round(planes, edges, lows, highs, centers, _OVERSHOOT)
        if before - error < _SETTLED * error:
            break
    _round(planes, edges, lows, highs, centers, 1.0)
    return centers.T.astype(np.float64)


@inline
def _challenge(
    planes: Array, start: int, centers: Array, center: int, least: Array, nearest: Array
) -> None:
    """Let one center take the colors, from `start` on, that are nearer to it than to their own."""
    first, second, third = planes[0, start:], planes[1, start:], planes[2, start:]
    r, g, b, index = centers[0, center], centers[1, center], centers[2, center], np.int32(center)
    for i in range(len(least)):
        x, y, z = first[i] - r, second[i] - g, third[i] - b
        squared = x * x + y * y + z * z
        nearest[i] = index if squared < least[i] else nearest[i]
        least[i] = min(squared, least[i])


@inline
def _move(planes: Array, least: Array, nearest: Array, centers: Array, step: float) -> float:
    """Move each center toward the mean of its colors. Gives the error before the move."""
    sums, error = np.zeros((centers.shape[1], 4)), 0.0
    for i in range(len(least)):
        weight, at = planes[3, i], np.uint32(nearest[i])
        error += weight * least[i]
        sums[at, 0] += weight * planes[0, i]
        sums[at, 1] += weight * planes[1, i]
        sums[at, 2] += weight * planes[2, i]
        sums[at, 3] += weight
    for center in range(centers.shape[1]):
        if sums[center, 3] > 0:
            for axis in range(3):
                mean = sums[center, axis] / sums[center, 3]
                centers[axis, center] += step * (mean - centers[axis, center])
        else:  # an unused center goes to the color that is served worst
            worst = np.argmax(least * planes[3])
            least[worst] = 0
            for axis in range(3):
                centers[axis, center] = planes[axis, worst]
    return error


@kernel
def mark_candidates(centers: Array, low: Array, high: Array, margins: Array) -> None:
    """Leave `margins` at 0 or less for the centers that are nearest somewhere in a box.

    The others lose, all over the box, to the center that is nearest to its middle.
    """
    first, second, third = centers[0], centers[1], centers[2]
    x, y, z = HALF * (low[0] + high[0]), HALF * (low[1] + high[1]), HALF * (low[2] + high[2])
    for k in range(len(margins)):
        dx, dy, dz = first[k] - x, second[k] - y, third[k] - z
        margins[k] = dx * dx + dy * dy + dz * dz
    # The bits of floats that are not negative sort as they do, and a minimum of ints vectorizes.
    bits, least = margins.view(np.int32), np.int64(1) << 62
    for k in range(len(margins)):
        least = min(least, (np.int64(bits[k]) << 16) | k)
    best = least & 0xFFFF
    r, g, b, own = first[best], second[best], third[best], margins[best] * f32(1.0001)
    u, v, w = high[0] - low[0], high[1] - low[1], high[2] - low[2]
    for k in range(len(margins)):
        reach = abs(first[k] - r) * u + abs(second[k] - g) * v + abs(third[k] - b) * w
        margins[k] -= own + reach * f32(1.0001)


@kernel
def _round(
    planes: Array, edges: Array, lows: Array, highs: Array, centers: Array, step: float
) -> float:
    least = np.full(planes.shape[1], np.inf, np.float32)
    nearest = np.zeros(planes.shape[1], np.int32)
    margins, low, high = (
        np.empty(centers.shape[1], np.float32),
        np.empty(3, np.float32),
        np.empty(3, np.float32),
    )
    for group in range(len(edges) - 1):
        start, end = edges[group], edges[group + 1]
        for axis in range(3):
            low[axis], high[axis] = lows[axis, group], highs[axis, group]
        mark_candidates(centers, low, high, margins)
        for center in range(len(margins)):
            if margins[center] <= ZERO:
                _challenge(planes, start, centers, center, least[start:end], nearest[start:end])
    return _move(planes, least, nearest, centers, step)


@kernel
def _swap_centers(planes: Array, centers: Array, chances: Array) -> None:
    """Leave local optima, which matter with few colors: move one center far, and keep any gain."""
    least, nearest = np.empty(planes.shape[1], np.float32), np.zeros(planes.shape[1], np.int32)
    trial, best, pull = centers.copy(), np.inf, np.ones(planes.shape[1], np.float32)
    for swap in range(len(chances)):
        if swap:
            target = min(np.searchsorted(pull, chances[swap, 0] * pull[-1]), len(pull) - 1)
            for axis in range(3):
                for center in range(centers.shape[1]):
                    trial[axis, center] = centers[axis, center]
                trial[axis, int(chances[swap, 1] * centers.shape[1])] = planes[axis, target]
        error = np.inf
        for attempt in range(20):
            least[:] = np.inf
            for center in range(centers.shape[1]):
                _challenge(planes, 0, trial, center, least, nearest)
            before, error = error, _move(planes, least, nearest, trial, 1.5)
            # Stop once settled, or when the pace of progress cannot catch up with the best.
            if attempt and (before - error < 1e-3 * error or error - 3 * (before - error) > best):
                break
        if error < best:
            best, pull = error, np.cumsum(least * planes[3])
            for axis in range(3):
                for center in range(centers.shape[1]):
                    centers[axis, center] = trial[axis, center]
