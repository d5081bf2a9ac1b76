"""The array rules: from whatever a caller passes to a `Raster`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Literal, Protocol, TypeAlias, runtime_checkable

import numpy as np

from napari_colorproc.core.areas import Area, MaskArea, Union
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.parameters import Range
from napari_colorproc.core.pixel_size import PixelSize, parse_size
from napari_colorproc.core.raster import Delivery, Raster
from napari_colorproc.core.threads import warn
from napari_colorproc.core.white import default_white_level

ImageLike: TypeAlias = Any
"""A NumPy, dask or zarr array, or a pyramid: a list of them, the finest first."""
WhiteLevel: TypeAlias = Annotated[float, Range(1e-12, 1e30)] | None
ChannelAxis: TypeAlias = int | None
Within: TypeAlias = Any
"""A mask of the image's shape, a `Region`, a list of regions, or None for everywhere."""

Needs = Literal["rgb", "gray", "gray_or_rgb", "any", "bands"]
_UNIT_NEEDS = ("rgb", "gray_or_rgb", "any")


@runtime_checkable
class Described(Protocol):
    """An image that knows how it is to be read, as one from a file does."""

    def as_raster(self) -> Raster: ...


def as_raster(
    image: ImageLike,
    needs: Needs,
    white_level: float | None = None,
    channel_axis: int | None = -1,
    within: Within = None,
    *,
    channels: int | None = None,
) -> Raster:
    """Check an image and describe it. No pixel is read.

    `needs` says what the operation works on:

    - "rgb": 3 channels, or 4 with alpha.
    - "gray": one value a pixel. The array has no channel axis.
    - "gray_or_rgb": either. A 2-D array is gray.
    - "any": that, or any other number of bands from 0 to the white level.
    - "bands": any number of channels in their stored units. A fourth one is not alpha.

    `channels` is the number of bands that the operation expects, where it knows. It tells a
    list of colors from a gray plane, and a gray stack from a plane with channels.
    """
    image = image.as_raster() if isinstance(image, Described) else image
    if isinstance(image, Raster):
        raster = image if white_level is None else _with_white(image, white_level, checked=False)
    else:
        raster = _describe(image, needs, channel_axis, channels)
        raster = _with_white(raster, white_level, checked=needs in _UNIT_NEEDS)
    if needs == "rgb":
        _require_color(raster)
    if needs == "gray_or_rgb" and raster.channels not in (1, 3):
        raise ColorProcError(
            f"image has {raster.channels} channels, but this needs a color or a gray image. For "
            "a gray stack, pass channel_axis=None."
        )
    if needs in _UNIT_NEEDS:
        _ = raster.white
    if needs == "gray" and raster.channels != 1:
        raise ColorProcError(
            f"image has {raster.channels} channels, but this needs a gray image. Convert it to "
            "gray, or choose one channel."
        )
    return raster if within is None else raster.within(as_area(within, raster, "within"))


def with_pixel_size(raster: Raster, size: PixelSize) -> Raster:
    return raster if size is None else replace(raster, pixel_size=parse_size(size))


def describe_image(image: ImageLike, channel_axis: int | None = -1) -> Raster:
    """An image for which nothing is needed yet, not even a white level."""
    return _with_white(_describe(image, "any", channel_axis, None), None, checked=False)


def white_for(other: ImageLike, image: ImageLike, white_level: float | None) -> float | None:
    """The white level of a second image: that given for the first, if their dtypes agree."""
    first, second = (each[0] if is_pyramid(each) else each for each in (image, other))
    return white_level if getattr(first, "dtype", None) == getattr(second, "dtype", None) else None


def as_area(where: Within, raster: Raster, argument: str) -> Area:
    if isinstance(where, MaskArea):
        return where.check_fits(raster.shape, argument)
    if isinstance(where, Area):
        return where
    if is_list_of_areas(where):
        return Union(where)
    return as_labels(where, raster, argument)


def is_list_of_areas(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(part, Area) for part in value)


def as_labels(labels: ImageLike, raster: Raster, argument: str) -> MaskArea:
    """A label image that goes with `raster`."""
    if isinstance(labels, Raster):
        levels = list(labels.levels)
    else:
        arrays = [as_array(at, argument) for at in (labels if is_pyramid(labels) else [labels])]
        levels = [at[np.newaxis, :, np.newaxis] if at.ndim == 1 else at[..., None] for at in arrays]
    if levels[0].dtype.kind == "f":
        raise ColorProcError(
            f"{argument} must hold integers or bools, but got {levels[0].dtype}. Convert it "
            "with astype(int)."
        )
    return MaskArea(levels).check_fits(raster.shape, argument)


