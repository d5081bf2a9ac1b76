"""A window of one plane at the size of a figure, read piece by piece from a fitting level."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.threads import parallel_map
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.figure.colors import Ramp, as_seen
from napari_colorproc.operations.objects.field import ObjectField

_PIECE = 1024
_COUNTED_PIXELS = 1 << 28
"""A pyramid's shares come from its finest level with at most so many pixels in the window."""


@dataclass(frozen=True)
class Grid:
    """The figure's pixels, laid over a window of the finest level."""

    window: Window
    height: int
    width: int

    def level_of(self, raster: Raster) -> int:
        """The coarsest that is as fine as the figure."""
        spans = np.array(windows.shape_of(self.window)[-2:]) / (self.height, self.width)
        levels = range(len(raster.levels))
        return max((i for i in levels if (raster.downsample(i)[-2:] <= spans).all()), default=0)

    def edges(self, downsample: Sequence[float] = (1, 1)) -> list[Array]:
        """Where its rows, and its columns, begin and end in a level."""
        sides = zip(self.window[-2:], (self.height, self.width), downsample[-2:], strict=True)
        return [np.linspace(part.start, part.stop, size + 1) / step for part, size, step in sides]

    def nearest(self, downsample: Sequence[float] = (1, 1)) -> list[Array]:
        return [((own[:-1] + own[1:]) / 2).astype(np.intp) for own in self.edges(downsample)]

    def pieces(self, downsample: Sequence[float]) -> list[Window]:
        """Parts of the figure that each need little of a level."""
        sides = [max(1, int(_PIECE / max(1, own[1] - own[0]))) for own in self.edges(downsample)]
        return windows.split(windows.whole((self.height, self.width)), sides)


def _in_level(window: Window, raster: Raster, level: int) -> Window:
    sides = zip(window, raster.downsample(level), raster.level_shape(level), strict=True)
    scaled = [slice(int(p.start / s), min(math.ceil(p.stop / s), size)) for p, s, size in sides]
    return (*(slice(part.start, part.start + 1) for part in scaled[:-2]), *scaled[-2:])


def _read(raster: Raster, level: int, window: Window, rows: slice, columns: slice) -> Array:
    plane = _in_level(window, raster, level)[:-2]
    pixels = windows.read(raster.levels[level], (*plane, rows, columns))
    return pixels.reshape(pixels.shape[-3:])


def picture_on(grid: Grid, raster: Raster, ramps: Sequence[Ramp]) -> Array:
    """uint8 RGB. Pixels are averaged where they shrink, and stay squares where they are large."""
    level = grid.level_of(raster)
    edges, shape = grid.edges(raster.downsample(level)), raster.level_shape(level)[-2:]
    step = float(np.max([own[1] - own[0] for own in edges]))
    method = Image.Resampling.NEAREST if step <= 0.5 else Image.Resampling.BILINEAR
    out, margin = np.empty((grid.height, grid.width, 3), np.uint8), math.ceil(step) + 1

    def fill(piece: Window) -> None:
        (top, bottom), (left, right) = ends = [
            (float(own[part.start]), min(float(own[part.stop]), size))
            for own, part, size in zip(edges, piece, shape, strict=True)
        ]
        y, x = windows.grow(tuple(slice(int(a), math.ceil(b)) for a, b in ends), margin, shape)
        seen = Image.fromarray(as_seen(raster, ramps, _read(raster, level, grid.window, y, x)))
        box = (left - x.start, top - y.start, right - x.start, bottom - y.start)
        height, width = windows.shape_of(piece)
        out[piece] = np.asarray(seen.resize((width, height), method, box))

    parallel_map(fill, grid.pieces(raster.downsample(level)))
    return out


def labels_on(grid: Grid, labels: Raster) -> Array:
    level = grid.level_of(labels)
    rows, columns = grid.nearest(labels.downsample(level))
    out = np.empty((grid.height, grid.width), np.uint8 if labels.dtype == bool else labels.dtype)

    def fill(piece: Window) -> None:
        y, x = rows[piece[0]], columns[piece[1]]
        box = (slice(int(own[0]), int(own[-1]) + 1) for own in (y, x))
        out[piece] = _read(labels, level, grid.window, *box)[..., 0][np.ix_(y - y[0], x - x[0])]

    parallel_map(fill, grid.pieces(labels.downsample(level)))
    return out


def objects_on(grid: Grid, field: ObjectField) -> tuple[Array, Array, Counter[int]]:
    """A number for each pixel's object, its class, and each class's count in the window."""
    rows, columns = grid.nearest()
    keys = np.full((grid.height, grid.width), -1, np.int64)
    classes = np.zeros(keys.shape, np.uint8)

    def fill(block: Window) -> Counter[int]:
        patch = field.in_window(block)
        y, x = (
            slice(*np.searchsorted(own, (part.start, part.stop)))
            for own, part in zip((rows, columns), block[-2:], strict=True)
        )
        at = np.ix_(rows[y] - patch.window[-2].start, columns[x] - patch.window[-1].start)
        local = patch.labels.reshape(patch.labels.shape[-2:])[at]
        keys[y, x], classes[y, x] = patch.keys[local], patch.classes[local]
        return Counter(patch.classes[1:][patch.is_owned[1:]].tolist())

    counts = parallel_map(fill, _blocks(grid.window))
    return keys, classes, sum(counts, Counter())


def count_labels(image: Raster, labels: Raster, window: Window) -> tuple[Counter[int], float]:
    """Each label's pixels among those of the image that count, and the downsample that was used."""
    shapes = [image.level_shape(level) for level in range(len(image.levels))]
    shared = [i for i in range(len(labels.levels)) if labels.level_shape(i) in shapes]
    sizes = {i: math.prod(windows.shape_of(_in_level(window, labels, i))) for i in shared}
    level = next((i for i in shared if sizes[i] <= _COUNTED_PIXELS), shared[-1])
    own = shapes.index(labels.level_shape(level))

    def count(block: Window) -> Counter[int]:
        found = windows.read(labels.levels[level], block)[..., 0]
        if not image.counts_every_pixel:
            _, counted = image.accept_within(windows.read(image.levels[own], block), own, block)
            found = found if counted is None else found[counted]
        values, counts = np.unique(found, return_counts=True)
        return Counter(dict(zip(map(int, values), counts.tolist(), strict=True)))

    total: Counter[int] = Counter()
    for counts in parallel_map(count, _blocks(_in_level(window, labels, level))):
        total.update(counts)
    return total, labels.downsample(level)[-1]


def _blocks(window: Window) -> list[Window]:
    return windows.split(window, (*(1,) * (len(window) - 2), _PIECE, _PIECE))
