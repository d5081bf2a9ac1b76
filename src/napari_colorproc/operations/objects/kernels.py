"""The loops that split a mask: distances, blurs, basins and their merging."""

import numpy as np

from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.windows import Array

_STRETCH = 128
_RECENT_PAIRS = 4096


@kernel
def edge_distances(groups: Array, most: int) -> Array:
    """Each pixel's exact distance from another group, up to `most`. Group 0 gets 0."""
    height, width = groups.shape
    upright = np.empty((height, width), np.int32)
    upright[0] = most
    for y in range(1, height):
        here, above, own, before = groups[y], groups[y - 1], upright[y], upright[y - 1]
        for x in range(width):
            own[x] = min(before[x] + 1, most) if here[x] == above[x] else 1
    for y in range(height - 2, -1, -1):
        here, below, own, before = groups[y], groups[y + 1], upright[y], upright[y + 1]
        for x in range(width):
            own[x] = min(before[x] + 1, own[x]) if here[x] == below[x] else 1
    out, squares = np.empty((height, width), np.float32), np.empty(width, np.int32)
    padded = np.full(width + 2 * most, most * most, np.int32)
    middle = padded[most:]
    for y in range(height):
        row, own, target, start = groups[y], upright[y], out[y], 0
        while start < width:
            stop = start + 1
            while stop < width and row[stop] == row[start]:
                stop += 1
            for x in range(start, stop):
                left = x - start + 1 if start else most
                right = stop - x if stop < width else most
                nearest = min(own[x], left, right) if row[start] else 0
                squares[x], middle[x] = nearest * nearest, own[x] * own[x]
            start = stop
        # A stretch at a time: its loops vectorize, and stop as soon as its own pixels are settled.
        for first in range(0, width, _STRETCH):
            best, step = squares[first : first + _STRETCH], 1
            farthest = best.max()
            while step * step < farthest:
                before, after = padded[most + first - step :], padded[most + first + step :]
                farthest, across = np.int32(0), np.int32(step * step)
                for x in range(len(best)):
                    best[x] = min(best[x], np.int32(min(before[x], after[x]) + across))
                    farthest = max(farthest, best[x])
                step += 1
        for x in range(width):
            target[x] = np.sqrt(np.float32(squares[x]))
    return out


def blurred(plane: Array, sigma: float) -> Array:
    """A Gaussian blur whose borders replicate."""
    weights = np.exp(-0.5 * (np.arange(int(2.5 * sigma) + 2) / sigma) ** 2)
    weights /= 2 * weights.sum() - weights[0]
    return _blur(np.ascontiguousarray(plane, np.float32), weights.astype(np.float32))


@kernel
def _blur(plane: Array, weights: Array) -> Array:
    height, width = plane.shape
    reach = len(weights) - 1
    out, padded = np.empty_like(plane), np.empty(width + 2 * reach, np.float32)
    middle = padded[reach:]
    for y in range(height):
        here, target, weight = plane[y], out[y], weights[0]
        for x in range(width):
            middle[x] = weight * here[x]
        for step in range(1, reach + 1):
            above, below = plane[max(y - step, 0)], plane[min(y + step, height - 1)]
            weight = weights[step]
            for x in range(width):
                middle[x] += weight * (above[x] + below[x])
        padded[:reach], padded[reach + width :] = middle[0], middle[width - 1]
        weight = weights[0]
        for x in range(width):
            target[x] = weight * middle[x]
        for step in range(1, reach + 1):
            left, right, weight = padded[reach - step :], padded[reach + step :], weights[step]
            for x in range(width):
                target[x] += weight * (left[x] + right[x])
    return out


@kernel
def slopes(plane: Array) -> Array:
    """The gradient's length, from central differences. The outermost pixels get 0."""
    out = np.zeros_like(plane)
    for y in range(1, len(plane) - 1):
        above, below, target = plane[y - 1][1:], plane[y + 1][1:], out[y][1:]
        left, right = plane[y], plane[y][2:]
        for x in range(len(right)):
            down, across = below[x] - above[x], right[x] - left[x]
            target[x] = np.float32(0.5) * np.sqrt(down * down + across * across)
    return out


