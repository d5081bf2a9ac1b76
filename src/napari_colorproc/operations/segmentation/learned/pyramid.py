"""Halving planes, on a grid that starts at the image's corner and not the tile's.

Two tiles then compute the same bits for the pixels that they share, so there are no seams.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from napari_colorproc.core.kernels.fastmath import ZERO, f32
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.windows import Array, frozen


@dataclass(frozen=True)
class Patch:
    """Part of one level of an image. Missing pixels are NaN."""

    planes: Array
    """float32, of shape (planes, y, x)."""
    top: int
    left: int
    has_gaps: bool = False

    def holding(self, planes: Array) -> "Patch":
        return Patch(planes, self.top, self.left, self.has_gaps)

    def cut(self, rows: range, columns: range, out: Array) -> None:
        """Copy the planes in a box of the level. Beyond the patch, its border is repeated."""
        _cut(self.planes, rows.start - self.top, columns.start - self.left, out)

    def halved(self, *, highest: bool = False) -> "Patch":
        """The next level: a weighted mean of the 4 × 4 pixels under each, or their highest."""
        valid = np.isfinite(self.planes[0]) if self.has_gaps else None
        return halve(self.planes[..., None], valid, self.top, self.left, highest=highest)

    def roughness(self) -> "Patch":
        """One plane: how much each pixel differs from its four neighbors."""
        out = np.zeros((1, *self.planes.shape[1:]), np.float32)
        _add_steps(self.planes, out[0])
        if self.has_gaps:
            out[np.isnan(self.planes[:1])] = np.nan
        return self.holding(out)

    def at(self, rows: Array, columns: Array, level: int) -> Array:
        """(planes, n) values under pixels of level 0, as doubling `level` times would give."""
        count, height, width = self.planes.shape
        flat = self.planes.reshape(count, -1)
        if not level:
            return flat.take((rows - self.top) * width + columns - self.left, axis=1)
        ys, down = _taps(rows, level, self.top, height)
        xs, across = _taps(columns, level, self.left, width)
        values = flat.take(ys[:, None] * width + xs, axis=1)
        values = np.nan_to_num(values) if self.has_gaps else values
        return np.einsum("cabn,abn->cn", values, down[:, None] * across)


def halve(
    images: Array, valid: Array | None, top: int, left: int, *, highest: bool = False
) -> Patch:
    """`Patch.halved` for (images, y, x, channels) of a kernel's dtype: a plane for each channel."""
    count, height, width, channels = images.shape
    shape = (height + top % 2 + 1) // 2, (width + left % 2 + 1) // 2
    out = np.empty((count * channels, *shape), np.float32)
    if valid is not None:
        images = np.where(valid[..., None], images, f32(-np.inf if highest else 0))
    _halve(frozen(images).reshape(count, height, -1), channels, top % 2, left % 2, highest, out)
    if valid is not None:
        weights = halve(valid[None, ..., None].astype(np.float32), None, top, left).planes
        # Far from a gap the weights sum to exactly 1, and so change nothing.
        out = np.where(weights > 0, out if highest else out / weights.clip(1e-9), f32(np.nan))
    return Patch(out, top // 2, left // 2, valid is not None)


def _taps(places: Array, level: int, start: int, size: int) -> tuple[Array, Array]:
    """Along one axis, the (3, n) indices and weights of the coarse pixels that reach each place."""
    indices = (places >> level) + np.arange(-1, 2)[:, None] - start
    return indices.clip(0, size - 1), _spread(level).take(places % (1 << level), axis=1)


@cache
def _spread(level: int) -> Array:
    spread = np.array([0, 1.0, 0])
    for _ in range(level):
        spread = np.convolve(spread.repeat(2), (0.25, 0.5, 0.25), "same")
    return spread.reshape(3, -1)[::-1].astype(np.float32)


@kernel
def _cut(planes: Array, top: int, left: int, out: Array) -> None:
    count, height, width = planes.shape
    first, end = max(-left, 0), min(width - left, out.shape[2])
    for plane in range(count):
        for y in range(out.shape[1]):
            row = min(max(top + y, 0), height - 1)
            for x in range(first):
                out[plane, y, x] = planes[plane, row, 0]
            for x in range(end - first):
                out[plane, y, np.uintp(first + x)] = planes[plane, row, np.uintp(left + first + x)]
            for x in range(end, out.shape[2]):
                out[plane, y, x] = planes[plane, row, width - 1]


@inline
def _mean(a: float, b: float, c: float, d: float) -> float:
    return (a + d) * f32(0.125) + (b + c) * f32(0.375)


@kernel
def _halve(images: Array, channels: int, down: int, across: int, highest: bool, out: Array) -> None:
    count, height, length = images.shape
    line = np.empty((2 * out.shape[2] + 2) * channels, np.float32)
    both = np.empty(len(line) - 3 * channels, np.float32)  # twice what is kept, but it vectorizes
    margin = (1 + across) * channels
    inner, second, third, fourth = (
        line[margin:],
        line[channels:],
        line[2 * channels :],
        line[3 * channels :],
    )
    for image in range(count):
        for y in range(out.shape[1]):
            first, last = 2 * y - down - 1, height - 1
            a, b = images[image, max(first, 0)], images[image, max(first + 1, 0)]
            c, d = images[image, min(first + 2, last)], images[image, min(first + 3, last)]
            if highest:
                for i in range(length):
                    inner[i] = max(max(a[i], b[i]), max(c[i], d[i]))
            else:
                for i in range(length):
                    inner[i] = _mean(f32(a[i]), f32(b[i]), f32(c[i]), f32(d[i]))
            for i in range(margin):
                line[i] = inner[i % channels]
            for i in range(length, len(inner)):
                inner[i] = inner[i - channels]
            if highest:
                for i in range(len(both)):
                    both[i] = max(max(line[i], second[i]), max(third[i], fourth[i]))
            else:
                for i in range(len(both)):
                    both[i] = _mean(line[i], second[i], third[i], fourth[i])
            for channel in range(channels):
                row = out[image * channels + channel, y]
                for x in range(len(row)):
                    row[x] = both[np.uintp(2 * channels * x + channel)]


@inline
def _step(a: float, b: float) -> float:
    size = abs(a - b)
    return size if size > ZERO else ZERO  # NaN becomes 0


@kernel
def _add_steps(planes: Array, out: Array) -> None:
    count, height, width = planes.shape
    sideways = np.zeros(width + 1, np.float32)
    to_right = sideways[1:]
    for y in range(height):
        total = out[y]
        for plane in range(count):
            here, right = planes[plane, y], planes[plane, y][1:]
            above, below = planes[plane, max(y - 1, 0)], planes[plane, min(y + 1, height - 1)]
            for x in range(width - 1):
                to_right[x] = _step(here[x], right[x])
            for x in range(width):
                upright = _step(here[x], above[x]) + _step(here[x], below[x])
                total[x] += upright + sideways[x] + to_right[x]
