"""Evening out light: flat-field correction."""

from typing import Annotated, TypeAlias

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from napari_colorproc.core.declaring.operation import declared, operation
from napari_colorproc.core.declaring.parameters import Help, PerImage, StoredUnits, titled
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.adjust.frames import LightField, open_frames, stretched
from napari_colorproc.operations.adjust.light_fit import (
    blank_field,
    check_suits,
    dark_field,
    own_field,
    resized,
)

_DIMMEST = 0.05
"""Light below this share of the mean is not made up for in full, as only noise would be gained."""


def _stored_or_frames(value: ImageLike) -> ImageLike:
    return LightField.model_validate(value) if isinstance(value, dict) else value


def _blank(given: ImageLike, image: Raster | None = None) -> LightField | None:
    if given is None or isinstance(given, LightField):
        return given
    return blank_field(open_frames(given, "blank", image), "auto", None)


def _dark(given: ImageLike, image: Raster | None = None) -> LightField | None:
    if given is None or isinstance(given, LightField):
        return given
    return dark_field(open_frames(given, "dark", image))


def _as_json(field: LightField | None) -> object:
    return field and field.model_dump(mode="json")


# A recipe holds the field that frames give, and not their pixels.
Blank: TypeAlias = Annotated[
    ImageLike,
    PlainValidator(_stored_or_frames),
    PlainSerializer(lambda given: _as_json(_blank(given))),
    PerImage(),
]
Dark: TypeAlias = Annotated[
    ImageLike,
    PlainValidator(_stored_or_frames),
    PlainSerializer(lambda given: _as_json(_dark(given))),
    StoredUnits(),
    Help("A frame taken with no light, or several, in the image's stored values."),
]
BackgroundKind: TypeAlias = Annotated[
    str,
    titled(auto="Automatic", bright="Brighter than the specimen", dark="Darker than the specimen"),
    Help("Which parts of an image are its background."),
]


@declared
def fit_illumination(
    images: ImageLike,
    dark: Dark = None,
    *,
    background: BackgroundKind = "auto",
    channel_axis: ChannelAxis = -1,
) -> LightField:
    """Find the light on the background of images, as a `blank` for `flatten_illumination`.

    The result's `values` are a coarse (channels, rows, columns) picture of an empty field.

    Parameters
    ----------
    images
        An image, a stack, or a list of images taken under the same light. At most 48 frames are
        read, spread evenly.
    """
    first = images[0] if isinstance(images, list | tuple) and images else images
    like = None if channel_axis == -1 else as_raster(first, "bands", None, channel_axis)
    rasters = open_frames(images, "images", like)
    return own_field(rasters, background, _dark(dark, rasters[0] if like is None else like))


@operation
def flatten_illumination(
    image: ImageLike,
    blank: Blank = None,
    dark: Dark = None,
    *,
    background: BackgroundKind = "auto",
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Remove vignetting and color shading.

    The result is (image − dark) / (blank − dark), times the mean of (blank − dark) in each
    channel, so the overall brightness and color stay. All planes of a stack get the same field.

    Parameters
    ----------
    blank
        A frame with no specimen; a list or stack of frames, which may hold specimens; or what
        `fit_illumination` gave. None finds the light on the image's own background, and a recipe
        then does so for each image.
    """
    raster = as_raster(image, "any", white_level, channel_axis, within)
    channels, white = raster.channels, raster.white
    is_stored = blank is None or isinstance(blank, LightField)
    frames = [] if is_stored else open_frames(blank, "blank", raster)
    if (offset := _dark(dark, raster)) is not None:
        check_suits(offset, raster, "dark", needs_depth=True)

    def fit() -> dict[str, LightField]:
        field = blank_field(frames, background, offset) if frames else blank
        field = field or own_field([raster], background, offset)
        check_suits(field, raster, "blank", needs_depth=offset is not None)
        return {"blank": field}

    def prepare(blank: LightField) -> tuple[Array, Array | None]:
        light = relative_light(blank, offset)
        if light.min() < _DIMMEST:
            warn("Part of the field is almost black. It is brightened at most 20 times.")
        floor = None if offset is None else np.moveaxis(offset.values, 0, -1).astype(np.float32)
        return light.astype(np.float32), floor

    def divide(tile: Tile, out: Array) -> None:
        light, floor = tile.fitted
        values = tile.pixels[..., :channels].astype(np.result_type(raster.dtype, np.float32))
        if floor is not None:
            values -= _over(tile, floor)
        values /= np.maximum(_over(tile, light), np.float32(_DIMMEST))
        planes.store_interleaved(values, out, white)

    return apply(raster, TileMap(divide, Output.like(raster), fit=fit, prepare=prepare))


def relative_light(blank: LightField, dark: LightField | None) -> Array:
    """(rows, columns, channels), with a mean of 1 in each channel."""
    light = np.moveaxis(blank.values, 0, -1)
    light = light if dark is None else light - resized(dark, *light.shape[:2])
    means = light.mean(axis=(0, 1))
    if not (means > 0).any():
        what = "black" if dark is None else "no brighter than the dark frame"
        raise ColorProcError(f"The blank frame is {what}. Use a lit, empty field as the blank.")
    if not (means > 0).all():
        warn("The blank frame has no light in some channel, whose shading is left as it is.")
    return np.asarray(np.divide(light, means, out=np.ones_like(light), where=means > 0))


def _over(tile: Tile, grid: Array) -> Array:
    """A grid that covers the whole plane, at a tile's pixels."""
    (top, left), (height, width) = tile.origin[-2:], tile.pixels.shape[:2]
    wide = stretched(grid, 1, tile.level_shape[-1], slice(left, left + width))
    return stretched(wide, 0, tile.level_shape[-2], slice(top, top + height))
