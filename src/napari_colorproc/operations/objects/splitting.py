"""Splitting the foreground of one window into objects.

Pixels climb a landscape that is high inside objects. Each peak has a basin, and basins are merged
unless a deep enough pass parts them. Lengths are in diameters, and areas in their squares.
"""

import math

import numpy as np

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.objects import kernels
from napari_colorproc.operations.objects.evidence import Evidence, Shading

_DEEPEST = 1.5
"""Distances from the outline stop here, which bounds the halo."""
_LARGEST_HOLE = 0.15
_HOLE_DEPTH = 0.6
"""A hole that lies deeper than this in its clump is a gap between objects."""
_BLUR = 0.07
_FRAGMENT = 0.3
_FULL_RADIUS = 0.4
_WAIST = 0.86
"""Two bodies of full radius always part at a neck that is narrower than this share of them."""
_MASK_DIP = 0.1
_MODEL_DIP = 0.5
"""The pass that parts two basins which together are of the typical size. The radius is 1 high."""
_FRAGMENT_DIP = 0.4
"""With a model, a fragment behind a deeper pass stands alone, unless it is tiny."""

_DENOISING = 0.035
_SURROUNDINGS = 0.3
_TONE_WEIGHT = 0.4
_EDGE_WEIGHT = 2.5


def halo_for(diameter: float) -> int:
    return math.ceil(2.5 * diameter) + 8


def split(evidence: Evidence, diameter: float, strength: float) -> Array:
    """A number for each object's pixels. The numbers have gaps."""
    shading = evidence.shading
    groups, relief = evidence.groups, None
    if shading is not None:
        inside, relief = _outline_and_relief(shading, diameter)
        groups = (inside & evidence.valid).astype(np.int32)
    filled, distances = _without_holes(groups, diameter)
    # A model's objects gain their holes. Given labels keep their pixels.
    groups = groups if shading is None else filled * evidence.valid
    if not strength:
        flat = np.zeros(groups.shape, np.float32)
        return _watershed(groups, flat, flat, diameter, (0.0, math.inf), 0.0)
    heights = distances * np.float32(2 / diameter)
    heights = heights if relief is None else heights + relief
    heights = kernels.blurred(heights, _BLUR * diameter)
    dip = (_MASK_DIP if shading is None else _MODEL_DIP) / strength**2
    dips = dip, math.inf if shading is None else _FRAGMENT_DIP
    labels = _watershed(filled, heights, distances, diameter, dips, strength)
    return np.asarray(labels * (groups != 0))


def _outline_and_relief(shading: Shading, diameter: float) -> tuple[Array, Array]:
    """The foreground, and what the image adds to the landscape: its edges are valleys."""
    fine = _DENOISING * diameter
    tone = kernels.blurred(shading.tone, fine)
    # The tone moves an outline to the image's own edge, but cannot make an object alone.
    standing_out = tone - kernels.blurred(shading.tone, _SURROUNDINGS * diameter)
    # A pale class's edges count too. Beside a dark object, its shortfall must not grow.
    standing_out = np.maximum(standing_out, standing_out * shading.gain)
    nudge = np.clip(_TONE_WEIGHT * standing_out, -0.45, 0.3)
    inside = kernels.blurred(shading.certainty, fine) + nudge > 0.5
    step = kernels.slopes(tone) * np.float32(math.sqrt(2 * math.pi) * fine) * np.sqrt(shading.gain)
    return inside, shading.best_share - _EDGE_WEIGHT * step / (1 + step)


def holes_in(groups: Array, most: float) -> Array:
    """The runs of each enclosed patch of background of up to so many pixels, numbered from 1."""
    runs = kernels.runs_of((groups == 0).view(np.uint8))
    runs[:, 3] = kernels.enclosed(runs, len(groups), groups.shape[1], most)
    return np.asarray(runs[runs[:, 3] > 0])


def with_filled(groups: Array, holes: Array) -> Array:
    """Each run of a hole joins the group on its left."""
    filled, runs = groups.copy(), holes.copy()
    runs[:, 3] = np.arange(len(runs))
    kernels.paint_runs(runs, groups[runs[:, 0], runs[:, 1] - 1], 0, 0, filled)
    return filled


def depths_of(holes: Array, distances: Array) -> Array:
    """For each run, how far its hole is from the outside, roughly at its middle."""
    own = distances[holes[:, 0], (holes[:, 1] + holes[:, 2]) // 2]
    deepest = np.zeros(holes[:, 3].max(initial=0) + 1, np.float32)
    np.maximum.at(deepest, holes[:, 3], own)
    return np.asarray(deepest[holes[:, 3]])


def _without_holes(groups: Array, diameter: float) -> tuple[Array, Array]:
    """The groups with the holes of single objects filled, and the distances from their outlines."""
    holes = holes_in(groups, _LARGEST_HOLE * diameter**2)
    if len(holes):
        shallow = kernels.edge_distances(
            with_filled(groups, holes), int(_HOLE_DEPTH * diameter) + 1
        )
        groups = with_filled(groups, holes[depths_of(holes, shallow) <= _HOLE_DEPTH * diameter])
    return groups, kernels.edge_distances(groups, math.ceil(_DEEPEST * diameter))


def _watershed(
    groups: Array,
    heights: Array,
    distances: Array,
    diameter: float,
    dips: tuple[float, float],
    strength: float,
) -> Array:
    dip, fragment_dip = dips
    fragment = _FRAGMENT * diameter**2 / max(strength, 1) if strength else 0.0
    waist = _WAIST * min(strength, 1)
    groups, heights, distances = (np.pad(plane, 1) for plane in (groups, heights, distances))
    labels, peaks = kernels.basins(groups, heights)
    pairs, saddles, necks, areas = kernels.passes_between(
        groups, labels, heights, distances, len(peaks)
    )
    order, tops = np.argsort(-saddles, kind="stable"), heights.ravel()[peaks]
    radii = distances.ravel()[peaks]
    waists = np.where(radii >= _FULL_RADIUS * diameter, waist * radii, 0)
    passes = pairs[order], saddles[order], necks[order]
    typical = math.pi / 4 * diameter**2
    merged = kernels.merge_basins(
        *passes, tops, waists, areas, dip * typical**2, fragment, fragment_dip
    )
    return merged.take(labels[1:-1, 1:-1])