@inline
def _root(parents: Array, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@inline
def _steps_uphill(groups: Array, heights: Array) -> Array:
    """In flat indices, and 0 on a peak. A plateau is left by the first step that leads on."""
    height, width = groups.shape
    group, level, uphill = groups.ravel(), heights.ravel(), np.zeros(groups.size, np.int32)
    steps = (1, width, -1, -width, width + 1, width - 1, 1 - width, -1 - width)
    steepest = np.empty(width - 2, np.float32)
    for start in range(width + 1, (height - 1) * width, width):
        own, here, best = group[start:], level[start:], uphill[start:]
        steepest[:] = 0
        for index in range(8):  # a row at a time and with no branch, so that it vectorizes
            step, weight = np.int32(steps[index]), np.float32(1 if index < 4 else 0.70710678)
            other, there = group[start + step :], level[start + step :]
            for x in range(len(steepest)):
                slope = (there[x] - here[x]) * weight
                is_better = (slope > steepest[x]) | ((slope == 0) & (best[x] == 0) & (step > 0))
                is_better &= other[x] == own[x]
                best[x] += np.int32(is_better) * np.int32(step - best[x])
                steepest[x] = max(steepest[x], slope if is_better else np.float32(0))
    return uphill


@kernel
def basins(groups: Array, heights: Array) -> tuple[Array, Array]:
    """Number each pixel by the peak that it climbs to in its group, and give the peaks' places.

    The outermost pixels must be of group 0.
    """
    group, uphill = groups.ravel(), _steps_uphill(groups, heights)
    labels, peaks = np.zeros(len(group), np.int32), [0]
    for at in range(len(group)):
        if not uphill[at] and group[at]:
            labels[at] = len(peaks)
            peaks.append(at)
    for at in range(len(group)):
        if group[at] and not labels[at]:
            top = at
            while not labels[top]:
                top += uphill[top]
            on = at
            while not labels[on]:
                labels[on], on = labels[top], on + uphill[on]
    return labels.reshape(groups.shape), np.array(peaks)


@kernel
def passes_between(
    groups: Array, labels: Array, heights: Array, distances: Array, count: int
) -> tuple[Array, Array, Array, Array]:
    """Each pair of touching basins of one group, its highest pass and its widest neck.

    Last comes every basin's area.
    """
    width = groups.shape[1]
    group, label, level, depth = groups.ravel(), labels.ravel(), heights.ravel(), distances.ravel()
    areas, places = np.zeros(count, np.int64), {0: 0}
    pairs, saddles, necks = [0], [np.float32(0)], [np.float32(0)]
    recent = np.zeros((_RECENT_PAIRS, 2), np.int64)  # far quicker than the dictionary
    for at in range(len(group)):
        if not label[at]:
            continue
        areas[label[at]] += 1
        for other in (at + 1, at + width - 1, at + width, at + width + 1):
            if label[other] != label[at] and group[other] == group[at]:
                pair = min(label[at], label[other]) * count + max(label[at], label[other])
                slot = (31 * label[at] + label[other]) & (_RECENT_PAIRS - 1)
                if recent[slot, 0] != pair:
                    recent[slot, 0], recent[slot, 1] = pair, places.setdefault(pair, len(pairs))
                place = recent[slot, 1]
                if place == len(pairs):
                    pairs.append(pair)
                    saddles.append(np.float32(-np.inf))
                    necks.append(np.float32(0))
                saddles[place] = max(saddles[place], min(level[at], level[other]))
                necks[place] = max(necks[place], min(depth[at], depth[other]))
    return np.array(pairs)[1:], np.array(saddles)[1:], np.array(necks)[1:], areas


@kernel
def merge_basins(
    pairs: Array,
    saddles: Array,
    necks: Array,
    tops: Array,
    waists: Array,
    areas: Array,
    dip: float,
    least_area: float,
    small_dip: float,
) -> Array:
    """The basin that each one ends up in. Passes come from the highest down.

    Two join if the way from the lower peak to the other falls by no more than `dip` over the
    square of their joint area, so large ones part more readily, unless their neck is narrower
    than both `waists`. Then those that are still too small join a neighbor, if the way falls
    by less than `small_dip` or they have under a third of `least_area`.
    """
    count = len(tops)
    parents = np.arange(count).astype(np.int32)
    for by_area in (False, True):
        for index in range(len(pairs)):
            high, low = _root(parents, pairs[index] // count), _root(parents, pairs[index] % count)
            if tops[high] < tops[low]:
                high, low = low, high
            is_one = (tops[low] - saddles[index]) * float(areas[high] + areas[low]) ** 2 <= dip
            is_one &= necks[index] >= min(waists[high], waists[low])
            is_shallow = tops[low] - saddles[index] < small_dip
            is_small = min(areas[high], areas[low]) * (1 if is_shallow else 3) < least_area
            if high != low and (is_small if by_area else is_one):
                parents[low] = high
                areas[high] += areas[low]
    for node in range(count):
        parents[node] = _root(parents, node)
    return parents


@kernel
def runs_of(labels: Array) -> Array:
    """Rows of (y, start, stop, label) for each run of a label but 0, in reading order."""
    height, width = labels.shape
    count = 0
    for y in range(height):
        row = labels[y]
        count += row[0] != 0
        for x in range(1, width):
            count += (row[x] != row[x - 1]) & (row[x] != 0)
    runs, count = np.empty((count, 4), np.int32), 0
    for y in range(height):
        row, start = labels[y], 0
        for x in range(1, width + 1):
            if x == width or row[x] != row[start]:
                if row[start]:
                    runs[count, 0], runs[count, 1], runs[count, 2] = y, start, x
                    runs[count, 3] = row[start]
                    count += 1
                start = x
    return runs


@kernel
def paint_runs(runs: Array, values: Array, top: int, left: int, out: Array) -> None:
    """Write the entry of `values` for each run's label, as far as `out` reaches."""
    for index in range(len(runs)):
        y, value = runs[index, 0] - top, values[runs[index, 3]]
        if value and 0 <= y < len(out):
            for x in range(max(runs[index, 1] - left, 0), min(runs[index, 2] - left, out.shape[1])):
                out[y, x] = value


@kernel
def count_votes(runs: Array, choices: Array, votes: Array) -> None:
    """Add up how many of each label's pixels have each choice."""
    for index in range(len(runs)):
        row, own = choices[runs[index, 0]], votes[runs[index, 3]]
        for x in range(runs[index, 1], runs[index, 2]):
            own[row[x]] += 1


@kernel
def sums_over(runs: Array, plane: Array, count: int) -> Array:
    """The sum of a plane over each label's pixels."""
    sums = np.zeros(count)
    for index in range(len(runs)):
        sums[runs[index, 3]] += plane[runs[index, 0], runs[index, 1] : runs[index, 2]].sum()
    return sums


@kernel
def extents(runs: Array, count: int, width: int) -> tuple[Array, Array, Array]:
    """Each label's area, box (top, left, bottom, right) and first pixel's flat index."""
    areas, firsts = np.zeros(count, np.int64), np.full(count, 1 << 62)
    boxes = np.zeros((count, 4), np.int64)
    boxes[:, :2] = 1 << 62
    for index in range(len(runs)):
        y, start, stop, label = runs[index, 0], runs[index, 1], runs[index, 2], runs[index, 3]
        areas[label] += stop - start
        firsts[label] = min(firsts[label], y * width + start)
        box = boxes[label]
        box[0], box[1] = min(box[0], y), min(box[1], start)
        box[2], box[3] = max(box[2], y + 1), max(box[3], stop)
    return areas, boxes, firsts


@kernel
def enclosed(runs: Array, height: int, width: int, most: float) -> Array:
    """Which runs are of a 4-connected patch of up to `most` pixels that is clear of the border."""
    parents, above = np.arange(len(runs)), 0
    for index in range(len(runs)):
        y, start, stop = runs[index, 0], runs[index, 1], runs[index, 2]
        while runs[above, 0] < y - 1 or (runs[above, 0] == y - 1 and runs[above, 2] <= start):
            above += 1
        other = above
        while runs[other, 0] == y - 1 and runs[other, 1] < stop:
            parents[_root(parents, index)] = _root(parents, other)
            other += 1
    areas = np.zeros(len(runs))
    for index in range(len(runs)):
        y, start, stop = runs[index, 0], runs[index, 1], runs[index, 2]
        is_open = y == 0 or y == height - 1 or start == 0 or stop == width
        parents[index] = _root(parents, index)
        areas[parents[index]] += np.inf if is_open else stop - start
    return np.where(areas[parents] <= most, parents + 1, 0)


@kernel
def roots_of(pairs: Array, count: int) -> Array:
    """For each of so many nodes, one that stands for all that (2, n) pairs join it to."""
    parents = np.arange(count)
    for index in range(pairs.shape[1]):
        parents[_root(parents, pairs[0, index])] = _root(parents, pairs[1, index])
    for node in range(count):
        parents[node] = _root(parents, node)
    return parents
