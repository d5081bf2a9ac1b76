"""What a file is to say of an image's channels: their names, colors and depth."""

from dataclasses import replace

import numpy as np

from napari_colorproc.core.declaring.typed_colors import parse_color, to_hex
from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.image.white_level import SHALLOW_LEVELS

WHITE = "FFFFFF"
RGB_COLORS = ["FF0000", "00FF00", "0000FF"]


def saved_channels(raster: Raster) -> list[Channel]:
    """One for each stored channel, alpha included."""
    channels = list(raster.named_channels())
    if raster.kind == "rgb":
        primaries = zip(channels, "RGB", RGB_COLORS, strict=True)
        channels = [replace(c, name=name, colors=("black", end)) for c, name, end in primaries]
    return channels + [Channel("Alpha", 0, raster.white_level or 1)] * raster.alpha


def saved_color(channel: Channel) -> str:
    """OME shows a channel from black to one color. A longer colormap has none, and so is gray."""
    color = to_hex(parse_color(channel.colors[-1]))[1:].upper()
    return color if len(channel.colors) == 2 and color != "000000" else WHITE


def significant_bits(raster: Raster) -> int | None:
    """The depth of an image that does not fill its 16 bits."""
    is_shallow = raster.dtype == np.uint16 and raster.white_level in SHALLOW_LEVELS
    return int(raster.white).bit_length() if is_shallow and raster.kind != "labels" else None
