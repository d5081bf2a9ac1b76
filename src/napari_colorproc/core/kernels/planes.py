"""Between stored pixels and float32 planes of shape (channels, n), on which kernels vectorize."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_colorproc.core.kernels.fastmath import ZERO, f32
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.windows import Array, frozen

BATCH = 1 << 16
"""Pixels in a batch. Its planes stay in the core's own cache from one kernel to the next."""

KERNEL_DTYPES = (np.dtype(np.uint8), np.dtype(np.uint16), np.dtype(np.float32))


def batches(*arrays: Array) -> Iterator[tuple[Array, ...]]:
    """Matching (n, channels) runs of contiguous arrays whose channels are last."""
    flat = [array.reshape(-1, array.shape[-1]) for array in arrays]
    for start in range(0, len(flat[0]), BATCH):
        yield tuple(array[start : start + BATCH] for array in flat)


def in_kernel_dtype(pixels: Array) -> Array:
    """The pixels themselves if kernels are compiled for their dtype, and else as float32."""
    if pixels.dtype in KERNEL_DTYPES:
        return pixels
    with np.errstate(over="ignore"):
        return pixels.astype(np.float32)


def load(pixels: Array, channels: int, white: float = 1.0) -> Array:
    """The first `channels` of (n, any) pixels as new planes, divided by `white`."""
    pixels = in_kernel_dtype(pixels)
    planes = np.empty((channels, len(pixels)), np.float32)
    loader = _load_three if pixels.shape[1] == channels == 3 else _load_any
    loader(frozen(pixels).reshape(-1), pixels.shape[1], f32(white), planes)
    return planes


def has_table(dtype: np.dtype[Any]) -> bool:
    """Whether a table with an entry for every stored value is small enough."""
    return dtype in KERNEL_DTYPES[:2]


def load_through(pixels: Array, table: Array) -> Array:
    """Like `load` for three channels, with each value looked up in a float32 table."""
    planes = np.empty((3, len(pixels)), np.float32)
    _look_up(frozen(pixels).reshape(-1), pixels.shape[1], table, planes)
    return planes


def store(planes: Array, out: Array, white: float = 1.0) -> None:
    """Write planes times `white` into the first channels of a contiguous (n, any) array.

    Integers are rounded to nearest and limited to 0..white, so nothing wraps around.
    """
    if out.dtype not in KERNEL_DTYPES:
        out[:, : len(planes)] = to_dtype(planes.T.astype(np.float64) * white, out.dtype, white)
    elif out.dtype.kind == "f":
        storer = _store_three if out.shape[1] == len(planes) == 3 else _store_any
        storer(planes, f32(white), out.shape[1], out.reshape(-1))
    else:
        top = min(white, np.iinfo(out.dtype).max)
        rounder = _round_three if out.shape[1] == len(planes) == 3 else _round_any
        rounder(planes, f32(white), f32(top), out.shape[1], out.reshape(-1))


def store_interleaved(values: Array, out: Array, white: float) -> None:
    """Like `store`, for float32 values that are in stored units and laid out as `out` is."""
    if out.shape != values.shape or out.dtype not in (np.uint8, np.uint16):
        out[..., : values.shape[-1]] = to_dtype(values, out.dtype, white)
    else:
        _round(values.reshape(-1), f32(min(white, np.iinfo(out.dtype).max)), out.reshape(-1))


def to_dtype(values: Array, dtype: np.dtype[Any], white: float) -> Array:
    """Stored values, given as floats, in an image's dtype. See `store`."""
    if dtype.kind == "f":
        return values.astype(dtype)
    top = 1 if dtype.kind == "b" else min(white, np.iinfo(dtype).max)
    return np.asarray(np.clip(np.rint(np.nan_to_num(values)), 0, top).astype(dtype))


# The kernels for three channels exist because only a constant stride vectorizes.


@kernel
def _load_three(flat: Array, stride: int, white: float, planes: Array) -> None:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        first[i] = f32(flat[3 * i]) / white
        second[i] = f32(flat[3 * i + 1]) / white
        third[i] = f32(flat[3 * i + 2]) / white


@kernel
def _load_any(flat: Array, stride: int, white: float, planes: Array) -> None:
    for channel in range(len(planes)):
        plane = planes[channel]
        for i in range(len(plane)):
            plane[i] = flat[np.uintp(stride * i + channel)]
        for i in range(len(plane)):
            plane[i] /= white


@kernel
def _look_up(flat: Array, stride: int, table: Array, planes: Array) -> None:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        at = np.uintp(stride * i)
        r, g, b = flat[at], flat[at + np.uintp(1)], flat[at + np.uintp(2)]
        first[i], second[i], third[i] = table[r], table[g], table[b]


@kernel
def _store_three(planes: Array, white: float, stride: int, flat: Array) -> None:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        flat[3 * i] = first[i] * white
        flat[3 * i + 1] = second[i] * white
        flat[3 * i + 2] = third[i] * white


@kernel
def _store_any(planes: Array, white: float, stride: int, flat: Array) -> None:
    for channel in range(len(planes)):
        plane = planes[channel]
        for i in range(len(plane)):
            flat[np.uintp(stride * i + channel)] = plane[i] * white


@kernel
def _round_three(planes: Array, white: float, top: float, stride: int, flat: Array) -> None:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        flat[3 * i] = _rounded(first[i] * white, top)
        flat[3 * i + 1] = _rounded(second[i] * white, top)
        flat[3 * i + 2] = _rounded(third[i] * white, top)


@kernel
def _round_any(planes: Array, white: float, top: float, stride: int, flat: Array) -> None:
    for channel in range(len(planes)):
        plane = planes[channel]
        for i in range(len(plane)):
            flat[np.uintp(stride * i + channel)] = _rounded(plane[i] * white, top)


@kernel
def _round(values: Array, top: float, flat: Array) -> None:
    for i in range(len(flat)):
        flat[i] = _rounded(values[i], top)


@inline
def _rounded(value: float, top: float) -> Any:
    return np.int32(np.rint(min(value, top) if value > ZERO else ZERO))
