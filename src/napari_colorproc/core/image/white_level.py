"""The white level: the stored value that means full intensity."""

import math
from typing import Any

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array

# Filters and HDR merges overshoot 1 a little. Beyond this, floats are on some other scale.
FLOAT_OVERSHOOT = 2.0
_BITS_OF_INFINITY = 0x7F800000
SHALLOW_LEVELS = (1023, 4095, 16383)
"""Those of 10-, 12- and 14-bit data, which is stored in 16 bits."""
_USUAL_LEVELS = (255, *SHALLOW_LEVELS, 65535)
_HOT_PIXELS = 8
_PIXELS_A_HOT_ONE = 200_000


def default_white_level(dtype: np.dtype[Any]) -> float | None:
    """The white level that a dtype implies, if it implies one."""
    if dtype.kind in "bf":
        return 1.0
    if dtype.kind == "u" and dtype.itemsize <= 2:
        return float(np.iinfo(dtype).max)
    return None


def depth_factor(white_level: float | None, wanted: float | None) -> float:
    """What takes stored values to another white level. With none, they stay as they are."""
    return wanted / white_level if wanted and white_level else 1.0


def survey(pixels: Array) -> tuple[float, bool]:
    """The highest finite value, or 0 if that is higher, and whether all values are finite."""
    if pixels.dtype == np.float32 and pixels.flags.c_contiguous:
        highest, largest = _largest_bits(windows.frozen(pixels).reshape(-1).view(np.int32))
        if largest < _BITS_OF_INFINITY:
            return float(np.int32(highest).view(np.float32)), True
    finite = np.isfinite(pixels)
    if finite.all():
        return float(pixels.max(initial=0)), True
    return float(pixels.max(where=finite, initial=0)), False


@kernel
def _largest_bits(bits: Array) -> tuple[Any, Any]:
    """Positive floats sort as their bits do, and a maximum of integers vectorizes."""
    highest = largest = np.int32(0)
    for i in range(len(bits)):
        highest = max(highest, bits[i])
        largest = max(largest, np.int32(bits[i] & 0x7FFFFFFF))
    return highest, largest


def check_unit_range(highest: float) -> None:
    """Refuse floats that were assumed to run from 0 to 1, and clearly do not."""
    if highest > FLOAT_OVERSHOOT:
        raise ColorProcError(
            f"image holds floats up to {highest:g} or more, where 0 to 1 is expected. Pass "
            "white_level, the value that means full intensity, such as white_level=255."
        )


def propose_white_level(level: Any) -> float:
    """The likeliest white level of an array with its channels last, from its largest values.

    A few hot pixels have no say.
    """
    if level.dtype == np.uint8:
        return 255.0
    is_float = level.dtype.kind == "f"
    highest = _highest_but_a_few(level)
    if highest <= (FLOAT_OVERSHOOT if is_float else 1):
        return 1.0
    overshoot = 1.1 if is_float else 1.0
    return float(next((white for white in _USUAL_LEVELS if highest <= white * overshoot), highest))


def _highest_but_a_few(level: Any) -> float:
    parts = _glances(level)
    pixels = sum(math.prod(windows.shape_of(part)) for part in parts)
    few = max(min(pixels // 200, _HOT_PIXELS), pixels // _PIXELS_A_HOT_ONE) * level.shape[-1]
    top = np.zeros(0)
    for part in parts:
        values = windows.read(level, part).reshape(-1)
        floor = float(top[0]) if len(top) > few else 0
        if not floor and len(sample := _largest(values[::17], few + 1)) > few:
            floor = float(sample[0])  # enough values reach it, so none below it matters
            top = np.concatenate([top, np.full(few + 1, floor)])
        top = _largest(np.concatenate([top, values[values > floor]]), few + 1)
    # Where all else is black, the few are all that there is to go by.
    return float(top[0] if len(top) > few else top.max(initial=0))


def _largest(values: Array, count: int) -> Array:
    """At most so many of the largest positive finite values, the least first."""
    values = values[np.isfinite(values) & (values > 0)].astype(float)
    return np.sort(np.partition(values, -count)[-count:] if len(values) > count else values)


def highest_value(level: Any) -> float:
    """Of a huge or chunked array, that of a sample."""
    return max((survey(windows.read(level, part))[0] for part in _glances(level)), default=0)


def _glances(level: Any) -> list[windows.Window]:
    """The whole of an array, or of a huge or chunked one a few evenly spread blocks."""
    everything, block = windows.whole(level.shape[:-1]), windows.block_shape(level)
    parts = windows.split(everything, block or windows.tile_shape(everything, 0))
    most = 8 if block else 256
    return [parts[round(i)] for i in np.linspace(0, len(parts) - 1, min(most, len(parts)))]
