"""The perspective between a card's grid and the photograph. Points are rows and columns."""

import numpy as np

from napari_colorproc.core.tiling.windows import Array


def project(matrix: Array, points: Array) -> Array:
    mapped = points @ matrix[:, :2].T + matrix[:, 2]
    return np.asarray(mapped[..., :2] / np.maximum(mapped[..., 2:], 1e-9))


def fit_perspective(cells: Array, points: Array, stiffness: float = 0.0) -> Array:
    """The matrix from cells to points. `stiffness` holds it near affine, where points are few."""
    start, middle = cells.mean(axis=0), points.mean(axis=0)
    scale = points.std(axis=0).sum() / cells.std(axis=0).sum()
    inputs, outputs = cells - start, (points - middle) / scale
    terms = np.zeros((len(cells), 2, 8))
    terms[:, 0, :3] = terms[:, 1, 3:6] = np.column_stack([inputs, np.ones(len(cells))])
    terms[:, :, 6:] = -outputs[:, :, None] * inputs[:, None, :]
    rows = terms.reshape(-1, 8)
    normal = rows.T @ rows + np.diag([1e-12] * 6 + [stiffness + 1e-12] * 2)
    matrix = np.append(np.linalg.solve(normal, rows.T @ outputs.ravel()), 1).reshape(3, 3)
    return np.asarray(_moving(middle, scale) @ matrix @ _moving(-start, 1))


def _moving(shift: Array, scale: float) -> Array:
    return np.array([[scale, 0, shift[0]], [0, scale, shift[1]], [0, 0, 1]])


def grid_corners(margin: float = 0.0) -> Array:
    """The outer corners of the patches' cells, clockwise from dark skin, moved out by `margin`."""
    reach = 0.5 + margin
    return np.array(
        [(-reach, -reach), (-reach, 5 + reach), (3 + reach, 5 + reach), (3 + reach, -reach)]
    )


def steps_at(matrix: Array, cells: Array) -> Array:
    """For each cell, the vectors to the next row and to the next column, as (n, 2, 2)."""
    half = np.eye(2) / 2
    return project(matrix, cells[:, None] + half) - project(matrix, cells[:, None] - half)
