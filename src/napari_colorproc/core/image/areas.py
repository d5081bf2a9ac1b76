"""Parts of an image that are given as masks, or as combinations of other parts."""

from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.array_views import ResampledArray
from napari_colorproc.core.tiling.windows import Array, Window

ENDLESS = 1 << 60
"""A size for each axis of an image, to ask for bounds that no edge cuts."""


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


class WindowIndex:
    """Finds which of many windows meet another, without a look at each."""

    def __init__(self, parts: Sequence[Window | None], ndim: int) -> None:
        numbers = [number for number, part in enumerate(parts) if part is not None]
        sides = [[(side.start, side.stop) for side in part] for part in parts if part is not None]
        boxes = np.array(sides, np.int64).reshape(-1, ndim, 2)
        order = np.argsort(boxes[:, -2, 0], kind="stable")
        self._numbers, self._boxes = np.array(numbers, np.intp)[order], boxes[order]
        self._tops = self._boxes[:, -2, 0].copy()
        self._lowest = np.maximum.accumulate(self._boxes[:, -2, 1])

    def meeting(self, window: Window) -> list[tuple[int, Window]]:
        """Each one's place in the list, and the part that it shares with `window`."""
        rows = slice(
            np.searchsorted(self._lowest, window[-2].start, "right"),
            np.searchsorted(self._tops, window[-2].stop),
        )
        starts = np.maximum(self._boxes[rows, :, 0], [side.start for side in window])
        stops = np.minimum(self._boxes[rows, :, 1], [side.stop for side in window])
        met = (starts < stops).all(axis=1)
        found = (self._numbers[rows][met].tolist(), starts[met].tolist(), stops[met].tolist())
        return [(n, tuple(map(slice, start, stop))) for n, start, stop in zip(*found, strict=True)]


def _hull(parts: Sequence[Window]) -> Window | None:
    if len(parts) < 2:
        return parts[0] if parts else None
    return tuple(
        slice(min(side.start for side in sides), max(side.stop for side in sides))
        for sides in zip(*parts, strict=True)
    )


def placed(area: Area, shape: tuple[int, ...], channels: int) -> Area:
    """The area on one image, whose stack in ImageJ has `channels` slices for each plane.

    That matters only to shapes that know their plane by a slice's number. With none of those,
    the same object comes back.
    """
    place = getattr(area, "placed", None)
    return area if place is None else place(shape, channels)


class Union:
    def __init__(self, parts: Sequence[Area]) -> None:
        self.parts = parts
        self._indexes: dict[tuple[float, ...], WindowIndex] = {}
        self._placed: dict[tuple[tuple[int, ...], int], Union | None] = {}

    def placed(self, shape: tuple[int, ...], channels: int) -> "Union":
        if (shape, channels) not in self._placed:
            parts = [placed(part, shape, channels) for part in self.parts]
            is_same = all(new is old for new, old in zip(parts, self.parts, strict=True))
            self._placed[shape, channels] = None if is_same else Union(parts)
        return self._placed[shape, channels] or self

    def bounds(self, shape: tuple[int, ...], downsample: tuple[float, ...]) -> list[Window]:
        return [window for part in self.parts for window in part.bounds(shape, downsample)]

    def mask(self, window: Window, downsample: tuple[float, ...]) -> Array:
        if downsample not in self._indexes:
            endless = (ENDLESS,) * len(window)
            hulls = [_hull(part.bounds(endless, downsample)) for part in self.parts]
            self._indexes[downsample] = WindowIndex(hulls, len(window))
        inside = np.zeros(windows.shape_of(window), bool)
        for number, common in self._indexes[downsample].meeting(window):
            inside[windows.relative(common, window)] |= self.parts[number].mask(common, downsample)
        return inside


class Intersection:
    def __init__(self, first: Area, second: Area) -> None:
        self.first, self.second = first, second

    def placed(self, shape: tuple[int, ...], channels: int) -> "Intersection":
        first, second = (placed(part, shape, channels) for part in (self.first, self.second))
        is_same = first is self.first and second is self.second
        return self if is_same else Intersection(first, second)

    def bounds(self, shape: tuple[int, ...], downsample: tuple[float, ...]) -> list[Window]:
        return self.first.bounds(shape, downsample)

    def mask(self, window: Window, downsample: tuple[float, ...]) -> Array:
        inside = self.first.mask(window, downsample) & self.second.mask(window, downsample)
        return np.asarray(inside)


class Outside:
    """All of an image but an area."""

    def __init__(self, area: Area) -> None:
        self.area = area

    def placed(self, shape: tuple[int, ...], channels: int) -> "Outside":
        area = placed(self.area, shape, channels)
        return self if area is self.area else Outside(area)

    def bounds(self, shape: tuple[int, ...], downsample: tuple[float, ...]) -> list[Window]:
        return [windows.whole(shape)]

    def mask(self, window: Window, downsample: tuple[float, ...]) -> Array:
        return ~self.area.mask(window, downsample)
