"""Parts of an image that are given as masks, or as combinations of other parts."""

from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from napari_colorproc.core import windows
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.views import ResampledArray
from napari_colorproc.core.windows import Array, Window


@runtime_checkable
class Area(Protocol):
    """A part of an image, such as a drawn region."""

    def bounds(self, shape: tuple[int, ...], downsample: tuple[float, ...]) -> list[Window]:
        """Windows that together cover the area, in a level of this shape."""

    def mask(self, window: Window, downsample: tuple[float, ...]) -> Array:
        """Which pixels of a level's window are inside."""


class MaskArea:
    """The pixels that a label image marks: with `label`, or else with anything but 0.

    A label image with fewer axes than the image holds for every plane.
    """

    def __init__(self, levels: Sequence[Any], label: int | None = None) -> None:
        self.levels = levels
        """Arrays with one channel, the finest first."""
        self.label = label

    def check_fits(self, shape: tuple[int, ...], argument: str) -> "MaskArea":
        own = tuple(self.levels[0].shape[:-1])
        if own != shape[-len(own) :]:
            raise ColorProcError(
                f"{argument} has shape {own}, but image has shape {shape}, not counting its "
                "channels. They must match."
            )
        return self

    def bounds(self, shape: tuple[int, ...], downsample: tuple[float, ...]) -> list[Window]:
        return [windows.whole(shape)]

    def mask(self, window: Window, downsample: tuple[float, ...]) -> Array:
        values = self.values(window, downsample)
        return np.asarray(values != 0 if self.label is None else values == self.label)

    def values(self, window: Window, downsample: tuple[float, ...]) -> Array:
        """The labels in a window of one of the image's levels."""
        finest = self.levels[0].shape[:-1]
        factors = downsample[-len(finest) :]
        shape = tuple(round(size / factor) for size, factor in zip(finest, factors, strict=True))
        level = [at for at in self.levels if at.shape[-2] >= shape[-1]][-1]
        if tuple(level.shape[:-1]) != shape:
            level = ResampledArray(level, shape)
        values = windows.read(level, window[-len(shape) :])[..., 0]
        return np.broadcast_to(values, windows.shape_of(window))


class Union:
    def __init__(self, parts: Sequence[Area]) -> None:
        self.parts = parts

    def bounds(self, shape: tuple[int, ...], downsample: tuple[float, ...]) -> list[Window]:
        return [window for part in self.parts for window in part.bounds(shape, downsample)]

    def mask(self, window: Window, downsample: tuple[float, ...]) -> Array:
        inside = np.zeros(windows.shape_of(window), bool)
        for part in self.parts:
            inside |= part.mask(window, downsample)
        return inside


class Intersection:
    def __init__(self, first: Area, second: Area) -> None:
        self.first, self.second = first, second

    def bounds(self, shape: tuple[int, ...], downsample: tuple[float, ...]) -> list[Window]:
        return self.first.bounds(shape, downsample)

    def mask(self, window: Window, downsample: tuple[float, ...]) -> Array:
        inside = self.first.mask(window, downsample) & self.second.mask(window, downsample)
        return np.asarray(inside)