def is_lazy(array: Any) -> bool:
    """Whether an array is chunked and read on demand, as those of dask and zarr are."""
    return not isinstance(array, np.ndarray) and bool(getattr(array, "chunks", None))


def as_array(data: Any, argument: str = "image") -> Any:
    """A NumPy or dask array of real numbers."""
    if isinstance(data, np.ma.MaskedArray) and np.ma.is_masked(data):
        raise ColorProcError(
            f"{argument} is a masked array. Mark its missing pixels with NaN: "
            f"{argument}.astype('float32').filled(np.nan)."
        )
    if hasattr(data, "dims") and hasattr(data, "coords"):  # xarray
        data = data.data
    if is_lazy(data):
        import dask.array as da

        array = data if isinstance(data, da.Array) else da.from_array(data, chunks=data.chunks)
        if any(math.isnan(size) for size in array.shape):
            raise ColorProcError(f"{argument} has unknown chunk sizes. Call compute_chunk_sizes().")
    else:
        try:
            array = np.asarray(data)
        except ValueError as error:
            raise ColorProcError(
                f"{argument} is a list whose items differ in shape. Pass one array, or a "
                "pyramid with the finest level first."
            ) from error
    if array.dtype.kind not in "buif" or array.ndim == 0:
        received = array.dtype if hasattr(data, "dtype") and array.ndim else type(data).__name__
        raise ColorProcError(f"{argument} must be an array of real numbers, but got {received}.")
    return array


def is_pyramid(image: Any) -> bool:
    if not isinstance(image, Sequence) or not len(image):
        return False
    if not all(getattr(level, "ndim", 0) >= 2 for level in image):
        return False
    return all(math.prod(a.shape) > math.prod(b.shape) for a, b in pairwise(image))


def _describe(image: Any, needs: Needs, channel_axis: int | None, channels: int | None) -> Raster:
    pyramid = is_pyramid(image)
    arrays = [as_array(level) for level in (image if pyramid else [image])]
    shape = arrays[0].shape
    if channel_axis is not None and not -len(shape) <= channel_axis < len(shape):
        raise ColorProcError(f"channel_axis is {channel_axis}, but image has shape {shape}.")

    if channel_axis is None or _has_no_channel_axis(shape, needs, channel_axis, channels):
        levels, channel_axis = [array[..., np.newaxis] for array in arrays], -1
    else:
        levels = [np.moveaxis(array, channel_axis, -1) for array in arrays]
    if len({(level.ndim, level.shape[-1], level.dtype) for level in levels}) > 1:
        raise ColorProcError("image is a pyramid whose levels differ in axes, channels or dtype.")
    count = levels[0].shape[-1]
    if count == 0:
        raise ColorProcError(f"image has no channels: its shape is {shape}.")
    if needs == "rgb" and count not in (1, 3, 4):
        raise ColorProcError(
            f"image has shape {shape}, but this needs color: 3 channels (RGB) or 4 (RGBA) on "
            "the last axis. If the channels are on another axis, pass channel_axis. For a gray "
            'stack or other bands, segmentation takes space="raw".'
        )

    is_last = channel_axis == -1 and channels is None and levels[0].ndim > 2
    if is_last and count > max(16, min(levels[0].shape[-3:-1])):
        warn(f"image is read as {count} channels. If it is a gray stack, pass channel_axis=None.")

    added = max(0, 3 - levels[0].ndim)
    color = needs in _UNIT_NEEDS and count in (3, 4)
    return Raster(
        levels=tuple(level[(np.newaxis,) * added] if added else level for level in levels),
        kind="rgb" if color else "values",
        alpha=color and count == 4,
        delivery=Delivery(pyramid, channel_axis, added),
    )


def _has_no_channel_axis(
    shape: tuple[int, ...], needs: Needs, channel_axis: int, channels: int | None
) -> bool:
    if needs == "gray":
        return True
    if channel_axis != -1:
        return False
    if needs == "rgb":
        return len(shape) <= 2 and shape[-1] not in (3, 4)
    if channels == 1:
        return len(shape) <= 2 or shape[-1] != 1
    return len(shape) <= 2 and shape[-1] != channels


def _with_white(raster: Raster, white_level: float | None, *, checked: bool) -> Raster:
    if white_level is not None:
        return replace(raster, white_level=float(white_level), assumes_unit_range=False)
    return replace(
        raster,
        white_level=default_white_level(raster.dtype),
        assumes_unit_range=checked and raster.dtype.kind == "f",
    )


def _require_color(raster: Raster) -> None:
    if raster.channels != 3:
        found = "is gray" if raster.channels == 1 else f"has {raster.channels} channels"
        raise ColorProcError(
            f"image {found}, but this needs color (3 channels: red, green and blue). Choose a "
            'color image; segmentation also works on other channels, with space "raw".'
        )
