"""The white level: the stored value that means full intensity."""

from typing import Any

import numpy as np

from napari_colorproc.core import windows
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.windows import Array

# Filters and HDR merges overshoot 1 a little. Beyond this, floats are on some other scale.
FLOAT_OVERSHOOT = 2.0
_USUAL_LEVELS = (255, 1023, 4095, 16383, 65535)


def default_white_level(dtype: np.dtype[Any]) -> float | None:
    """The white level that a dtype implies, if it implies one."""
    if dtype.kind in "bf":
        return 1.0
    if dtype.kind == "u" and dtype.itemsize <= 2:
        return float(np.iinfo(dtype).max)
    return None


def highest_finite(pixels: Array) -> float:
    if pixels.size == 0:
        return 0.0
    highest = float(np.fmax.reduce(pixels, axis=None))
    if np.isfinite(highest):
        return highest
    return float(np.max(pixels, where=np.isfinite(pixels), initial=0))


def check_unit_range(pixels: Array) -> None:
    """Refuse floats that were assumed to run from 0 to 1, and clearly do not."""
    highest = highest_finite(pixels)
    if highest > FLOAT_OVERSHOOT:
        raise ColorProcError(
            f"image holds floats up to {highest:g} or more, where 0 to 1 is expected. Pass "
            "white_level, the value that means full intensity, such as white_level=255."
        )


def propose_white_level(level: Any) -> float:
    """The likeliest white level of an array with its channels last, from its largest value."""
    if level.dtype == np.uint8:
        return 255.0
    highest = max(
        (highest_finite(windows.read(level, part)) for part in _glances(level)), default=0
    )
    if highest <= (FLOAT_OVERSHOOT if level.dtype.kind == "f" else 1):
        return 1.0
    overshoot = 1.1 if level.dtype.kind == "f" else 1.0
    return float(next((white for white in _USUAL_LEVELS if highest <= white * overshoot), highest))


def _glances(level: Any) -> list[windows.Window]:
    """The whole of an array, or of a huge or chunked one a few evenly spread blocks."""
    everything, block = windows.whole(level.shape[:-1]), windows.block_shape(level)
    parts = windows.split(everything, block or windows.tile_shape(everything, 0))
    most = 8 if block else 256
    return [parts[round(i)] for i in np.linspace(0, len(parts) - 1, min(most, len(parts)))]
