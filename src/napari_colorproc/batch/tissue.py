"""The tissue of a slide as an area, found on a coarse level so that its glass is never decoded."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from napari_colorproc.batch.tissue_finding import tissue_in
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.array_views import WindowedArray
from napari_colorproc.core.tiling.threads import parallel_map, warn
from napari_colorproc.core.tiling.windows import Array, Window

_CELL = 16
"""The side of a cell in pixels, unless that gives too few or too many along the image."""
_FEWEST_CELLS, _MOST_CELLS = 512, 1400
_SLIDE_PIXELS = 50_000_000


class Tissue:
    """An `Area` of whole cells. It is the same in every plane."""

    def __init__(self, cells: Array, means: Array, side: tuple[float, float]) -> None:
        self.cells = cells
        self._means = means
        """The image at the size of the cells, as it is stored."""
        self._side = side

    def bounds(self, shape: tuple[int, ...], downsample: tuple[float, ...]) -> list[Window]:
        parts = (self.hull(part, downsample) for part in windows.plane_blocks(shape, 2048, 2048))
        return [part for part in parts if part is not None]

    def mask(self, window: Window, downsample: tuple[float, ...]) -> Array:
        rows, columns = self._picks(window, downsample)
        if not (len(rows) and len(columns)):
            return np.zeros(windows.shape_of(window), bool)
        if self.covers(window, downsample):
            return np.ones(windows.shape_of(window), bool)
        lines = self.cells[rows[0] : rows[-1] + 1].take(columns, axis=1)
        return np.broadcast_to(lines[rows - rows[0]], windows.shape_of(window))

    def covers(self, window: Window, downsample: tuple[float, ...] = (1, 1)) -> bool:
        rows, columns = self._picks(window, downsample)
        return bool(self.cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].all())

    def hull(self, window: Window, downsample: tuple[float, ...] = (1, 1)) -> Window | None:
        """The smallest part of a window that holds all of its tissue."""
        rows, columns = self._picks(window, downsample)
        own = self.cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        if not own.any():
            return None
        sides = []
        for part, picks, axis in ((window[-2], rows, 1), (window[-1], columns, 0)):
            if not len(held := np.flatnonzero(np.take(own.any(axis), picks - picks[0]))):
                return None
            sides.append(slice(part.start + int(held[0]), part.start + int(held[-1]) + 1))
        return (*window[:-2], *sides)

    def rough(self, window: Window, picks: Window = (slice(None), slice(None))) -> Array:
        """The `picks` of a window of one plane, as the coarse level shows them."""
        rows, columns = (at[own] for at, own in zip(self._picks(window), picks, strict=True))
        plane = self._means[tuple(part.start for part in window[:-2])]
        rows, repeated = np.unique(rows, return_inverse=True)
        return np.asarray(plane[rows].take(columns, axis=1)[repeated])

    def _picks(self, window: Window, downsample: tuple[float, ...] = (1, 1)) -> list[Array]:
        """The cell of each row, and of each column."""
        sides = zip(window[-2:], downsample[-2:], self._side, self.cells.shape, strict=True)
        return [_cells_of(p.start, p.stop, pixel / cell, count) for p, pixel, cell, count in sides]


@lru_cache(1024)
def _cells_of(start: int, stop: int, ratio: float, count: int) -> Array:
    return windows.frozen(np.minimum((np.arange(start, stop) + 0.5) * ratio, count - 1).astype(int))


def find_tissue(raster: Raster) -> Tissue:
    longest = max(raster.shape[-2:])
    side = max(1, min(_CELL, longest / _FEWEST_CELLS), longest / _MOST_CELLS)
    level = max(i for i in range(len(raster.levels)) if raster.downsample(i)[-1] <= 2.1 * side)
    if level == 0 and math.prod(raster.shape[-2:]) > _SLIDE_PIXELS:
        warn("It has no suitable coarse level, so all of it was read to find the tissue.")
    down, across = raster.downsample(level)[-2:]
    step = max(1, round(side / across), math.ceil(longest / across / _MOST_CELLS))
    means = _cell_means(raster, level, step)
    cells = np.zeros(means.shape[-3:-1], bool)
    for plane in means.reshape(-1, *means.shape[-3:]):
        values = np.ascontiguousarray(np.moveaxis(plane[..., : raster.channels], -1, 0))
        if raster.alpha:
            values[:, ~(plane[..., -1] > 0)] = np.nan
        white = raster.white_level or float(np.nanmax(values, initial=0)) or 1
        found = None if raster.kind == "labels" else tissue_in(values, white)
        cells |= True if found is None else found
    if cells.all():
        warn("No bare glass was found, so all of the image counts as tissue.")
    elif not cells.any():
        warn("No tissue was found. If there is some, run it without “tissue only”.")
    stored = means if raster.dtype.kind == "f" else np.rint(means)
    return Tissue(cells, stored.astype(raster.dtype), (step * down, step * across))


def _cell_means(raster: Raster, level: int, step: int) -> Array:
    source, shape = raster.levels[level], raster.level_shape(level)
    plane = (math.ceil(size / step) for size in shape[-2:])
    means = np.empty((*shape[:-2], *plane, source.shape[-1]), np.float32)

    def fill(block: Window) -> None:
        pixels = windows.read(source, block)
        extra = [(0, -size % step) for size in pixels.shape[-3:-1]]
        pixels = np.pad(pixels, [*[(0, 0)] * (pixels.ndim - 3), *extra, (0, 0)], mode="edge")
        with np.errstate(invalid="ignore", over="ignore"):
            rows = sum(pixels[..., i::step, :, :].astype(np.float32) for i in range(step))
            total = sum(np.asarray(rows)[..., i::step, :] for i in range(step))
        cells = (slice(p.start // step, math.ceil(p.stop / step)) for p in block[-2:])
        means[(*block[:-2], *cells)] = total / step**2

    side = step * math.ceil(1024 / step)
    parallel_map(fill, windows.plane_blocks(shape, side, side))
    return means


def without_glass(raster: Raster, tissue: Tissue) -> Raster:
    """The image with the coarse level's colors in place of each chunk that holds no tissue."""
    if not isinstance(finest := raster.levels[0], WindowedArray) or finest.chunks is None:
        return raster
    return replace(raster, levels=(_Sparing(finest, finest.chunks, tissue), *raster.levels[1:]))


