"""Removing small objects and filling small holes, rightly across tile borders.

A tile decides alone wherever it can. If a small piece runs out of the tile, and so may be part
of a large one, the tile asks for a wider halo.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.tile_map import NeedsWiderHaloError, Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array

BLANK, UNASSIGNED = 0, 1
"""The codes that cleanup works on. Classes follow from 2. Blank pixels never change."""


def steps(min_size: int, fill_holes: int, labels: Array) -> list[TileMap]:
    """The steps that are asked for, of which the last gives the entry of `labels` for each code.

    A step computes the one before anew for each of its tiles, halo and all. So none may have
    smaller tiles than that one, and `labels` are not applied in a step of their own.
    """
    found = [_absorbing(min_size, holes=False)] if min_size > 1 else []
    if fill_holes:
        filling = _absorbing(fill_holes + 1, holes=True)
        halo = max(step.first_halo or 0 for step in (*found, filling))
        found.append(replace(filling, halo=max(halo, filling.halo), first_halo=halo))
    last = found.pop()
    return [*found, replace(last, function=partial(_then_label, last.function, labels))]


def _then_label(
    function: Callable[[Tile, Array], None], labels: Array, tile: Tile, out: Array
) -> None:
    function(tile, out)
    out[...] = labels[out]


def _absorbing(limit: int, *, holes: bool) -> TileMap:
    return TileMap(
        partial(_absorb, limit, holes),
        Output.labels(),
        halo=limit + _rounds(limit) + 1,
        first_halo=min(2 * _rounds(limit), limit + _rounds(limit) + 1),
    )


def _rounds(limit: float) -> int:
    """How far neighbors may grow into what is removed: well past any one piece's radius."""
    return math.ceil(math.sqrt(limit)) + 8


def _absorb(limit: float, holes: bool, tile: Tile, out: Array) -> None:
    from skimage.measure import label

    codes = tile.pixels[..., 0].copy()
    limit /= tile.downsample**2
    if holes:
        pieces = label(codes <= UNASSIGNED, connectivity=1)
    else:
        pieces = label(codes * (codes > UNASSIGNED), connectivity=2)
    small = np.bincount(pieces.reshape(-1)) < limit
    small[0] = False
    if holes:
        small[pieces[codes == BLANK]] = False  # open to the outside of the area

    cut = np.zeros_like(small)
    for axis in (0, 1):
        start, size = tile.origin[axis - 2], tile.level_shape[axis - 2]
        for side, at_border in ((0, start == 0), (-1, start + codes.shape[axis] == size)):
            touching = pieces.take(side, axis=axis)
            if not at_border:
                cut[touching] = True
            elif holes:
                small[touching] = False
    rounds = _rounds(limit)
    near = tuple(slice(max(0, part.start - rounds), part.stop + rounds) for part in tile.core)
    if (cut & small).any() and (cut & small)[pieces[near]].any():
        raise NeedsWiderHaloError
    _grow_into(codes, small[pieces], rounds)
    out[..., 0] = codes[tile.core]


@inline
def _neighbor(codes: Array, y: int, x: int) -> int:
    height, width = codes.shape
    above, below = codes[max(y - 1, 0), x], codes[min(y + 1, height - 1), x]
    left, right = codes[y, max(x - 1, 0)], codes[y, min(x + 1, width - 1)]
    return int(above if above else left if left else right if right else below)


@kernel
def _grow_into(codes: Array, open_: Array, rounds: int) -> None:
    """Give open pixels the code of their nearest kept neighbor, a ring a round. Spends `open_`."""
    height, width = codes.shape
    rows, columns = np.nonzero(open_)
    for i in range(len(rows)):
        codes[rows[i], columns[i]] = BLANK
    # A queue of the open pixels, ring after ring, so that each is visited once.
    queued = 0
    for i in range(len(rows)):
        y, x = rows[i], columns[i]
        if _neighbor(codes, y, x) != BLANK:
            rows[queued], columns[queued], open_[y, x] = y, x, False
            queued += 1
    taken = np.empty(len(rows), np.uint8)
    done = 0
    for _ in range(rounds):
        ring = range(done, queued)
        done = queued
        for i in ring:
            taken[i] = _neighbor(codes, rows[i], columns[i])
        for i in ring:
            y, x = rows[i], columns[i]
            codes[y, x] = taken[i]
            for row, column in ((y - 1, x), (y, x - 1), (y, x + 1), (y + 1, x)):
                if 0 <= row < height and 0 <= column < width and open_[row, column]:
                    rows[queued], columns[queued], open_[row, column] = row, column, False
                    queued += 1
    for i in range(done, queued):
        codes[rows[i], columns[i]] = UNASSIGNED
    for y in range(height):
        for x in range(width):
            if open_[y, x]:
                codes[y, x] = UNASSIGNED
