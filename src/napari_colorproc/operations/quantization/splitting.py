"""Wu's variance split: cut the group with the most error where that removes the most."""

import numpy as np

from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.windows import Array

_BINS = 16


@kernel
def split_by_variance(points: Array, count: int, most: int) -> tuple[Array, Array]:
    """Sort (n, 4) rows of color and weight, in place, into at most `most` compact groups.

    Gives the means at the moment that there were `count` groups, and the groups' final edges.
    """
    starts, ends = np.zeros(most, np.int64), np.zeros(most, np.int64)
    means, spreads, errors = np.zeros((most, 3)), np.zeros((most, 3)), np.zeros(most)
    ends[0] = len(points)
    errors[0] = _measure(points, means[0], spreads[0])
    centers, groups = means[:1].copy(), 1
    spare = np.empty_like(points)
    while groups < most:
        widest = np.argmax(errors[:groups])
        if errors[widest] <= 0:
            break
        members = points[starts[widest] : ends[widest]]
        axis = int(np.argmax(spreads[widest]))
        cut = means[widest, axis]
        if groups < count:  # later groups only speed up the search, so a plain cut will do
            axis, cut = _best_cut(members, means[widest], spreads[widest], axis)
        lower = _partition(members, axis, cut, spare)
        if lower == 0 or lower == len(members):
            errors[widest] = 0
            continue
        starts[groups], ends[groups] = starts[widest] + lower, ends[widest]
        ends[widest] = starts[groups]
        errors[widest] = _measure(members[:lower], means[widest], spreads[widest])
        errors[groups] = _measure(members[lower:], means[groups], spreads[groups])
        groups += 1
        if groups <= count:
            centers = means[:groups]
            centers = centers.copy() if groups == count else centers
    return centers, np.append(np.sort(starts[:groups]), len(points))


@inline
def _measure(points: Array, mean: Array, spread: Array) -> float:
    """Fill in the mean and the standard deviations, and give the squared error."""
    total = x = y = z = xx = yy = zz = 0.0
    for i in range(len(points)):
        r, g, b = np.float64(points[i, 0]), np.float64(points[i, 1]), np.float64(points[i, 2])
        weight = np.float64(points[i, 3])
        total, x, y, z = total + weight, x + weight * r, y + weight * g, z + weight * b
        xx, yy, zz = xx + weight * r * r, yy + weight * g * g, zz + weight * b * b
    error = 0.0
    for axis, (first, second) in enumerate(((x, xx), (y, yy), (z, zz))):
        mean[axis] = first / total
        spread[axis] = np.sqrt(max(second / total - mean[axis] ** 2, 0.0))
        error += total * spread[axis] ** 2
    return error if len(points) > 1 else 0.0


@inline
def _best_cut(points: Array, mean: Array, spread: Array, widest: int) -> tuple[int, float]:
    """Of the cuts within two standard deviations of the mean, the one that removes most error."""
    best, best_axis, best_cut = 0.0, widest, mean[widest]
    for axis in range(3):
        if spread[axis] < 0.6 * spread[widest]:
            continue
        width = 4 * spread[axis] / _BINS
        low = mean[axis] - 2 * spread[axis]
        sums = np.zeros((_BINS, 4))
        for i in range(0, len(points), 1 + len(points) // 2048):
            at = int(min(max((points[i, axis] - low) / width, 0), _BINS - 1))
            for channel in range(3):
                sums[at, channel] += points[i, 3] * points[i, channel]
            sums[at, 3] += points[i, 3]
        for at in range(1, _BINS):
            for channel in range(4):
                sums[at, channel] += sums[at - 1, channel]
        for at in range(_BINS - 1):
            below, above, gain = sums[at, 3], sums[-1, 3] - sums[at, 3], 0.0
            for channel in range(3 if below > 0 and above > 0 else 0):
                apart = sums[at, channel] / below - (sums[-1, channel] - sums[at, channel]) / above
                gain += apart * apart * below * above
            if gain > best:
                best, best_axis, best_cut = gain, axis, low + (at + 1) * width
    return best_axis, best_cut


@inline
def _partition(points: Array, axis: int, cut: float, spare: Array) -> int:
    """Move the rows below the cut to the front, with no branch to mispredict."""
    lower = upper = 0
    for i in range(len(points)):
        is_lower = points[i, axis] < cut
        for column in range(4):
            value = points[i, column]
            points[lower, column] = spare[upper, column] = value
        lower += is_lower
        upper += not is_lower
    for i in range(upper):
        for column in range(4):
            points[lower + i, column] = spare[i, column]
    return lower
