"""The data behind plots: histograms, and two channels as a plane or a wheel."""

import math
from dataclasses import dataclass

import numpy as np

from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.scan import sample
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.features import RAW, Features

PLOTTED = 1 << 18
"""Plots show an even sample of at most so many pixels."""
_BINS = 86
_RADII = ("S", "C")


@dataclass(frozen=True)
class ColorPlane:
    """Two channels of a space. Hue against saturation or chroma is a wheel, with red at right."""

    features: Features
    first: int
    second: int

    @property
    def channels(self) -> tuple[Channel, Channel]:
        return self.features.channels[self.first], self.features.channels[self.second]

    @property
    def is_wheel(self) -> bool:
        return any(a.circular and b.name in _RADII for a, b in (self.channels, self.channels[::-1]))

    def has_place(self, planes: Array) -> Array:
        """Which pixels can be shown. Gray is a wheel's center, but is nowhere on an axis of hue."""
        if self.is_wheel or not any(channel.circular for channel in self.channels):
            return np.ones(planes.shape[1], bool)
        return self.features.has_hue(planes)

    def coordinates(self, planes: Array) -> Array:
        """The x and y, as two rows, of planes of the space. Hue is in degrees."""
        x, y = (
            planes[i] * self.features.channels[i].shown_per_unit for i in (self.first, self.second)
        )
        if not self.is_wheel:
            return np.array([x, y])
        angle, radius = (x, y) if self.channels[0].circular else (y, x)
        return np.array([radius * np.cos(np.radians(angle)), radius * np.sin(np.radians(angle))])


def extent(points: Array) -> Array:
    """The least x and y, then the greatest, of a box with a margin around two rows of points."""
    low, high = points.min(axis=1), points.max(axis=1)
    margin = np.maximum(0.04 * (high - low), 1e-3 * np.maximum(np.abs(high), 1))
    return np.array([low - margin, high + margin], np.float64)


def density_picture(points: Array, colors: Array, box: Array, size: int) -> Array:
    """An RGBA (y, x) picture of points: each cell's mean color, more opaque where there are more.

    `colors` are three rows from 0 to 1.
    """
    cells = ((points - box[0, :, None]) * (size / (box[1] - box[0]))[:, None]).astype(np.intp)
    flat = np.clip(cells[1], 0, size - 1) * size + np.clip(cells[0], 0, size - 1)
    counts = np.bincount(flat, minlength=size * size)
    means = [np.bincount(flat, plane, size * size) / np.maximum(counts, 1) for plane in colors]
    density = np.log1p(counts) / np.log1p(max(counts.max(), 1))
    alpha = np.where(counts, 0.3 + 0.7 * np.minimum(1.6 * density, 1), 0)
    rgba = np.clip(np.stack([*means, alpha], axis=-1), 0, 1)
    return np.rint(255 * rgba).astype(np.uint8).reshape(size, size, 4)


def channel_histograms(raster: Raster, space: str) -> list[tuple[Array, Array]]:
    """For each channel its bins' edges, in the units that people see, and their counts."""

    def count() -> list[tuple[Array, Array]]:
        features, found = Features.of(raster, space), []
        planes = features.load(sample(raster, PLOTTED))
        for index, channel in enumerate(features.channels):
            values = features.defined(planes, index)
            low, high = float(planes[index].min()), float(planes[index].max())
            if space != RAW or channel.circular or raster.dtype == np.uint8:
                low, high = min(low, channel.low), max(high, channel.high)
            # Bins that are not whole numbers of levels wide would look like a comb.
            is_whole = space == RAW and raster.dtype.kind in "ui"
            width = (
                math.ceil((high - low + 1) / _BINS) if is_whole else (high - low or 1) / (_BINS - 1)
            )
            start = low - 1e-4 * width  # or rounding would scatter the levels that lie on edges
            counts, edges = np.histogram(
                values.astype(np.float64), _BINS, (start, start + _BINS * width)
            )
            used = np.searchsorted(edges, high, "right")
            edges = edges if is_whole or high == low else np.clip(edges, low, high)
            found.append((edges[: used + 1] * channel.shown_per_unit, counts[:used]))
        return found

    return raster.remember(("histograms", space), count)
