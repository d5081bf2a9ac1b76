"""From stored values and labels to the 8-bit colors that are seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_colorproc.core.declaring.typed_colors import parse_color
from napari_colorproc.core.image.legend import Channel, LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.pseudocolor.composite import tints_for
from napari_colorproc.operations.pseudocolor.limits import percentile_span

RAMP_COLORS = 1024


@dataclass(frozen=True)
class Ramp:
    """One channel's colors: (n, 3) floats, as equal bands from `low` to `high`."""

    colors: Array
    low: float
    high: float
    title: str = ""
    shown_per_unit: float = 1.0

    @classmethod
    def of(cls, channel: Channel) -> "Ramp":
        title = channel.name + " (°)" * channel.circular
        colors = channel_colors(channel, RAMP_COLORS)
        return cls(colors, channel.low, channel.high, title, channel.shown_per_unit)

    def at(self, values: Array) -> Array:
        count = len(self.colors)
        places = (values.astype(np.float64) - self.low) * (count / (self.high - self.low))
        indices = np.nan_to_num(places).clip(0, count - 1).astype(np.intp)
        return self.colors.astype(np.float32).take(indices, axis=0)


def default_ramps(raster: Raster) -> list[Ramp]:
    """Gray, or a tint for each of several channels. All but 8 bits span their own extremes."""
    if raster.kind == "rgb":
        return []
    tints = tints_for(None, raster.channels) if raster.channels > 1 else np.ones((1, 3))
    levels, ramps = np.linspace(0, 1, 256)[:, None], []
    for index, channel in enumerate(raster.named_channels()):
        is_whole = raster.dtype == np.uint8
        low, high = (0, raster.white) if is_whole else percentile_span(raster, index, (0, 100))
        ramps.append(Ramp(levels * tints[index], low, high, channel.name))
    return ramps


def channel_colors(channel: Channel, count: int = 256) -> Array:
    colors, places = np.array(list(map(parse_color, channel.colors))), np.linspace(0, 1, count)
    return np.column_stack([np.interp(places, channel.stops, column) for column in colors.T])


def as_seen(raster: Raster, ramps: Sequence[Ramp], pixels: Array, blank: float = 1.0) -> Array:
    """uint8 RGB. The ramps of channels add up. What is missing gets the gray level `blank`."""
    pixels, valid = raster.accept(pixels)
    if raster.kind != "rgb":
        rgb = np.sum([ramp.at(pixels[..., index]) for index, ramp in enumerate(ramps)], axis=0)
    elif pixels.dtype == np.uint8 and raster.white == 255 and not raster.alpha:
        return pixels
    else:
        rgb = (pixels[..., :3] / np.float32(raster.white)).clip(0, 1)
        if raster.alpha:
            opacity = (pixels[..., 3:] / np.float32(raster.white)).clip(0, 1)
            rgb = blank + (rgb - blank) * opacity
    if valid is not None:
        rgb[~valid] = blank
    return np.rint(255 * rgb.clip(0, 1)).astype(np.uint8)


def painted(picture: Array, labels: Array, classes: Sequence[LabelClass], opacity: float) -> Array:
    """The picture with its classes laid over it. Background classes are clear."""
    shown = sorted((entry for entry in classes if not entry.background), key=lambda e: e.label)
    out = np.array(picture)
    if shown:
        known = np.array([entry.label for entry in shown])
        colors = 255 * np.array([parse_color(entry.color) for entry in shown], np.float32)
        covered = np.isin(labels, known)
        over = colors[np.searchsorted(known, labels[covered])]
        out[covered] = np.rint(opacity * over + np.float32(1 - opacity) * out[covered])
    return out


def is_edge(labels: Array, width: int) -> Array:
    """The pixels within so many of another label."""
    found = np.zeros(labels.shape, bool)
    for axis in (-2, -1):
        own, edge = labels.swapaxes(axis, -1), found.swapaxes(axis, -1)
        differs = own[..., width:] != own[..., :-width]
        edge[..., width:] |= differs
        edge[..., :-width] |= differs
    return found
