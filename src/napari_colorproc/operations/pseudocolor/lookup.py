"""Kernels that turn gray values into 8-bit RGB through a table."""

import numpy as np

from napari_colorproc.core.kernels.fastmath import ONE, ZERO, exp, f32, log
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.windows import Array, frozen

_RUN = 2048


def pack(colors: Array) -> Array:
    """(n, 3) colors from 0 to 1 as one word each, with the bytes R, G, B and 0."""
    table = np.zeros((len(colors), 4), np.uint8)
    table[:, :3] = np.rint(np.clip(colors, 0, 1) * 255)
    return table.view(np.uint32)[:, 0]


def look_up(indices: Array, table: Array, out: Array) -> None:
    """Write the packed colors of unsigned indices into a contiguous uint8 RGB array."""
    flat = out.reshape(-1)
    _look_up(frozen(indices).reshape(-1), table, flat[: len(flat) // 12 * 12].view(np.uint32), flat)


def look_up_scaled(
    values: Array, limits: tuple[float, float], gamma: float, table: Array, out: Array
) -> None:
    """Likewise for float32 values. The table ends with the colors for under, over and NaN."""
    flat, (low, high) = out.reshape(-1), limits
    words = flat[: len(flat) // 12 * 12].view(np.uint32)
    _look_up_scaled(frozen(values).reshape(-1), f32(low), f32(high), f32(gamma), table, words, flat)


@kernel
def _look_up(indices: Array, table: Array, words: Array, flat: Array) -> None:
    # Four pixels fill three words exactly, which saves nine stores of single bytes.
    for i in range(len(indices) // 4):
        a, b = table[indices[4 * i]], table[indices[4 * i + 1]]
        c, d = table[indices[4 * i + 2]], table[indices[4 * i + 3]]
        words[3 * i] = a | (b << 24)
        words[3 * i + 1] = (b >> 8) | (c << 16)
        words[3 * i + 2] = (c >> 16) | (d << 8)
    for i in range(len(indices) // 4 * 4, len(indices)):
        for channel in range(3):
            flat[3 * i + channel] = table[indices[i]] >> (8 * channel)


@kernel
def _look_up_scaled(
    values: Array, low: float, high: float, gamma: float, table: Array, words: Array, flat: Array
) -> None:
    count = f32(len(table) - 3)
    positions, indices = np.empty(_RUN, np.float32), np.empty(_RUN, np.uint32)
    for start in range(0, len(values), _RUN):
        run = values[start : start + _RUN]
        for i in range(len(run)):
            positions[i] = (run[i] - low) / (high - low)
        if gamma != ONE:
            for i in range(len(run)):
                positions[i] = exp(gamma * log(max(positions[i], f32(1e-37))))
        for i in range(len(run)):
            index = min(positions[i] * count, count - ONE) if positions[i] > ZERO else ZERO
            index = count if run[i] < low else index
            index = count + ONE if run[i] > high else index
            indices[i] = np.int32(index if run[i] == run[i] else count + f32(2))
        _look_up(indices[: len(run)], table, words[start // 4 * 3 :], flat[3 * start :])
