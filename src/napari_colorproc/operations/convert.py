"""Color spaces, gray and single channels."""

from dataclasses import replace
from typing import Annotated, Any, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import Range, Title, titled
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.image.legend import Channel, find_channel
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.pointwise import in_batches, on_unit_planes
from napari_colorproc.spaces import SPACES
from napari_colorproc.spaces.hue import interleaved_to_hsv
from napari_colorproc.spaces.luma import BT601, BT709
from napari_colorproc.spaces.route import SpaceName, WhiteName, route
from napari_colorproc.spaces.space import Space

GrayMethod: TypeAlias = Annotated[
    str,
    titled(
        bt601="Luma, BT.601",
        bt709="Luma, BT.709",
        mean="Mean",
        maximum="Maximum",
        lightness="Lightness L*",
        weights="My weights",
    ),
]
_Weight: TypeAlias = Annotated[float, Range(-10, 10, step=0.01)]


@operation
def convert(
    image: ImageLike,
    space: Annotated[SpaceName, Title("To")],
    *,
    source: Annotated[SpaceName, Title("From")] = "rgb",
    illuminant: Annotated[WhiteName, Title("Reference white")] = "D65",
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Convert an image from one color space to another.

    Parameters
    ----------
    space
        The color space to convert to.
    source
        The color space that the image is in. The white level applies only to a source whose
        channels all run from 0 to 1; other values are taken as they are.
    illuminant
        The reference white of XYZ, xyY, Lab, LCh and Luv, reached by Bradford adaptation.

    Returns
    -------
    array
        float32, with the channels where the image has them. RGB is limited to 0..1 and keeps
        alpha; other spaces drop it.
    """
    way = route(source, space, illuminant)
    raster = _open(image, way.source, white_level, channel_axis, within)
    white = raster.white if way.source.is_unit else 1.0
    is_unit_rgb = source == "rgb" and raster.dtype == np.float32 and white == 1 and not raster.alpha

    def run(tile: Tile, out: Array) -> None:
        if is_unit_rgb and space == "hsv":
            interleaved_to_hsv(tile.pixels.reshape(-1), out.reshape(-1))
            return
        way.convert(tile.pixels, white, out)
        if space == "rgb":
            np.clip(out[..., :3], 0, 1, out=out[..., :3])

    if space == "rgb":
        return apply(raster, TileMap(run, Output.rgb(raster, np.float32, 1.0)))
    output = replace(Output.values(len(way.target.channels)), blank_transparent=False)
    return apply(raster, TileMap(run, output, legend=way.target.channels))


def _open(
    image: ImageLike, space: Space, white_level: float | None, axis: int | None, within: Within
) -> Raster:
    if space.name == "rgb":
        return as_raster(image, "rgb", white_level, axis, within)
    count = len(space.channels)
    raster = as_raster(image, "bands", white_level, axis, within, channels=count)
    if raster.channels != count:
        raise ColorProcError(
            f"image has {raster.channels} channel(s), but {space.title} has {count}: "
            f"{', '.join(channel.name for channel in space.channels)}."
        )
    assumed = space.is_unit and white_level is None and raster.white_level == 1
    return replace(raster, assumes_unit_range=assumed and raster.dtype.kind == "f")


@operation
def to_gray(
    image: ImageLike,
    method: GrayMethod = "bt601",
    *,
    weights: tuple[_Weight, _Weight, _Weight] | None = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Make a gray image of a color one.

    Parameters
    ----------
    method
        How to weigh red, green and blue. Lightness is L* over 100.
    weights
        Your own weights for red, green and blue, used as given. They override the method.

    Returns
    -------
    array
        float32 from 0 to 1, without a channel axis.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)
    if method == "weights" and weights is None:
        raise ColorProcError("weights is missing. Pass three numbers, for red, green and blue.")
    factors = weights or {"bt601": BT601, "bt709": BT709, "mean": (1 / 3,) * 3}.get(method)
    white = raster.white

    def run(pixels: Array, out: Array, _: Any) -> None:
        if factors is not None:
            out[:, 0] = weighted_sum(planes.load(pixels, 3, white), factors)
        elif method == "maximum":
            out[:, 0] = planes.load(pixels, 3, white).max(axis=0)
        else:
            out[:, 0] = route("rgb", "lab").load(pixels, white)[0] / 100

    return apply(raster, TileMap(in_batches(run), Output.values(), legend=(Channel("Gray"),)))


def weighted_sum(rgb: Array, weights: Any) -> Array:
    red, green, blue = np.asarray(weights, np.float32)
    return np.asarray(red * rgb[0] + green * rgb[1] + blue * rgb[2])


@operation
def desaturate(
    image: ImageLike,
    keep: Annotated[float, Range(0, 1), Title("Color kept")] = 0.0,
    *,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Move colors toward their BT.601 gray.

    Parameters
    ----------
    keep
        How much color stays: 0 gives gray, and 1 the image itself.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)

    def run(rgb: Array, _: Any) -> Array:
        gray = weighted_sum(rgb, BT601)
        return np.asarray(gray + np.float32(keep) * (rgb - gray))

    return apply(raster, TileMap(on_unit_planes(raster, run), Output.like(raster)))


@operation
def take_channel(
    image: ImageLike,
    channel: int | str,
    *,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Take one channel, with its stored values. This is how a recipe picks a channel.

    Parameters
    ----------
    channel
        The channel's index, from 0, or its name.
    """
    raster = as_raster(image, "bands", white_level, channel_axis, within)
    channels = raster.named_channels()
    index = find_channel(channels, channel)

    def run(tile: Tile, out: Array) -> None:
        out[..., 0] = tile.pixels[..., index]

    white = channels[index].high if raster.legend() else raster.white_level
    output = Output("values", raster.dtype, 1, white_level=white)
    legend = channels[index]
    if raster.kind == "rgb":
        legend = replace(legend, colors=SPACES["rgb"].channels[index].colors)
    return apply(raster, TileMap(run, output, legend=[legend]))
