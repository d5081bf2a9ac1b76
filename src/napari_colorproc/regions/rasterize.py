"""Which pixel centers lie inside a shape. Coordinates are (row, column), centers at integers."""

import numpy as np

from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.windows import Array


@inline
def _first_at(position: float, size: int) -> int:
    """The first pixel at or past a position, limited to 0..size."""
    return int(min(max(np.ceil(position), 0.0), size))


@kernel
def fill_polygon(edges: Array, top: int, left: int, out: Array) -> None:
    """Mark the inside of (n, 4) edges, by the even-odd rule, in a window at (top, left).

    A center on the upper or left outline is inside, so polygons that abut share no pixel.
    """
    height, width = out.shape
    flips = np.zeros((height, width + 1), np.uint8)
    for edge in edges:
        y0, x0, y1, x1 = edge[0], edge[1], edge[2], edge[3]
        if y0 > y1:  # one direction, so that an edge drawn twice cancels exactly
            y0, x0, y1, x1 = y1, x1, y0, x0
        for row in range(
            _first_at(np.ceil(y0) - top, height), _first_at(np.ceil(y1) - top, height)
        ):
            crossing = x0 + (row + top - y0) * (x1 - x0) / (y1 - y0)
            flips[row, _first_at(np.ceil(crossing) - left, width)] ^= 1
    for row in range(height):
        inside = 0
        for column in range(width):
            inside ^= flips[row, column]
            if inside:
                out[row, column] = True


@kernel
def fill_stroke(points: Array, pen: Array, top: int, left: int, out: Array) -> None:
    """Mark what a pen covers along a path: flat ends, round joins, and a dot for one point.

    The 2 × 2 matrix `pen` takes the unit disc to the pen's tip.
    """
    reach_y, reach_x = np.hypot(pen[0, 0], pen[0, 1]), np.hypot(pen[1, 0], pen[1, 1])
    determinant = pen[0, 0] * pen[1, 1] - pen[0, 1] * pen[1, 0]
    a, b = pen[1, 1] / determinant, -pen[0, 1] / determinant
    c, d = -pen[1, 0] / determinant, pen[0, 0] / determinant
    last = max(len(points) - 2, 0)
    for i in range(last + 1):
        end = min(i + 1, len(points) - 1)
        y0, x0, y1, x1 = points[i, 0], points[i, 1], points[end, 0], points[end, 1]
        run_u, run_v = a * (y1 - y0) + b * (x1 - x0), c * (y1 - y0) + d * (x1 - x0)
        length = run_u * run_u + run_v * run_v
        first_row = _first_at(min(y0, y1) - reach_y - top - 1, out.shape[0])
        first_column = _first_at(min(x0, x1) - reach_x - left - 1, out.shape[1])
        end_column = _first_at(max(x0, x1) + reach_x - left + 1, out.shape[1])
        for row in range(first_row, _first_at(max(y0, y1) + reach_y - top + 1, out.shape[0])):
            for column in range(first_column, end_column):
                dy, dx = row + top - y0, column + left - x0
                u, v = a * dy + b * dx, c * dy + d * dx
                along = (u * run_u + v * run_v) / length if length > 0 else 0.0
                if (along < 0 and i == 0) or (along > 1 and i == last):
                    continue
                along = min(max(along, 0.0), 1.0)
                u, v = u - along * run_u, v - along * run_v
                if u * u + v * v <= 1:
                    out[row, column] = True