class _Sparing(WindowedArray):
    def __init__(self, source: WindowedArray, chunks: tuple[int, ...], tissue: Tissue) -> None:
        super().__init__(source.shape, source.dtype, chunks[:-1])
        self._source, self._tissue = source, tissue
        self._block = (*[1] * (self.ndim - 3), *chunks[-3:-1])
        self._is_needed: dict[tuple[int, ...], bool] = {}

    def read(self, window: Window) -> Array:
        parts = windows.split(window, self._block)
        if all(needed := list(map(self._holds_tissue, parts))):
            return self._source.read(window)
        out = np.empty((*windows.shape_of(window), self.shape[-1]), self.dtype)
        for part, is_needed in zip(parts, needed, strict=True):
            read = self._source.read if is_needed else self._tissue.rough
            out[windows.relative(part, window)] = read(part)
        return out

    def _holds_tissue(self, part: Window) -> bool:
        """Whether the chunk does that this is a part of."""
        sides = self._block[-2:]
        corner = tuple(p.start - p.start % n for p, n in zip(part[-2:], sides, strict=True))
        if corner not in self._is_needed:
            limits = zip(corner, sides, self.shape[-3:-1], strict=True)
            chunk = tuple(slice(at, min(at + side, size)) for at, side, size in limits)
            self._is_needed[corner] = self._tissue.hull(chunk) is not None
        return self._is_needed[corner]
