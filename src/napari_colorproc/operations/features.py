"""An image's pixels in a color space, or raw: what segmentation and measurement look at."""

from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.parameters import Choice, Help, Title
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ImageLike, Within, as_raster
from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.spaces import SPACES
from napari_colorproc.spaces.route import route, space_titles

RAW = "raw"

FeatureSpace: TypeAlias = Annotated[
    str,
    Choice(lambda: space_titles() | {RAW: "Raw channels"}),
    Title("Color space"),
    Help('A color space, or "raw" for any number of channels in their stored units.'),
]


@dataclass(frozen=True)
class Features:
    """Reads stored pixels as the channels of one space."""

    space: str
    white: float
    channels: tuple[Channel, ...]

    @classmethod
    def of(cls, raster: Raster, space: str) -> "Features":
        if space == RAW:
            return cls(space, 1.0, raster.named_channels())
        return cls(space, raster.white, SPACES[space].channels)

    @property
    def periods(self) -> Array:
        return np.array([channel.period for channel in self.channels])

    @property
    def shown_per_unit(self) -> Array:
        return np.array([channel.shown_per_unit for channel in self.channels])

    @property
    def saturation(self) -> int | None:
        """The index of saturation or chroma, in a space with a hue."""
        names = [channel.name for channel in self.channels]
        if self.space == RAW or not self.periods.any():
            return None
        return names.index("S" if "S" in names else "C")

    def has_hue(self, values: Array) -> Array:
        """Which pixels of these planes are not gray. Gray's hue is stored as 0, but is not red."""
        if (index := self.saturation) is None:
            return np.ones(values.shape[1], bool)
        return np.asarray(values[index] != 0)

    def defined(self, values: Array, index: int) -> Array:
        """One of these planes. A hue comes without the pixels that are gray."""
        plane: Array = values[index]
        return plane[self.has_hue(values)] if self.channels[index].circular else plane

    def load(self, pixels: Array) -> Array:
        """Stored (n, any) pixels as new float32 planes."""
        if self.space == RAW:
            return planes.load(pixels, len(self.channels))
        return route("rgb", self.space).load(pixels, self.white)

    def values(self, pixels: Array) -> Array:
        """Stored (n, any) pixels as (n, channels) of float64, for fitting."""
        if self.space in (RAW, "rgb"):
            return pixels[:, : len(self.channels)].astype(np.float64) / self.white
        return self.load(pixels).T.astype(np.float64)


def open_in_space(
    image: ImageLike,
    space: str,
    white_level: float | None,
    channel_axis: int | None,
    within: Within = None,
    *,
    channels: int | None = None,
) -> tuple[Raster, Features]:
    """Check an image for work in a space. `channels` is how many raw ones it must have."""
    if space != RAW:
        raster = as_raster(image, "rgb", white_level, channel_axis, within)
    else:
        raster = as_raster(image, "bands", white_level, channel_axis, within, channels=channels)
        if channels is not None and raster.channels != channels:
            raise ColorProcError(
                f"image has {raster.channels} channels, but these settings are for {channels}. "
                "Use an image with the same channels, or pass channel_axis."
            )
    return raster, Features.of(raster, space)


def circular_mean(values: Array, period: float) -> float:
    angles = values * (2 * np.pi / period)
    return mean_angle(np.sin(angles).sum(), np.cos(angles).sum(), period)


def mean_angle(sines: float, cosines: float, period: float) -> float:
    """The direction of summed unit vectors, from 0 to below `period`."""
    # Rounded, so that a hair below 0 does not become a full turn.
    return float(round(np.arctan2(sines, cosines) / (2 * np.pi), 7) % 1 * period)


def wrapped(differences: Array, periods: Array | float) -> Array:
    """Differences taken the short way around, in channels whose period is not 0."""
    turns = np.rint(differences / np.where(periods, periods, np.inf))
    return np.asarray(differences - turns * periods)


def center_and_offsets(values: Array, periods: Array) -> tuple[Array, Array]:
    """The mean of (n, channels) values, and each one's difference from it. Hue is circular."""
    center = values.mean(axis=0)
    for channel in np.flatnonzero(periods):
        center[channel] = circular_mean(values[:, channel], periods[channel])
    return center, wrapped(values - center, periods) if periods.any() else values - center
