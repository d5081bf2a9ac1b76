"""`ObjectField`: the objects of an image, found window by window as they are asked for."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.array_views import ResampledArray, WindowedArray
from napari_colorproc.core.tiling.pickling import HoldsClosures
from napari_colorproc.core.tiling.threads import parallel_map
from napari_colorproc.core.tiling.tiled_array import Once
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.objects import kernels
from napari_colorproc.operations.objects.cells import Cells
from napari_colorproc.operations.objects.classify import Measure, classify, threshold_classes
from napari_colorproc.operations.objects.corrections import Amendments, Correction, warn_of_skipped
from napari_colorproc.operations.objects.evidence import Source
from napari_colorproc.operations.objects.measures import roundness
from napari_colorproc.operations.objects.runs import Shapes
from napari_colorproc.operations.objects.specks import least_areas
from napari_colorproc.operations.stains.vectors import Stains

_BLOCK = 1024
_EXACT_PIXELS = 1 << 24
"""Up to this size of a plane, coarser levels of the classes are sampled from the finest."""


@dataclass(frozen=True)
class Criteria:
    """Which objects count, and as what. Sizes are in pixels."""

    min_size: float | None = None
    max_size: float | None = None
    min_roundness: float = 0.0
    exclude_border: bool = False
    classify_by: str | None = None
    thresholds: tuple[float, ...] = ()
    stains: Stains | None = None
    corrections: tuple[Correction, ...] = ()


@dataclass(frozen=True)
class Patch:
    """The objects that touch a window. All after `labels` is indexed by their local numbers."""

    window: Window
    """The one that was asked for, grown to hold them whole."""
    labels: Array
    """(y, x) uint32 local numbers from 1, in reading order."""
    classes: Array
    is_owned: Array
    """True in exactly one of any set of windows that tile the image."""
    is_corrected: Array
    keys: Array
    """The flat index in the image of the first pixel. `instances` numbers objects in its order."""


class ObjectField(HoldsClosures):
    """Nothing is computed until it is asked for, and no answer depends on what was asked before."""

    def __init__(
        self, measured: Raster, source: Source, cells: Callable[[], Cells], criteria: Criteria
    ) -> None:
        self.measured = measured
        """The image that colors are measured on."""
        self.criteria = criteria
        self._source, self._cells = source, Once(cells)
        self._named: tuple[LabelClass, ...] = ()
        name = criteria.classify_by if criteria.thresholds else None
        self._measure = Once(partial(Measure.of, measured, name, criteria.stains) if name else None)
        self._census = Once(self._count)
        planes = {entry.pixel[:-2] for entry in criteria.corrections}
        self._amendments = {plane: Once(partial(self._amend, plane)) for plane in planes}

    @property
    def classes(self) -> tuple[LabelClass, ...]:
        if self.criteria.thresholds:
            own = threshold_classes(self.criteria.thresholds)
        else:
            own = self._source.classes()
        named = {entry.label: entry for entry in self._named}
        return tuple(named.get(entry.label, entry) for entry in own)

    @property
    def diameter(self) -> float:
        """The typical diameter in pixels, given or estimated."""
        return float(self._cells().diameter)

    def renamed(self, classes: Sequence[LabelClass]) -> "ObjectField":
        """The same objects, with other names and colors for their classes."""
        twin = copy.copy(self)
        twin._named = tuple(classes)
        return twin

    def blocks(self) -> list[Window]:
        """Windows that tile the image, in a good size and order for `in_window`."""
        return windows.plane_blocks(self.measured.shape, _BLOCK, _BLOCK)

    def in_window(self, window: Window) -> Patch:
        """The objects that touch a window of one plane of the finest level."""
        shapes = self._shapes(window)
        grown = shapes.around(window)
        return Patch(
            window=grown,
            labels=shapes.painted(grown).view(np.uint32),
            classes=shapes.classes,
            is_owned=self._owned(shapes, window),
            is_corrected=self._amended(window).touched(shapes),
            keys=self._keys(shapes, window),
        )

    def numbers(self, patch: Patch) -> Array:
        """By local number, each object's label in `instances`. It takes one pass over the image."""
        return self._numbers(patch.keys)

    def classes_by_number(self) -> Array:
        """The class of each label of `instances`. It takes the same pass."""
        classes: Array = self._census()[1]
        return classes

    def instances(self) -> Raster:
        """Lazy uint32 labels, numbered from 1 in the reading order of their first pixels."""
        finest = self._level(0, np.uint32, self._paint_numbers, self._census)
        coarser = range(1, len(self.measured.levels))
        return self._raster([finest, *(self._sampled(finest, level) for level in coarser)])

    def as_classes(self) -> Raster:
        """Lazy labels that hold each object's class, and lead back to this field."""
        finest = self._level(0, np.uint8, self._paint_classes, self._prepare)
        is_small = math.prod(self.measured.shape[-2:]) <= _EXACT_PIXELS
        coarser = [
            self._sampled(finest, level)
            if is_small
            else self._level(
                level, np.uint8, partial(self._paint_roughly, level), self._source.classes
            )
            for level in range(1, len(self.measured.levels))
        ]
        return replace(self._raster([finest, *coarser]), legend=lambda: self.classes, objects=self)

    def _raster(self, levels: Sequence[WindowedArray]) -> Raster:
        area, size = self._source.raster.area, self.measured.pixel_size
        sides = self.measured.stated_sides
        return Raster(tuple(levels), "labels", area=area, pixel_size=size, stated_sides=sides)

    def _sampled(self, finest: WindowedArray, level: int) -> WindowedArray:
        sampled = ResampledArray(finest, self.measured.level_shape(level))
        if finest.chunks is not None:  # a chunk reads all of the finest level that it covers
            side = max(1, round(4 * _BLOCK / self.measured.downsample(level)[-1]))
            sampled.chunks = (*finest.chunks[:-3], side, side, 1)
        return sampled

    def _level(
        self,
        level: int,
        dtype: DTypeLike,
        paint: Callable[[Window], Array],
        prepare: Callable[[], object],
    ) -> WindowedArray:
        shape = self.measured.level_shape(level)
        sources = self.measured.levels[0], self._source.raster.levels[0]
        is_lazy = any(map(windows.block_shape, sources))
        return _Painted(shape, dtype, paint, prepare, is_lazy=is_lazy)

    def _paint_numbers(self, window: Window) -> Array:
        shapes = self._amended(window).applied(self._found(window), window)
        return shapes.painted(window, self._numbers(self._keys(shapes, window)))

    def _paint_classes(self, window: Window) -> Array:
        shapes = self._shapes(window)
        return shapes.painted(window, shapes.classes)

    def _paint_roughly(self, level: int, window: Window) -> Array:
        """The foreground's own classes. Those from thresholds are not known without the objects."""
        if self.criteria.thresholds or level >= len(self._source.raster.levels):
            return np.zeros(windows.shape_of(window)[-2:], np.uint8)
        evidence = self._source.read(window, level)
        labels = np.array([entry.label for entry in self.classes], np.uint8)
        return np.asarray(labels[evidence.choices] * (evidence.groups != 0))

    def _prepare(self) -> None:
        """Do what all windows share, while every core is still free to help."""
        self._source.classes()
        self._cells()
        self._measure()

    def _numbers(self, keys: Array) -> Array:
        return np.searchsorted(self._census()[0], keys).astype(np.uint32)

    def _count(self) -> tuple[Array, Array]:
        """Every object's key and class, in order, after an entry for no object."""

        def owned(window: Window) -> tuple[Array, Array]:
            shapes = self._shapes(window)
            is_owned = self._owned(shapes, window)
            return self._keys(shapes, window)[is_owned], shapes.classes[is_owned]

        self._prepare()
        found = [(np.array([-1]), np.zeros(1, np.uint8)), *parallel_map(owned, self.blocks())]
        keys, classes = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(keys)
        return keys[order], classes[order]

    def _keys(self, shapes: Shapes, window: Window) -> Array:
        corner = (*(part.start for part in window[:-2]), 0, 0)
        return np.append(-1, shapes.firsts[1:] + np.ravel_multi_index(corner, self.measured.shape))

    def _owned(self, shapes: Shapes, window: Window) -> Array:
        (y, x), (rows, columns) = np.divmod(shapes.firsts, self.measured.shape[-1]), window[-2:]
        inside = (y >= rows.start) & (y < rows.stop) & (x >= columns.start) & (x < columns.stop)
        return np.asarray(inside)

    def _shapes(self, window: Window) -> Shapes:
        amendments = self._amended(window)
        shapes = amendments.applied(self._found(window), window)
        if (measure := self._measure()) is not None and len(shapes.classes) > 1:
            grown = shapes.around(window)
            values = measure.values(shapes.painted(grown), grown)
            shapes = shapes.with_classes(classify(values, self.criteria.thresholds))
        return amendments.classified(shapes)

    def _found(self, window: Window) -> Shapes:
        """The objects that pass the filters."""
        (shapes, doubts), asked = self._cells().touching(window), self.criteria
        is_clear = (shapes.boxes[:, :2] > 0) & (shapes.boxes[:, 2:] < self.measured.shape[-2:])
        is_clear = is_clear.all(axis=1)
        speck = least_areas(doubts, is_clear, self.diameter)
        least = speck if asked.min_size is None else asked.min_size
        most = math.inf if asked.max_size is None else asked.max_size
        is_kept = (shapes.areas >= least) & (shapes.areas <= most)
        shapes = shapes.where(is_kept & is_clear if asked.exclude_border else is_kept)
        if asked.min_roundness and len(shapes.classes) > 1:
            labels = shapes.painted(shapes.around(window))
            shapes = shapes.where(roundness(labels) >= asked.min_roundness)
        return shapes

    def corrections_applied(self) -> int:
        return sum(once().count for once in self._amendments.values())

    def _amended(self, window: Window) -> Amendments:
        once = self._amendments.get(tuple(part.start for part in window[:-2]))
        return Amendments() if once is None else once()

    def _amend(self, plane: tuple[int, ...]) -> Amendments:
        done, known = Amendments(), [entry.label for entry in self.classes]
        own, skipped = [c for c in self.criteria.corrections if c.pixel[:-2] == plane], []
        for correction in own:
            if correction.action != "remove" and correction.label not in (None, *known):
                raise ColorProcError(
                    f"A correction gives the class {correction.label}, but the objects' classes "
                    f"have the labels {', '.join(map(str, known))}. Remove that correction."
                )
            point = tuple(slice(index, index + 1) for index in correction.pixel)
            under = done.applied(self._found(point), point).firsts[1:].tolist()
            if correction.action == "add" and not under and self._source.read(point).valid.all():
                done = done.with_object(self._free_disc(point, done), correction.label)
            elif correction.action == "remove" and under:
                done = done.without(under[0])
            elif correction.action == "classify" and under and correction.label is not None:
                done = done.with_class(under[0], correction.label)
            else:
                skipped.append(correction)
        warn_of_skipped(skipped)
        return replace(done, count=len(own) - len(skipped))

    def _free_disc(self, point: Window, done: Amendments) -> Shapes:
        radius, shape = self.diameter / 2, self.measured.shape
        box = windows.grow(point, math.ceil(radius), shape)
        y, x = np.ogrid[box[-2:]]
        inside = (y - point[-2].start) ** 2 + (x - point[-1].start) ** 2 <= radius**2
        inside &= self._source.read(box).valid
        inside &= done.applied(self._found(box), box).painted(box) == 0
        runs = kernels.runs_of(inside.astype(np.int32))
        runs[:, :3] += np.array([box[-2].start, box[-1].start, box[-1].start], np.int32)
        return Shapes.of(runs, np.array([0, self.classes[0].label], np.uint8), shape[-1])


class _Painted(HoldsClosures, WindowedArray):
    """One level of labels, from a function that paints a window of one plane."""

    def __init__(
        self,
        shape: tuple[int, ...],
        dtype: DTypeLike,
        paint: Callable[[Window], Array],
        prepare: Callable[[], object],
        *,
        is_lazy: bool,
    ) -> None:
        self._block = (*(1,) * (len(shape) - 2), _BLOCK, _BLOCK)
        super().__init__((*shape, 1), dtype, self._block if is_lazy else None)
        self._paint, self._prepare = paint, prepare

    def read(self, window: Window) -> Array:
        out = np.empty((*windows.shape_of(window), 1), self.dtype)

        def fill(part: Window) -> None:
            out[windows.relative(part, window)] = self._paint(part)[..., None]

        self._prepare()
        parallel_map(fill, windows.split(window, self._block))
        return out
