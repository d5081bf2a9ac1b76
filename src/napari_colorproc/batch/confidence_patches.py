"""The few full-resolution patches by which an image of any size is judged."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array, Window

_SIDE = 256
_MOST_PATCHES = 6
_WHOLE_PIXELS = 600_000
"""An image of one plane is judged whole up to this size."""
_MANY_CHANNELS = 16
_CANDIDATES = 200
_MOST_TRIES = 24
_OVERVIEW_PIXELS = 1 << 22
_SAMPLES = 30_000


@dataclass(frozen=True)
class Patches:
    raster: Raster
    """In memory, with a plane for each patch, and no area."""
    places: list[Window]
    picks: Array
    """The flat indices of an even sample of the pixels that are valid and inside the area."""

    @cached_property
    def pixels(self) -> Array:
        return self.pick(self.raster)

    def pick(self, raster: Raster) -> Array:
        """The sample's (n, channels) values in something that was made from the patches."""
        values = np.asarray(raster.levels[0])
        return values.reshape(-1, values.shape[-1])[self.picks, : raster.channels]

    def of(self, other: Raster) -> "Patches":
        """The same pixels of another image of the same size."""
        planes = [windows.read(other.levels[0], place) for place in self.places]
        return replace(self, raster=_stacked(other, planes))

    def brightened(self, gain: float) -> "Patches":
        """As floats, so that nothing clips."""
        values = np.multiply(self.raster.levels[0], gain, dtype=np.float32)
        return replace(
            self, raster=replace(self.raster, levels=(values,), assumes_unit_range=False)
        )


def read_patches(raster: Raster, source: Raster) -> Patches | None:
    """Patches of what a recipe made from `source`. None if no pixel of them counts."""
    places, planes, counted = [], [], []
    for place in _places(raster, source):
        inside = None if raster.area is None else raster.area.mask(place, raster.downsample(0))
        if inside is not None and not inside.any():
            continue
        pixels, valid = raster.accept(windows.read(raster.levels[0], place))
        valid = np.ones(pixels.shape[:-1], bool) if valid is None else valid
        if (valid := valid if inside is None else valid & inside).any():
            places.append(place)
            planes.append(pixels)
            counted.append(valid.reshape(-1))
        if len(places) == _MOST_PATCHES:
            break
    if not places:
        return None
    picks = np.flatnonzero(np.concatenate(counted))
    if len(picks) > _SAMPLES:
        picks = picks[np.sort(_spread(_SAMPLES, len(picks)))]
    return Patches(_stacked(raster, planes), places, picks)


def _stacked(raster: Raster, planes: list[Array]) -> Raster:
    values = np.stack([plane.reshape(plane.shape[-3:]) for plane in planes], dtype=raster.dtype)
    return replace(raster, levels=(values,), area=None, delivery=None, memo=None)


def _spread(count: int, size: int) -> Array:
    """Indices below `size`, of which any first few are evenly spread."""
    return ((0.5 + np.arange(count) * (math.sqrt(5) - 1) / 2) % 1 * size).astype(np.int64)


def _places(raster: Raster, source: Raster) -> list[Window]:
    """Windows of one size to try in turn, within the bounds of the area. Blank ones come last."""
    shape, shrink = raster.shape, 4 if raster.channels > _MANY_CHANNELS else 1
    if 0 < math.prod(shape) == math.prod(shape[-2:]) <= _WHOLE_PIXELS // shrink**2:
        return [windows.whole(shape)]
    area = raster.area
    boxes = [windows.whole(shape)] if area is None else area.bounds(shape, raster.downsample(0))
    boxes = [box for box in boxes if all(windows.shape_of(box))]
    if not boxes:
        return []
    places = _cells(boxes, shape, _SIDE // shrink)
    if (overview := _overview(source)) is not None:
        # Most of a slide may be bare glass, of which any model is sure.
        busy = _variation(overview, shape, places)
        places = [places[i] for i in np.argsort(busy < 0.25 * busy.max(), kind="stable")]
    return places[:_MOST_TRIES]


def _cells(boxes: list[Window], shape: tuple[int, ...], side: int) -> list[Window]:
    """Windows around some cells of the boxes. A slide has too many to list them all."""
    size = np.minimum([*[1] * (len(shape) - 2), side, side], shape)
    extents = np.array([windows.shape_of(box) for box in boxes])
    grids = -(-extents // size)
    firsts = np.cumsum([0, *grids.prod(axis=1)])
    cells = []
    for number in dict.fromkeys(_spread(_CANDIDATES, firsts[-1]).tolist()):
        index = np.searchsorted(firsts, number, "right") - 1
        cell = np.array(np.unravel_index(number - firsts[index], grids[index]))
        center = [part.start for part in boxes[index]] + (cell + 0.5) * extents[index] / grids[
            index
        ]
        start = np.clip(np.rint(center - size / 2).astype(np.int64), 0, shape - size)
        cells.append(tuple(map(slice, start.tolist(), (start + size).tolist())))
    return cells


def _overview(source: Raster) -> Array | None:
    """The coarsest level, if that is in memory or costs little to read."""
    level, shape = source.levels[-1], source.level_shape(-1)
    if isinstance(level, np.ndarray):
        return level
    is_small = math.prod(shape) <= _OVERVIEW_PIXELS and len(source.levels) > 1
    return windows.read(level, windows.whole(shape)) if is_small else None


def _variation(overview: Array, shape: tuple[int, ...], places: list[Window]) -> Array:
    """How much the values differ at 8 × 8 points of each place."""
    starts = np.array([[part.start for part in place] for place in places])
    shares = np.zeros((64, len(shape)))
    shares[:, -2:] = (np.indices((8, 8)).reshape(2, -1).T + 0.5) / 8
    points = (starts[:, None] + shares * windows.shape_of(places[0])) * overview.shape[:-1] / shape
    values = overview[tuple(np.moveaxis(points.astype(np.intp), -1, 0))].astype(np.float64)
    return np.asarray(np.nan_to_num(values, posinf=0, neginf=0).std(axis=1).sum(axis=-1))
