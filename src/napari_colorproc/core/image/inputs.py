"""The array rules: from whatever a caller passes to a `Raster`."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Literal, Protocol, TypeAlias, runtime_checkable

import numpy as np

from napari_colorproc.core.declaring.parameters import Range
from napari_colorproc.core.errors import ColorProcError, describe
from napari_colorproc.core.image.areas import Area, MaskArea, Union
from napari_colorproc.core.image.pillow_and_masked import (
    MaskedDelivery,
    filled,
    gray_if_colorless,
    is_masked,
    is_pillow,
    pillow_pixels,
    pillow_values,
)
from napari_colorproc.core.image.pixel_size import PixelSize, parse_size
from napari_colorproc.core.image.raster import Delivery, Raster
from napari_colorproc.core.image.white_level import default_white_level
from napari_colorproc.core.tiling.threads import warn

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
        raster = image if white_level is None else with_white(image, white_level)
    else:
        raster = _describe(image, needs, channel_axis, channels)
        raster = with_white(raster, white_level, checked=needs in _UNIT_NEEDS)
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
    return with_white(_describe(image, "any", channel_axis, None), None)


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
        arrays = [label_values(at, argument) for at in (labels if is_pyramid(labels) else [labels])]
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


def label_values(labels: ImageLike, argument: str) -> ImageLike:
    """A masked pixel has no label, and the labels of a palette image are its indices."""
    if is_pillow(labels):
        return pillow_values(labels)
    array = _as_stored(labels, argument)
    return filled(array, 0) if is_masked(array) else array


def as_array(data: Any, argument: str = "image") -> Any:
    """A NumPy or dask array of real numbers. Masked values become NaN."""
    array = _as_stored(data, argument)
    return filled(array, np.nan) if is_masked(array) else array


def _as_stored(data: Any, argument: str) -> Any:
    data = pillow_pixels(data) if is_pillow(data) else data
    if isinstance(data, list | tuple) and any(map(is_pillow, data)):
        data = [pillow_pixels(plane) if is_pillow(plane) else plane for plane in data]
    if hasattr(data, "dims") and hasattr(data, "coords"):  # xarray
        data = data.data
    if is_lazy(data):
        import dask.array as da

        array = data if isinstance(data, da.Array) else da.from_array(data, chunks=data.chunks)
        if any(math.isnan(size) for size in array.shape):
            raise ColorProcError(f"{argument} has unknown chunk sizes. Call compute_chunk_sizes().")
    else:
        try:
            has_masks = isinstance(data, list | tuple) and any(map(is_masked, data))
            array = (
                np.ma.stack(data) if has_masks else data if is_masked(data) else np.asarray(data)
            )
        except ValueError as error:
            raise ColorProcError(
                f"{argument} is a list whose items differ in shape. Pass one array, or a "
                "pyramid with the finest level first."
            ) from error
    if array.dtype.kind not in "buif" or array.ndim == 0:
        received = array.dtype if hasattr(data, "dtype") and array.ndim else describe(data)
        raise ColorProcError(
            f"{argument} must be an array of real numbers, but got {received}. {_advice(data)}"
        )
    return array


def _advice(data: object) -> str:
    if isinstance(data, str | os.PathLike):
        return "Open a file with read_image, and pass its result."
    if hasattr(data, "to_rgb"):
        return "Pass its to_rgb(), or its indices."
    if hasattr(data, "data") and not hasattr(data, "dtype"):
        return "Pass its data."
    return "Check the order of the arguments."


def is_pyramid(image: Any) -> bool:
    if not isinstance(image, Sequence) or not len(image):
        return False
    if not all(getattr(level, "ndim", 0) >= 2 for level in image):
        return False
    return all(math.prod(a.shape) > math.prod(b.shape) for a, b in pairwise(image))


def _describe(image: Any, needs: Needs, channel_axis: int | None, channels: int | None) -> Raster:
    pyramid = is_pyramid(image)
    has_alpha = False
    if is_pillow(image):  # it knows where its channels are
        image = pillow_pixels(image)
        image = gray_if_colorless(image) if needs == "gray" else image
        channel_axis, has_alpha = None if image.ndim == 2 else -1, image.shape[2:] == (4,)
        needs = "any" if has_alpha or needs == "gray" else needs
    stored = [_as_stored(level, "image") for level in (image if pyramid else [image])]
    has_mask = any(map(is_masked, stored))
    arrays = [filled(array, np.nan) for array in stored] if has_mask else stored
    shape = arrays[0].shape
    is_axis = isinstance(channel_axis, int | np.integer) and -len(shape) <= channel_axis < len(
        shape
    )
    if channel_axis is not None and not is_axis:
        raise ColorProcError(
            f"channel_axis is {describe(channel_axis)}, but image has shape {shape}. Pass the "
            "number of one of its axes, or None."
        )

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
    delivery = Delivery(pyramid, channel_axis, added)
    if has_mask and stored[0].dtype.kind in "iu":
        delivery = MaskedDelivery(pyramid, channel_axis, added, stored[0].dtype.newbyteorder("="))
    return Raster(
        levels=tuple(level[(np.newaxis,) * added] if added else level for level in levels),
        kind="rgb" if color else "values",
        alpha=color and count == 4,
        delivery=delivery,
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


def with_white(raster: Raster, white_level: float | None, *, checked: bool = False) -> Raster:
    if isinstance(raster.delivery, MaskedDelivery):
        white = white_level or default_white_level(raster.delivery.dtype)
        delivery = replace(raster.delivery, white_level=white)
        return replace(raster, white_level=white, assumes_unit_range=False, delivery=delivery)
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
