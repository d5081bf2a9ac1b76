"""Splitting the foreground of one window into objects."""

import math

import numpy as np

from napari_colorproc.core.windows import Array
from napari_colorproc.operations.objects import kernels
from napari_colorproc.operations.objects.evidence import Evidence

# Lengths are in diameters, and areas in squares of the diameter.
_DEEPEST = 1.5
_LARGEST_HOLE = 0.3
_BLUR = 0.11
_DIP = 0.02
_FRAGMENT = 0.15


def halo_for(diameter: float) -> int:
    return math.ceil(2.5 * diameter) + 8


def split(evidence: Evidence, diameter: float, strength: float) -> Array:
    """A number for each object's pixels. The numbers have gaps."""
    groups = evidence.groups
    if evidence.certainty is not None:
        groups = groups | (holes_of(groups, _LARGEST_HOLE * diameter**2) > 0) & evidence.valid
    if not strength:
        return _watershed(groups, np.zeros(groups.shape, np.float32), 0, 0)
    heights = kernels.edge_distances(groups, math.ceil(_DEEPEST * diameter)) * (2 / diameter)
    if evidence.certainty is not None:
        heights += evidence.certainty
    heights = kernels.blurred(heights, _BLUR * diameter / math.sqrt(strength))
    return _watershed(groups, heights, _DIP / strength**2, _FRAGMENT * diameter**2 / strength)


def holes_of(groups: Array, most: float) -> Array:
    """A number for each enclosed patch of background of up to so many pixels."""
    runs = kernels.runs_of((groups == 0).astype(np.int32))
    numbers = kernels.enclosed(runs, *groups.shape, most).astype(np.int32)
    runs[:, 3] = np.arange(len(runs))
    holes = np.zeros(groups.shape, np.int32)
    kernels.paint_runs(runs, numbers, 0, 0, holes)
    return holes


def _watershed(groups: Array, heights: Array, dip: float, least_area: float) -> Array:
    groups, heights = np.pad(groups, 1), np.pad(heights, 1)
    labels, peaks = kernels.basins(groups, heights)
    pairs, saddles, areas = kernels.passes_between(groups, labels, heights, len(peaks))
    order = np.argsort(-saddles, kind="stable")
    merged = kernels.merge_basins(
        pairs[order], saddles[order], heights.ravel()[peaks], areas, float(dip), float(least_area)
    )
    return merged.take(labels[1:-1, 1:-1])
