"""Curves as ImageJ turns them into straight pieces. Points are rows of two coordinates."""

import math

import numpy as np

from napari_colorproc.core.tiling.windows import Array

_FLATNESS = 0.01
_MOST_HALVINGS = 10


def bezier(controls: Array, halvings: int = _MOST_HALVINGS) -> list[Array]:
    """Points along a Bézier curve of any degree, without its start."""
    chord, inner = controls[-1] - controls[0], controls[1:-1] - controls[0]
    along = np.clip(inner @ chord / (chord @ chord or 1), 0, 1)
    if not halvings or (np.hypot(*(inner - np.outer(along, chord)).T) < _FLATNESS).all():
        return [controls[-1]]
    steps = [controls]
    while len(steps[-1]) > 1:
        steps.append((steps[-1][:-1] + steps[-1][1:]) / 2)
    first, second = [step[0] for step in steps], [step[-1] for step in steps[::-1]]
    return bezier(np.array(first), halvings - 1) + bezier(np.array(second), halvings - 1)


def rounded_box(low: Array, high: Array, radius: float) -> Array:
    """A box whose corners are cubic arcs, as Java draws them."""
    radii = np.minimum(radius, (high - low) / 2)
    handle = 4 / 3 * math.tan(math.pi / 8)
    arc = np.array([(0, 1), (handle, 1), (1, handle), (1, 0)]) * radii
    quarter = np.array([arc[0], *bezier(arc)]) - radii if radius else np.zeros((1, 2))
    return np.concatenate(
        [
            high + quarter,
            (high[0], low[1]) + quarter[::-1] * (1, -1),
            low - quarter,
            (low[0], high[1]) + quarter[::-1] * (-1, 1),
        ]
    )


def spline(handles: Array, length: float, *, closed: bool) -> Array:
    """ImageJ's Fit Spline: a cubic through the handles, with a point for every two of `length`."""
    from scipy.interpolate import CubicSpline

    nodes = np.vstack([handles, handles[:1]]) if closed else handles
    steps = np.maximum(np.sqrt(np.hypot(*np.diff(nodes, axis=0).T)), 0.001)
    places = np.concatenate([[0], np.cumsum(steps)])
    wanted = np.linspace(0, places[-1], max(100, int(length / 2)))
    if closed:  # ImageJ does not solve for a periodic curve, but runs on past both ends
        extra = min(len(handles), 7)
        nodes = np.vstack([nodes[-extra - 1 : -1], nodes, nodes[1 : extra + 1]])
        before, after = places[-extra - 1 : -1] - places[-1], places[1 : extra + 1] + places[-1]
        places = np.concatenate([before, places, after])
    return np.asarray(CubicSpline(places, nodes, bc_type="natural")(wanted))


def band_pieces(points: Array, radius: float) -> list[Array]:
    """Polygons that together are ImageJ's Line to Area. The path's points must all differ.

    Each segment is a box, the ends reach half a pixel further, and a triangle closes each bend.
    """
    runs = np.diff(points, axis=0)
    runs /= np.hypot(*runs.T)[:, None]
    sides = radius * runs[:, ::-1] * (1, -1)
    path = np.vstack([points[0] - runs[0] / 2, points[1:-1], points[-1] + runs[-1] / 2])
    starts, ends = path[:-1], path[1:]
    boxes = np.stack([starts + sides, starts - sides, ends - sides, ends + sides], axis=1)
    outward = np.where((runs[1:] * sides[:-1]).sum(axis=1, keepdims=True) > 0, -1, 1)
    before, after, bends = outward * sides[:-1], outward * sides[1:], path[1:-1]
    wedges = np.stack([bends - (before + after) / 2, bends + before, bends + after], axis=1)
    return [*boxes, *wedges]
