"""Squares that lie on one grid, seen in perspective."""

from collections.abc import Iterator

import numpy as np
import scipy  # loads its parts on first use, so that a dock opens sooner

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.cards.geometry import fit_perspective, project, steps_at
from napari_colorproc.operations.cards.squares import Squares

FEWEST_SQUARES = 10
_NEIGHBORS = 12
_MOST_SEEDS = 80


def find_lattices(squares: Squares) -> Iterator[tuple[Array, Array]]:
    """For each grid, its squares' whole-numbered cells and their centers."""
    if len(squares.centers) < FEWEST_SQUARES:
        return
    tree, sides = scipy.spatial.KDTree(squares.centers), squares.sides
    visits, tried = np.zeros(len(sides), int), 0
    for seed, steps in _seeds(squares, tree):
        if visits[seed] >= 2:
            continue
        if (tried := tried + 1) > _MOST_SEEDS:
            return
        cells, members = _grow(squares.centers, sides, tree, seed, steps)
        visits[members] += 1
        if len(members) >= FEWEST_SQUARES:
            yield cells, squares.centers[members]


def _seeds(squares: Squares, tree: "scipy.spatial.KDTree") -> Iterator[tuple[int, Array]]:
    """Squares with two like neighbors at a right angle, once their own slant is undone."""
    centers, sides = squares.centers, squares.sides
    near = tree.query(centers, min(_NEIGHBORS + 1, len(centers)))[1][:, 1:]
    offsets = centers[near] - centers[:, None]
    upright = np.einsum("nij,nkj->nki", np.linalg.inv(np.linalg.cholesky(squares.shapes)), offsets)
    lengths = np.maximum(np.linalg.norm(upright, axis=2), 1e-9)
    unlike = np.abs(np.log(sides[near] / sides[:, None]))
    is_neighbor = (unlike < 0.45) & (lengths > 0.95) & (lengths < 4)
    cosines = np.einsum("nki,nli->nkl", upright, upright) / (lengths[:, None] * lengths[..., None])
    uneven = np.abs(np.log(lengths[:, None] / lengths[..., None]))
    is_pair = is_neighbor[:, None] & is_neighbor[..., None] & (abs(cosines) < 0.35) & (uneven < 0.4)
    own = unlike + np.log(lengths)
    costs = np.where(is_pair, abs(cosines) + uneven + own[:, None] + own[..., None], np.inf)
    costs = costs.reshape(len(centers), -1)
    pairs = np.column_stack(np.divmod(costs.argmin(axis=1), near.shape[1]))
    steps = np.take_along_axis(offsets, pairs[..., None], axis=1)
    # Those with most of their eight neighbors in place come first.
    around = centers[:, None] + (np.argwhere(np.ones((3, 3))) - 1) @ steps
    reach = 0.15 * np.linalg.norm(steps, axis=2).min(axis=1)
    support = (tree.query(around)[0] < reach[:, None]).sum(axis=1)
    best = costs.min(axis=1)
    for seed in np.lexsort((best, -np.minimum(support, 6))):
        if np.isfinite(best[seed]) and support[seed] >= 4:
            yield int(seed), steps[seed]


def _grow(
    centers: Array, sides: Array, tree: "scipy.spatial.KDTree", seed: int, steps: Array
) -> tuple[Array, Array]:
    matrix = np.vstack([np.column_stack([steps.T, centers[seed]]), (0, 0, 1)])
    for reach, tolerance in ((1, 0.2), (2, 0.2), (3, 0.2), (6, 0.2), (6, 0.12)):
        cells = np.argwhere(np.ones((2 * reach + 1,) * 2)) - float(reach)
        expected, local = project(matrix, cells), steps_at(matrix, cells)
        members = tree.query(expected)[1]
        pitches = np.sqrt(np.abs(np.linalg.det(local)))
        shortest = np.linalg.norm(local, axis=2).min(axis=1)
        is_in = np.linalg.norm(centers[members] - expected, axis=1) < tolerance * shortest
        is_in &= (sides[members] > 0.2 * pitches) & (sides[members] < 1.05 * pitches)
        cells, members = cells[is_in], members[is_in]
        if len(cells) < min(3 + reach, 8) or np.linalg.det(np.cov(cells.T)) < 1e-3:
            return cells[:0], members[:0]
        matrix = fit_perspective(cells, centers[members], 1 / reach)
    return cells, members
