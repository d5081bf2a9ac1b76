"""From the path of the mouse to a shape: a click is a disc, a loop its inside, a stroke a band."""

import math
from collections.abc import Sequence

import numpy as np

from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.regions.region import Region, Shape

_CLICK = 4
"""A path that stays within so many pixels of the screen is a click."""


def as_shape(path: Array, brush: float) -> tuple[str, Array]:
    """napari's kind and vertices for an (n, 2) path. All is in pixels of the screen."""
    from skimage.measure import approximate_polygon

    if np.ptp(path, axis=0).max() < _CLICK:
        return "ellipse", path[0] + brush / 2 * np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])
    path = path[np.append(True, np.diff(path, axis=0).any(axis=1))]
    if (loop := _loop_in(path, brush)) is not None:
        return "polygon", approximate_polygon(loop, 0.5)
    simple = approximate_polygon(path, 0.5)
    return "path", simple if np.ptp(simple, axis=0).max() >= _CLICK else path


def _loop_in(path: Array, brush: float) -> Array | None:
    """The closed part of a path that comes back to near its start, or runs past it."""
    along = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    starts, ends = (
        np.flatnonzero(along <= 0.2 * along[-1]),
        np.flatnonzero(along >= 0.8 * along[-1]),
    )
    gaps = np.linalg.norm(path[starts, None] - path[ends], axis=-1)
    first, last = np.unravel_index(gaps.argmin(), gaps.shape)
    loop, length = path[starts[first] : ends[last] + 1], along[ends[last]] - along[starts[first]]
    rows, columns = loop.T
    area = abs(rows @ np.roll(columns, 1) - columns @ np.roll(rows, 1)) / 2
    is_closed = gaps.min() < max(brush, 0.12 * length)
    # Scribbling back and forth also ends near its start, but encloses little.
    return loop if is_closed and area > max(0.015 * length**2, _CLICK**2) else None


def untouched(shapes: Sequence[Shape], eraser: Region, size: tuple[int, ...]) -> tuple[Shape, ...]:
    """The shapes that share no pixel with the eraser's, in an image of this size."""
    return tuple(shape for shape in shapes if not _touch(Region(shapes=(shape,)), eraser, size))


def _touch(first: Region, second: Region, size: tuple[int, ...]) -> bool:
    full = (1.0,) * len(size)
    for own in first.bounds(size, full):
        for other in second.bounds(size, full):
            if (common := windows.intersect(own, other)) is not None:
                # On a slide, a coarse look will do.
                steps = [math.ceil(side / 1024) for side in windows.shape_of(common)]
                pairs = zip(common, steps, strict=True)
                window = tuple(slice(p.start // n, -(-p.stop // n)) for p, n in pairs)
                downsample = tuple(map(float, steps))
                if (first.mask(window, downsample) & second.mask(window, downsample)).any():
                    return True
    return False
