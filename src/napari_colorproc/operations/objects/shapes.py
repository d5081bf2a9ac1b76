"""Kernels for the shape of each object of a label plane, as `regionprops` defines it."""

import math

import numpy as np

from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.windows import Array


@kernel
def boxes_and_sums(labels: Array, count: int) -> tuple[Array, Array]:
    """By label: top, left, bottom and right; and the sums of 1, y, x, y², x² and xy.

    The sums are whole numbers, taken from the box's corner, so they are the same in any window.
    """
    boxes, sums = np.zeros((count + 1, 4), np.int64), np.zeros((count + 1, 6), np.int64)
    height, width = labels.shape
    for y in range(height):
        line, stop = labels[y], 0
        while stop < width:
            start, label = stop, line[stop]
            while stop < width and line[stop] == label:
                stop += 1
            if not label:
                continue
            if not sums[label, 0]:
                boxes[label, 0], boxes[label, 1] = y, start
            boxes[label, 1] = min(boxes[label, 1], start)
            boxes[label, 2], boxes[label, 3] = y + 1, max(boxes[label, 3], stop)
            n, down = stop - start, y - boxes[label, 0]
            steps = n * (n - 1) // 2
            across = n * start + steps
            sums[label, 0] += n
            sums[label, 1] += n * down
            sums[label, 2] += across
            sums[label, 3] += n * down * down
            sums[label, 4] += start * (across + steps) + steps * (2 * n - 1) // 3
            sums[label, 5] += down * across
    for label in range(1, count + 1):
        n, left = sums[label, 0], boxes[label, 1]
        sums[label, 4] += left * (n * left - 2 * sums[label, 2])
        sums[label, 5] -= left * sums[label, 1]
        sums[label, 2] -= n * left
    return boxes, sums


@kernel
def perimeters(labels: Array, boxes: Array, height: float, width: float) -> Array:
    """The length of a line through the centers of the border pixels (Benkrid and Crookes).

    Each step has its own length, so a pixel's `height` and `width` may differ.
    """
    found, diagonal = np.zeros(len(boxes)), math.hypot(height, width)
    for label in range(1, len(boxes)):
        top, left, bottom, right = boxes[label]
        inside = np.zeros((bottom - top + 2, right - left + 2), np.uint8)
        for y in range(bottom - top):
            for x in range(right - left):
                inside[y + 1, x + 1] = labels[top + y, left + x] == label
        edge = np.zeros_like(inside)
        rows, columns = inside.shape
        for y in range(1, rows - 1):
            for x in range(1, columns - 1):
                around = inside[y - 1, x] & inside[y + 1, x] & inside[y, x - 1] & inside[y, x + 1]
                edge[y, x] = inside[y, x] > around
        for y in range(1, rows - 1):
            for x in range(1, columns - 1):
                if not edge[y, x]:
                    continue
                down, across = edge[y - 1, x] + edge[y + 1, x], edge[y, x - 1] + edge[y, x + 1]
                slanted = edge[y - 1, x - 1] + edge[y - 1, x + 1]
                slanted += edge[y + 1, x - 1] + edge[y + 1, x + 1]
                straight, length = down + across, down * height + across * width
                if 2 <= straight <= 3 and slanted <= 2:
                    found[label] += length / straight
                elif (straight == 0 and slanted == 2) or (straight == 1 and slanted == 3):
                    found[label] += diagonal
                elif straight == 1 and 1 <= slanted <= 2:
                    found[label] += (length + diagonal) / 2
    return found


_NOWHERE = 1 << 40


@kernel
def convex_pixels(labels: Array, boxes: Array) -> Array:
    """How many pixels have their center in the hull of the middles of an object's pixel sides."""
    found = np.zeros(len(boxes), np.int64)
    for label in range(1, len(boxes)):
        top, left, bottom, right = boxes[label]
        if top == bottom:
            continue
        # In half pixels: the leftmost x at each y, and the rightmost mirrored.
        sides = np.full((2, 2 * (bottom - top) + 1), _NOWHERE)
        for y in range(bottom - top):
            first, last = left, right - 1
            while first < right and labels[top + y, first] != label:
                first += 1
            if first == right:
                continue
            while labels[top + y, last] != label:
                last -= 1
            for side, x in enumerate((2 * first, -2 * last)):
                sides[side, 2 * y] = min(sides[side, 2 * y], x)
                sides[side, 2 * y + 1], sides[side, 2 * y + 2] = x - 1, x
        found[label] = bottom - top - _first_columns(sides[0]) - _first_columns(sides[1])
    return found


@kernel
def _first_columns(xs: Array) -> int:
    """Over the rows, the sum of the first column that is on or within one side of the hull."""
    hull, size = np.empty(len(xs), np.int64), 0
    for y in range(len(xs)):
        if xs[y] == _NOWHERE:
            continue
        while size > 1:
            a, b = hull[size - 2], hull[size - 1]
            if (xs[b] - xs[a]) * (y - a) < (xs[y] - xs[a]) * (b - a):
                break
            size -= 1
        hull[size] = y
        size += 1
    total = 0
    for corner in range(size - 1):
        a, b = hull[corner], hull[corner + 1]
        for y in range(a | 1, b, 2):
            total -= -(xs[a] * (b - a) + (xs[b] - xs[a]) * (y - a)) // (2 * (b - a))
    return total
