"""Missing data: transparent in a color picture, and NaN in other images."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from napari_colorproc.core.image.inputs import ImageLike
from napari_colorproc.core.image.white_level import default_white_level
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.array_views import WindowedArray, mapped
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.picture import Contents


def mark_value(contents: Contents, stored: Sequence[ImageLike], value: float) -> None:
    """Leave out the pixels that are stored as `value`: in color, in all three channels."""
    dtype = stored[0].dtype
    if dtype.kind == "f" or (
        dtype.kind in "iu"
        and value % 1 == 0
        and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
    ):
        is_data = partial(_differs, value, contents.is_rgb)
        mark_gaps(contents, [mapped(level, is_data) for level in stored])


def mark_clear(contents: Contents, stored: Sequence[ImageLike], alpha: int) -> None:
    """Leave out the pixels that are 0 in a band of opacity."""
    opacity = partial(np.take, indices=[alpha], axis=-1)
    mark_gaps(contents, [mapped(level, opacity) for level in stored])


def mark_gaps(contents: Contents, coverage: Sequence[ImageLike]) -> None:
    """`coverage` has an array for each level, which is 0 where there is no data."""
    first = contents.levels[0]
    if is_whole := isinstance(first, np.ndarray):
        coverage = [np.asarray(level) for level in coverage]
        if coverage[0].all():
            return
    if first.dtype.kind == "f" or not contents.is_rgb:
        if first.dtype.kind != "f":
            contents.stored_dtype = first.dtype.name
        blank = _with_nan
    else:
        blank = partial(_with_alpha, contents.white_level or default_white_level(first.dtype) or 1)
    contents.levels = [
        blank(level, covered) if is_whole else _GappedArray(level, covered, blank)
        for level, covered in zip(contents.levels, coverage, strict=True)
    ]


def _differs(value: float, is_color: bool, pixels: Array) -> Array:
    if abs(value) > 1e38:  # the lowest float, which writers round to a few digits
        differs = ~(np.abs(pixels.astype(np.float64) / value - 1) < 1e-5) & (
            pixels != np.float64(value)
        )
    else:
        differs = pixels != pixels.dtype.type(value)
    return differs[..., :3].any(axis=-1, keepdims=True) if is_color else differs


def _with_nan(pixels: Array, covered: Array) -> Array:
    floats = pixels.astype(np.result_type(pixels.dtype, np.float32), copy=False)
    return np.where(covered, floats, np.nan)


def _with_alpha(white: float, pixels: Array, covered: Array) -> Array:
    out = np.empty((*pixels.shape[:-1], 4), pixels.dtype)
    out[..., : pixels.shape[-1]] = pixels
    out[..., 3:] = np.where(covered, out[..., 3:] if pixels.shape[-1] == 4 else white, 0)
    return out


class _GappedArray(WindowedArray):
    """A lazy level that is blanked as it is read."""

    def __init__(
        self, level: ImageLike, covered: ImageLike, blank: Callable[[Array, Array], Array]
    ) -> None:
        probe = blank(np.zeros((1, level.shape[-1]), level.dtype), np.ones((1, 1), bool))
        shape = (*level.shape[:-1], probe.shape[-1])
        super().__init__(shape, probe.dtype, windows.block_shape(level))
        self._level, self._covered, self._blank = level, covered, blank

    def read(self, window: Window) -> Array:
        return self._blank(windows.read(self._level, window), windows.read(self._covered, window))
