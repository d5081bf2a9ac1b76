"""Adjustments with a number or two: intensity, gamma, saturation, hue, complement and inks."""

from collections.abc import Callable
from typing import Annotated, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import Range, Title, titled
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.tile_map import Output, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.adjust.intensity import intensity_of, with_intensity
from napari_colorproc.operations.adjust.tables import map_channels
from napari_colorproc.operations.pointwise import on_unit_planes
from napari_colorproc.operations.pseudocolor.limits import Gamma
from napari_colorproc.spaces.route import route

_Ink: TypeAlias = Annotated[float, Range(-1, 1, step=0.01)]


def _in_space(raster: Raster, space: str, change: Callable[[Array], Array]) -> ImageLike:
    there, back = route("rgb", space), route(space, "rgb")
    function = on_unit_planes(raster, lambda rgb, _: back(change(there(rgb))))
    return apply(raster, TileMap(function, Output.like(raster)))


@operation
def scale_intensity(
    image: ImageLike,
    factor: Annotated[float, Range(0, 1000, slider_high=3, step=0.01)] = 1.0,
    *,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Multiply the intensity. In RGB, in HSI and in CMY this is the same picture.

    Parameters
    ----------
    factor
        Below 1 darkens, and above 1 brightens. Integers stop at white; floats go past it.
    """
    raster = as_raster(image, "any", white_level, channel_axis, within)
    return map_channels(raster, lambda: [lambda values: values * factor] * raster.channels)


@operation
def adjust_gamma(
    image: ImageLike,
    gamma: Gamma = 1.0,
    *,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Raise every channel to a power. Negative values keep their sign."""
    raster = as_raster(image, "any", white_level, channel_axis, within)

    def power(values: Array) -> Array:
        return np.asarray(np.copysign(np.abs(values) ** gamma, values))

    return map_channels(raster, lambda: [power] * raster.channels)


@operation
def adjust_saturation(
    image: ImageLike,
    factor: Annotated[float, Range(0, 100, slider_high=3, step=0.01)] = 1.0,
    *,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Multiply HSI's saturation, as far as the RGB cube allows. Hue and intensity stay.

    Parameters
    ----------
    factor
        0 gives gray, and above 1 gives more vivid colors.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)
    return _in_space(raster, "rgb", lambda rgb: with_intensity(rgb, intensity_of(rgb), factor))


@operation
def rotate_hue(
    image: ImageLike,
    degrees: Annotated[float, Range(-360, 360, "°", step=1), Title("Angle")] = 0.0,
    *,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Turn every hue by an angle, in HSV.

    Parameters
    ----------
    degrees
        120 turns red to green, and green to blue.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)
    turn = np.array([[degrees / 360], [0], [0]], np.float32)
    return _in_space(raster, "hsv", lambda hsv: hsv + turn)


@operation
def complement(
    image: ImageLike,
    *,
    space: Annotated[
        str, titled(rgb="RGB, exact", hsi="HSI, approximate"), Title("Color space")
    ] = "rgb",
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Make the negative of an image.

    Parameters
    ----------
    space
        In RGB, each channel is inverted. In HSI, hue turns by 180°, intensity is inverted and
        saturation stays, as far as the RGB cube allows.
    """
    raster = as_raster(image, "any" if space == "rgb" else "rgb", white_level, channel_axis, within)
    if space == "rgb":
        return map_channels(raster, lambda: [lambda values: 1 - values] * raster.channels)

    def opposite(hsi: Array) -> Array:
        inverted = 1 - hsi[2]
        hsi[0] += 0.5
        hsi[2] = 0.25  # dark enough for any hue and saturation to fit the cube
        return with_intensity(route("hsi", "rgb")(hsi), inverted)

    return _in_space(raster, "rgb", lambda rgb: opposite(route("rgb", "hsi")(rgb)))


@operation
def balance_inks(
    image: ImageLike,
    *,
    cyan: _Ink = 0.0,
    magenta: _Ink = 0.0,
    yellow: _Ink = 0.0,
    black: _Ink = 0.0,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """CMYK color balance: print with more or less of each ink. White and black stay.

    Parameters
    ----------
    cyan, magenta, yellow, black
        Above 0 adds the ink, and below 0 takes it away: its amount is raised to the power
        3 ** −x.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)
    powers = 3 ** -np.array([[cyan], [magenta], [yellow], [black]], np.float32)

    def balance(cmy: Array) -> Array:
        # Before black is separated, or gray would hold no colored ink to change.
        cmyk = route("cmy", "cmyk")(np.clip(cmy, 0, 1) ** powers[:3])
        cmyk[3] **= powers[3]
        return route("cmyk", "cmy")(cmyk)

    return _in_space(raster, "cmy", balance)
