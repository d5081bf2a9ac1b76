"""`LightField`, and reducing frames of any size to its coarse grid."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from napari_colorproc.core.declaring.fitted_values import Floats, Value
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import (
    Described,
    ImageLike,
    as_array,
    describe_image,
    is_pyramid,
)
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.scan import STATISTICS_PIXELS
from napari_colorproc.core.tiling.threads import parallel_map
from napari_colorproc.core.tiling.windows import Array, Window

MOST_FRAMES = 48
_CELLS = 128
"""Along the longer side of a reduced frame. A stored field has half as many."""
_SAMPLES = 4
"""Along each side of a cell."""
_MOST_CHANNELS = 16
_Side = Annotated[int, Field(gt=0)]


class LightField(Value):
    """What the camera shows with no specimen, or with no light, on a coarse grid.

    Attributes
    ----------
    values : array
        (channels, rows, columns), in stored values. The cells cover the frame evenly.
    shape : tuple
        The height and width of the frames that it came from.
    dtype : str
        Their type.
    frames : int
        Their number.
    """

    values: Floats
    shape: tuple[_Side, _Side]
    dtype: str
    frames: _Side = 1

    @field_validator("values")
    @classmethod
    def _is_grid(cls, values: Array) -> Array:
        if values.ndim != 3 or not values.size:
            raise ValueError("must be a grid of channels, rows and columns.")
        return values

    @classmethod
    def of(cls, cells: Array, like: Raster, frames: int = 1) -> "LightField":
        """From a reduced frame with no gaps."""
        rows, columns, channels = cells.shape
        halved = cells.reshape(rows // 2, 2, columns // 2, 2, channels).mean(axis=(1, 3))
        digits = 4 - math.floor(math.log10(abs(halved).max() or 1))
        return cls(
            values=np.moveaxis(halved, -1, 0).round(digits),
            shape=(like.shape[-2], like.shape[-1]),
            dtype=like.dtype.name,
            frames=frames,
        )


def stretched(grid: Array, axis: int, size: int, part: slice = slice(None)) -> Array:
    """Part of a grid, interpolated to `size` along an axis. The outer half cells keep the slope."""
    count = grid.shape[axis]
    places = (np.arange(*part.indices(size)) + 0.5) * (count / size) - 0.5
    before = np.clip(np.floor(places), 0, max(0, count - 2)).astype(np.intp)
    shares = (places - before).astype(grid.dtype).reshape(-1, *(1,) * (grid.ndim - axis - 1))
    steps = np.diff(grid, axis=axis) if count > 1 else np.zeros_like(grid)
    result = steps.take(before, axis)
    result *= shares
    result += grid.take(before, axis)
    return np.asarray(result)


def evenly(count: int, most: int = MOST_FRAMES) -> list[int]:
    """At most so many indices, spread over all."""
    return [int(index) for index in np.linspace(0, count - 1, min(count, most)).round()]


def open_frames(given: ImageLike, argument: str, image: Raster | None = None) -> list[Raster]:
    """A frame, a stack or a list of them. An array is laid out as the `image` is, if known."""
    is_list = isinstance(given, list | tuple) and not (len(given) > 1 and is_pyramid(given))
    if is_list and not given:
        raise ColorProcError(f"{argument} is an empty list. Pass at least one frame.")
    items = [given[index] for index in evenly(len(given))] if is_list else [given]
    rasters = [_open(item, argument, image) for item in items]
    for other in rasters[1:]:
        if (other.channels, other.dtype) != (rasters[0].channels, rasters[0].dtype):
            raise ColorProcError(f"The frames of {argument} differ in their channels or depth.")
        require_same_aspect(other.shape[-2:], rasters[0].shape[-2:], "One frame", "the first")
    return rasters


def _open(item: ImageLike, argument: str, image: Raster | None) -> Raster:
    if isinstance(item, Raster | Described):
        return item if isinstance(item, Raster) else item.as_raster()
    levels = [as_array(level, argument) for level in (item if is_pyramid(item) else [item])]
    shape = levels[0].shape
    if len(shape) < 2 or 0 in shape:
        raise ColorProcError(f"{argument} must be a picture, but has the shape {shape}.")
    axis = image.delivery.channel_axis if image and image.delivery else -1
    if image and axis >= 0:  # counted from the end, as a stack of frames has more axes
        axis = max(axis - len(image.shape) - 1, -len(shape))
    most = max(_MOST_CHANNELS, image.channels if image else 0)
    has_channels = len(shape) > 2 and shape[axis] <= most
    if image and image.channels == 1 and shape[-2:] == image.shape[-2:]:
        has_channels = False
    return describe_image(levels, axis if has_channels else None)


def require_same_aspect(own: Sequence[int], other: Sequence[int], name: str, of: str) -> None:
    """A frame may be binned or reduced, but not cropped or turned."""
    slack = 0.01 + 1 / max(1, min(*own, *other))
    if all(other) and abs(math.log(own[0] * other[1] / (own[1] * other[0]))) > slack:
        raise ColorProcError(
            f"{name} is {own[1]} × {own[0]} pixels, and {of} is {other[1]} × {other[0]}, which is "
            "another shape. Light can be compared only between whole frames of one camera, "
            "neither cropped nor turned."
        )


def reduce_frames(
    rasters: Sequence[Raster], like: Raster | None = None, most: int = MOST_FRAMES
) -> Array:
    """(frames, y, x, channels) in stored values, with NaN for a cell that has no valid pixel."""
    shape = (like or rasters[0]).shape[-2:]
    scale = min(_CELLS / max(*shape, 1), 0.5)
    grid = [2 * max(2, round(side * scale / 2)) for side in shape]
    planes = [
        (raster, np.unravel_index(index, raster.shape[:-2]))
        for raster in rasters
        for index in evenly(math.prod(raster.shape[:-2]), max(1, most // len(rasters)))
    ]
    return np.array([_reduce(raster, tuple(map(int, at)), grid) for raster, at in planes])


def _reduce(raster: Raster, plane: tuple[int, ...], grid: Sequence[int]) -> Array:
    """The trimmed mean of a lattice of pixels in each cell, which no chunking can change."""
    level = raster.level_within(STATISTICS_PIXELS * math.prod(raster.shape[:-2]))
    source, shape = raster.levels[level], raster.level_shape(level)
    plane = tuple(
        at * own // fine for at, own, fine in zip(plane, shape, raster.shape, strict=False)
    )
    places = [
        ((np.arange(cells * _SAMPLES) + 0.5) * side / (cells * _SAMPLES)).astype(np.intp)
        for cells, side in zip(grid, shape[-2:], strict=True)
    ]
    lattice = np.full((len(places[0]), len(places[1]), raster.channels), np.nan, np.float32)

    def pick(window: Window) -> None:
        sides = list(zip(places, window[-2:], strict=True))
        spans = [slice(*np.searchsorted(own, (side.start, side.stop))) for own, side in sides]
        if any(span.start == span.stop for span in spans):
            return
        pixels, valid = raster.accept_within(windows.read(source, window), level, window)
        local = np.ix_(*(own[s] - side.start for (own, side), s in zip(sides, spans, strict=True)))
        first = (0,) * len(plane)
        picked = pixels[first][local][..., : raster.channels].astype(np.float32)
        if valid is not None:
            picked[~np.broadcast_to(valid, pixels.shape[:-1])[first][local]] = np.nan
        lattice[spans[0], spans[1]] = picked

    whole = (*(slice(at, at + 1) for at in plane), *windows.whole(shape[-2:]))
    parallel_map(pick, windows.split(whole, windows.block_shape(source) or (1024,) * len(shape)))
    cells = lattice.reshape(grid[0], _SAMPLES, grid[1], _SAMPLES, -1).transpose(0, 2, 4, 1, 3)
    return trimmed_mean(cells.reshape(*cells.shape[:3], -1), 1 / 8, 7 / 8)


def trimmed_mean(values: Array, low: float, high: float) -> Array:
    """The mean between two quantiles of the last axis, leaving out NaN."""
    ordered, ranks = np.sort(values), np.arange(values.shape[-1])
    counts = np.isfinite(ordered).sum(axis=-1, keepdims=True)
    kept = (ranks >= np.floor(low * counts)) & (ranks < np.ceil(high * counts))
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(kept, ordered, 0).sum(axis=-1, dtype=float) / kept.sum(axis=-1))
