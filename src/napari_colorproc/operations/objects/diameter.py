"""Estimating the typical diameter of the objects in an image."""

import math

import numpy as np

from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.threads import raise_if_cancelled
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.objects import kernels, splitting
from napari_colorproc.operations.objects.evidence import Evidence, Source

LEAST, MOST = 2.0, 2000.0
_SIDE = 1024
_MOST_WINDOWS = 4
_ENOUGH_OBJECTS = 400
_ROUNDS = 3
_STRENGTH = 2.0
"""Clumps that stay whole would raise the next guess, and so be split even less."""
_SHARE = 0.3
_GOLDEN = (math.sqrt(5) - 1) / 2


def estimate_diameter(source: Source) -> float | None:
    """From a few windows that are spread over the image. None if it has no foreground.

    It is a quantile by area, so specks hardly count, and a low one, so clumps hardly do.
    """
    found: list[Array] = []
    for window in _scattered(source):
        raise_if_cancelled()
        if (evidence := source.read(window)).groups.any():
            found.append(_areas(evidence))
        if sum(map(len, found)) >= _ENOUGH_OBJECTS or len(found) >= _MOST_WINDOWS:
            break
    return round(_typical(np.concatenate(found)), 1) if found else None


def _scattered(source: Source) -> list[Window]:
    shape, area = source.raster.shape, source.raster.area
    blocks = windows.plane_blocks(shape, _SIDE, _SIDE)
    if area is not None:
        blocks = [block for block in blocks if area.mask(block, (1.0,) * len(shape)).any()]
    order = np.argsort((np.arange(len(blocks)) * _GOLDEN + 0.5) % 1)
    # Slivers at the border hold only parts of objects, so they come last.
    return sorted((blocks[i] for i in order), key=lambda b: min(windows.shape_of(b)[-2:]) < 256)


def _areas(evidence: Evidence) -> Array:
    """Split with a guess from the foreground's thickness, then with what that gives."""
    distances = kernels.edge_distances(_without_rings(evidence.groups), _SIDE // 4)
    diameter = max(LEAST, 6 * float(distances[distances > 0].mean()))  # exact for a disc
    for _ in range(_ROUNDS):
        areas = np.bincount(splitting.split(evidence, diameter, _STRENGTH).ravel())[1:]
        areas = areas[areas > 0]
        diameter = _typical(areas)
    return areas


def _without_rings(groups: Array) -> Array:
    """Fill the holes that are wide for their depth, as the pale center of a cell is."""
    holes = splitting.holes_in(groups, groups.size)
    distances = kernels.edge_distances(splitting.with_filled(groups, holes), _SIDE // 4)
    areas = np.bincount(holes[:, 3], holes[:, 2] - holes[:, 1])[holes[:, 3]]
    return splitting.with_filled(
        groups, holes[splitting.depths_of(holes, distances) ** 2 < 8 * areas]
    )


def _typical(areas: Array) -> float:
    areas = np.sort(areas)
    middle = areas[np.searchsorted(np.cumsum(areas), _SHARE * areas.sum())]
    return min(max(math.sqrt(4 * middle / math.pi), LEAST), MOST)
