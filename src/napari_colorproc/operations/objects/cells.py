"""Objects on a fixed grid of cells, so that no result depends on chunks or windows.

Each cell is split by itself, with a halo. Pieces in two cells are one object where both cells
hold a pair of pixels across their border for one. So an object may be of any size.
"""

import math
import threading
from collections import OrderedDict
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.threads import parallel_map
from napari_colorproc.core.tiling.tiled_array import Once
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.objects import kernels, splitting
from napari_colorproc.operations.objects.evidence import Source
from napari_colorproc.operations.objects.runs import Shapes, runs_meeting
from napari_colorproc.operations.objects.specks import doubts_in

SIDE = 512
_CACHE_BYTES = 48 << 20
_STEPS = [(dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx]

Place = tuple[int, ...]
"""A cell's plane, row and column."""


@dataclass(frozen=True)
class _Cell:
    runs: Array
    """Rows of (y, start, stop, piece), in the plane's coordinates. Pieces count from 0."""
    votes: Array
    """How many of each piece's pixels are of each class."""
    doubts: Array
    """Each piece's doubt, times its area."""
    links: dict[Place, tuple[Array, Array]]
    """For each neighbor, the pairs of pixels that lead into it, and the piece of each."""

    @property
    def nbytes(self) -> int:
        links = sum(500 + 12 * len(pairs) for pairs, _ in self.links.values())
        return self.runs.nbytes + self.votes.nbytes + self.doubts.nbytes + links + 2000


class Cells:
    """Splits cells as they are asked for, and keeps the latest."""

    def __init__(self, source: Source, diameter: float, strength: float) -> None:
        self.source, self.diameter, self.strength = source, diameter, strength
        self.shape = source.raster.shape
        self._halo = splitting.halo_for(diameter)
        self.side = SIDE * math.ceil(3 * self._halo / SIDE)
        self._kept: OrderedDict[Place, Once] = OrderedDict()
        self._sizes: dict[Place, int] = {}
        self._bytes, self._lock = 0, threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[Source, float, float]]:
        return Cells, (self.source, self.diameter, self.strength)

    def touching(self, window: Window) -> tuple[Shapes, Array]:
        """The whole objects that have a pixel in a window of one plane, and the doubt of each."""
        block = (*(1,) * (len(window) - 2), self.side, self.side)
        wanted = [
            tuple(side.start // size for side, size in zip(part, block, strict=True))
            for part in windows.split(window, block)
        ]
        if not wanted:
            return Shapes.none(), np.zeros(1)
        cells: dict[Place, _Cell] = {}
        starts: dict[Place, int] = {}
        joined, seeds, count = [np.empty((2, 0), np.int64)], [], 0
        while wanted:
            for place, cell in zip(wanted, parallel_map(self._cell, wanted), strict=True):
                cells[place], starts[place], count = cell, count, count + len(cell.votes)
                seeds.append(starts[place] + cell.runs[runs_meeting(cell.runs, window), 3])
                for other in cell.links.keys() & cells.keys():
                    pairs = _agreed(cell.links[other], cells[other].links.get(place))
                    joined.append(pairs + np.array([[starts[place]], [starts[other]]]))
            owners = kernels.roots_of(np.concatenate(joined, axis=1), count)
            is_asked = np.zeros(count, bool)
            is_asked[owners[np.concatenate(seeds)]] = True
            wanted = sorted(
                {
                    other
                    for place, cell in cells.items()
                    for other, (_, pieces) in cell.links.items()
                    if other not in cells and is_asked[owners[starts[place] + pieces]].any()
                }
            )
        numbers = (np.cumsum(is_asked) * is_asked)[owners].astype(np.int32)
        parts = []
        for place, cell in cells.items():
            own = numbers[starts[place] :].take(cell.runs[:, 3])
            parts.append(cell.runs[own > 0])
            parts[-1][:, 3] = own[own > 0]
        classes = np.array([entry.label for entry in self.source.classes()], np.uint8)
        votes = np.zeros((is_asked.sum() + 1, len(classes)), np.int64)
        np.add.at(votes, numbers, np.concatenate([cell.votes for cell in cells.values()]))
        shapes = Shapes.of(np.concatenate(parts), classes[votes.argmax(axis=1)], self.shape[-1])
        doubts = np.concatenate([cell.doubts for cell in cells.values()])
        return shapes, np.bincount(numbers, doubts, len(votes)) / np.maximum(shapes.areas, 1)

    def _cell(self, place: Place) -> _Cell:
        with self._lock:
            once = self._kept.setdefault(place, Once(partial(self._split, place)))
            self._kept.move_to_end(place)
        cell: _Cell = once()
        with self._lock:
            if place in self._kept and place not in self._sizes:
                self._sizes[place] = cell.nbytes
                self._bytes += cell.nbytes
            while self._bytes > _CACHE_BYTES:
                self._bytes -= self._sizes.pop(self._kept.popitem(last=False)[0], 0)
        return cell

    def _split(self, place: Place) -> _Cell:
        sides = (*(1,) * (len(place) - 2), self.side, self.side)
        core = tuple(
            slice(index * side, min((index + 1) * side, size))
            for index, side, size in zip(place, sides, self.shape, strict=True)
        )
        held = windows.grow(core, self._halo, self.shape)
        evidence = self.source.read(held)
        class_count = len(self.source.classes())
        if not evidence.groups.any():
            votes = np.empty((0, class_count), np.int32)
            return _Cell(np.empty((0, 4), np.int32), votes, np.empty(0), {})
        labels = splitting.split(evidence, self.diameter, self.strength)
        inner = windows.relative(core, held)[-2:]
        runs = kernels.runs_of(np.ascontiguousarray(labels[inner]))
        areas = np.bincount(runs[:, 3], runs[:, 2] - runs[:, 1])
        is_used = areas > 0
        doubts = (doubts_in(labels, evidence)[: len(areas)] * areas)[is_used]
        pieces = np.cumsum(is_used, dtype=np.int32) - 1
        runs[:, 3] = pieces[runs[:, 3]]
        votes = np.zeros((is_used.sum(), class_count), np.int32)
        if class_count > 1:
            kernels.count_votes(runs, np.ascontiguousarray(evidence.choices[inner]), votes)
        runs[:, :3] += np.array([core[-2].start, core[-1].start, core[-1].start], np.int32)
        return _Cell(runs, votes, doubts, self._links(place, labels, pieces, core, held))

    def _links(
        self, place: Place, labels: Array, pieces: Array, core: Window, held: Window
    ) -> dict[Place, tuple[Array, Array]]:
        origin = np.array([[held[-2].start], [held[-1].start]])
        rim = _rim(core) - origin
        rim = rim[:, labels[rim[0], rim[1]] > 0]
        here = np.tile(rim, len(_STEPS))
        there = here + np.repeat(np.transpose(_STEPS), rim.shape[1], axis=1)
        cell = (there + origin) // self.side - np.array(place[-2:])[:, None]
        keep = cell.any(axis=0) & ((there >= 0) & (labels.shape > there.T).T).all(axis=0)
        keep[keep] = labels[tuple(here[:, keep])] == labels[tuple(there[:, keep])]
        here, there, cell = here[:, keep], there[:, keep], cell[:, keep]
        # A pair is named by its middle and its slant, which are the same from both sides.
        middle = here + there + 2 * origin
        names = 2 * (middle[0] * 2 * self.shape[-1] + middle[1]) + ((there - here).prod(axis=0) > 0)
        own = pieces[labels[tuple(here)]]
        sides = {(dy, dx): (cell[0] == dy) & (cell[1] == dx) for dy, dx in _STEPS}
        return {
            (*place[:-2], place[-2] + dy, place[-1] + dx): (names[which], own[which])
            for (dy, dx), which in sides.items()
            if which.any()
        }


def _rim(core: Window) -> Array:
    """The rows and the columns of a window's outermost pixels."""
    rows, columns = (np.arange(side.start, side.stop) for side in core[-2:])
    ends = [np.unique(along[[0, -1]]) for along in (rows, columns)]
    grids = np.meshgrid(ends[0], columns), np.meshgrid(rows[1:-1], ends[1])
    return np.concatenate([np.reshape(grid, (2, -1)) for grid in grids], axis=1)


def _agreed(one: tuple[Array, Array], other: tuple[Array, Array] | None) -> Array:
    """The two pieces of each pair of pixels that both cells link."""
    if other is None:
        return np.empty((2, 0), np.int64)
    _, first, second = np.intersect1d(one[0], other[0], assume_unique=True, return_indices=True)
    return np.array([one[1][first], other[1][second]], np.int64)
