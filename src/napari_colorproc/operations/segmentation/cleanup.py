"""Removing small objects and filling small holes, rightly across tile borders.

A tile decides alone wherever it can. If a small piece runs out of the tile, and so may be part
of a large one, the tile asks for a wider halo.
"""

import math
from functools import partial

import numpy as np

from napari_colorproc.core.jit import kernel
from napari_colorproc.core.tiles import NeedsWiderHaloError, Output, Tile, TileMap
from napari_colorproc.core.windows import Array

BLANK, UNASSIGNED = 0, 1
"""The codes that cleanup works on. Classes follow from 2. Blank pixels never change."""


def removing_objects_below(pixels: int) -> TileMap:
    return _absorbing(pixels, holes=False)


def filling_holes_up_to(pixels: int) -> TileMap:
    return _absorbing(pixels + 1, holes=True)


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


@kernel
def _grow_into(codes: Array, open_: Array, rounds: int) -> None:
    """Give open pixels the code of their nearest kept neighbor, one ring a round."""
    height, width = codes.shape
    rows, columns = np.nonzero(open_)
    for i in range(len(rows)):
        codes[rows[i], columns[i]] = BLANK
    taken = np.empty(len(rows), np.uint8)
    waiting = len(rows)
    for _ in range(rounds):
        for i in range(waiting):
            y, x = rows[i], columns[i]
            above, below = codes[max(y - 1, 0), x], codes[min(y + 1, height - 1), x]
            left, right = codes[y, max(x - 1, 0)], codes[y, min(x + 1, width - 1)]
            taken[i] = above if above else left if left else right if right else below
        left_over = 0
        for i in range(waiting):
            codes[rows[i], columns[i]] = taken[i]
            if taken[i] == BLANK:
                rows[left_over], columns[left_over] = rows[i], columns[i]
                left_over += 1
        waiting = left_over
    for i in range(waiting):
        codes[rows[i], columns[i]] = UNASSIGNED
