"""The color plane: two channels as x and y, or as a wheel, and pictures of colors in it."""

from dataclasses import dataclass

import numpy as np

from napari_colorproc.core.legend import Channel
from napari_colorproc.core.windows import Array
from napari_colorproc.operations.features import Features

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
