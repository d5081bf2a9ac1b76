"""Kernels that average over a window.

Each takes padded rows whose channels are interleaved, `step` to a pixel.
"""

import numpy as np

from napari_colorproc.core.kernels.fastmath import f32
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.windows import Array, frozen


def reach_of(method: str, radius: float) -> int:
    # Four standard deviations, as in scipy.ndimage.
    return int(4 * radius + 0.5) if method == "gaussian" else int(radius)


def gaussian_weights(radius: float) -> Array:
    """From the center outward."""
    reach = reach_of("gaussian", radius)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / radius) ** 2)
    return np.asarray((weights / weights.sum())[reach:], np.float32)


def blur(padded: Array, method: str, radius: float, out: Array | None = None) -> Array:
    """The averages for the middle of (y, x, channels) pixels that are padded by the reach.

    They are float32, or are rounded into `out`.
    """
    reach, step = reach_of(method, radius), padded.shape[2]
    if out is None:
        out = np.empty((len(padded) - 2 * reach, padded.shape[1] - 2 * reach, step), np.float32)
    rows, flat = frozen(padded).reshape(len(padded), -1), out.reshape(len(out), -1)
    offsets = np.arange(-reach, reach + 1)
    # Sums of integers are exact, and so do not depend on where a tile starts.
    is_small = padded.dtype.kind == "u" and np.iinfo(padded.dtype).max * len(offsets) ** 2 < 2**31
    sums = np.zeros(rows.shape[1] + step, np.int32 if is_small else np.float64)
    if not reach:
        out[...] = padded
    elif method == "gaussian":
        _symmetric(rows, step, gaussian_weights(radius), flat)
    elif method == "box":
        _box(rows, step, 2 * reach + 1, sums, flat)
    else:
        _disk(rows, step, np.sqrt(radius**2 - offsets**2).astype(np.int64), sums, flat)
    return out


@inline
def _to_stored(value: float, out: Array) -> float:
    return value if out.itemsize == 4 else np.rint(value)


@kernel
def _symmetric(rows: Array, step: int, weights: Array, out: Array) -> None:
    reach = len(weights) - 1
    line, target = np.empty(rows.shape[1], np.float32), np.empty(out.shape[1], np.float32)
    for y in range(len(out)):
        middle, result = rows[y + reach], out[y]
        for x in range(len(line)):
            line[x] = weights[0] * f32(middle[x])
        for k in range(1, reach + 1):
            above, below, weight = rows[y + reach - k], rows[y + reach + k], weights[k]
            for x in range(len(line)):
                line[x] += weight * (f32(above[x]) + f32(below[x]))
        center = line[reach * step :]
        for x in range(len(target)):
            target[x] = weights[0] * center[x]
        for k in range(1, reach + 1):
            left, right, weight = line[(reach - k) * step :], line[(reach + k) * step :], weights[k]
            for x in range(len(target)):
                target[x] += weight * (left[x] + right[x])
        for x in range(len(target)):
            result[x] = _to_stored(target[x], out)


@kernel
def running_sums(row: Array, step: int, sums: Array) -> None:
    """Leave in `sums` each channel's total before each pixel. Overflow cancels in differences."""
    if step == 3:
        r = g = b = sums[0]
        for x in range(len(row) // 3):
            r, g, b = r + row[3 * x], g + row[3 * x + 1], b + row[3 * x + 2]
            sums[3 * x + 3], sums[3 * x + 4], sums[3 * x + 5] = r, g, b
        return
    for channel in range(step):
        total = sums[0]
        for x in range(channel, len(row), step):
            total += row[np.uintp(x)]
            sums[np.uintp(x + step)] = total


@kernel
def _box(rows: Array, step: int, width: int, sums: Array, out: Array) -> None:
    columns, window = np.zeros_like(sums[step:]), np.empty_like(sums[: out.shape[1]])
    ahead, count = sums[width * step :], f32(width * width)
    for y in range(len(rows)):
        entering = rows[y]
        for x in range(len(columns)):
            columns[x] += entering[x]
        if y < width - 1:
            continue
        running_sums(columns, step, sums)
        target, leaving = out[y - width + 1], rows[y - width + 1]
        for x in range(len(target)):
            window[x] = ahead[x] - sums[x]
            target[x] = _to_stored(f32(window[x]) / count, out)
        for x in range(len(columns)):
            columns[x] -= leaving[x]


@kernel
def _disk(rows: Array, step: int, half_widths: Array, sums: Array, out: Array) -> None:
    width = len(half_widths)
    pending = np.zeros((width, out.shape[1]), sums.dtype)
    count = f32((2 * half_widths + 1).sum())
    for y in range(len(rows)):
        running_sums(rows[y], step, sums)
        for k in range(max(0, y - len(out) + 1), min(width, y + 1)):
            behind = sums[(width // 2 - half_widths[k]) * step :]
            ahead, total = (
                sums[(width // 2 + half_widths[k] + 1) * step :],
                pending[(y - k) % width],
            )
            for x in range(len(total)):
                total[x] += ahead[x] - behind[x]
        if y >= width - 1:
            total, target = pending[(y + 1) % width], out[y - width + 1]
            for x in range(len(total)):
                target[x], total[x] = _to_stored(f32(total[x]) / count, out), 0
