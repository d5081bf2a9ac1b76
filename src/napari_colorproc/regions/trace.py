"""From masks to polygons that follow the pixels' edges, and so cover exactly the same pixels."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from napari_colorproc.core.image.areas import MaskArea
from napari_colorproc.core.image.inputs import is_list_of_areas
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.windows import Array, whole
from napari_colorproc.regions.region import Polygon, Region


def outlines(mask: Array) -> list[list[Array]]:
    """For each 4-connected object of a 2-D mask, its outer ring and then its holes.

    No ring touches itself, so the polygons are valid for QuPath and for GIS programs.
    """
    from scipy.ndimage import label

    objects, count = label(np.pad(mask != 0, 1))
    corners, ends, owners = _follow_edges(objects)
    found: list[list[Array]] = [[] for _ in range(count)]
    for ring, owner in zip(np.split(corners - 1.5, ends[:-1]), owners, strict=False):
        found[owner - 1].append(ring)
    return found


def as_region(place: Any) -> Region:
    """A mask or a list of regions as one region."""
    if isinstance(place, Region):
        return place
    if is_list_of_areas(place):
        return Region(shapes=tuple(shape for part in place for shape in as_region(part).shapes))
    if isinstance(place, MaskArea):
        shape = place.levels[0].shape[:-1]
        place = place.mask(whole(shape), (1.0,) * len(shape))
    mask, shapes = np.atleast_2d(place), []
    for index in np.ndindex(mask.shape[:-2]):
        if mask[index].any():
            rings = tuple(ring for rings in outlines(mask[index]) for ring in rings)
            shapes.append(Polygon(rings=rings, at=index))
    return Region(shapes=tuple(shapes))


Place: TypeAlias = Annotated[
    Any,
    PlainValidator(lambda v: Region.model_validate(v) if isinstance(v, dict) else v),
    PlainSerializer(lambda v: None if v is None else as_region(v).model_dump(mode="json")),
]
"""A parameter that takes a mask or a `Region`. A recipe stores it as a region."""


@kernel
def _follow_edges(objects: Array) -> tuple[Array, Array, Array]:
    """The corners of all rings, where each ring ends, and its object. The border must be 0."""
    # Heading east, south, west and north: the step, and the pixel ahead and to the right.
    step_y, step_x = (0, 1, 0, -1), (1, 0, -1, 0)
    right_y, right_x = (0, 0, -1, -1), (0, -1, -1, 0)
    walked = np.zeros(objects.shape, np.bool_)
    corners, ends, owners = [], [], []
    for top in range(1, objects.shape[0]):
        for left in range(1, objects.shape[1]):
            owner = objects[top, left]
            if owner == 0 or objects[top - 1, left] == owner or walked[top, left]:
                continue
            y, x, heading = top, left, 0
            while not (heading == 0 and walked[y, x]):
                if heading == 0:
                    walked[y, x] = True
                y, x = y + step_y[heading], x + step_x[heading]
                to_left = (heading + 3) % 4
                if objects[y + right_y[to_left], x + right_x[to_left]] == owner:
                    heading = to_left
                elif objects[y + right_y[heading], x + right_x[heading]] != owner:
                    heading = (heading + 1) % 4
                else:
                    continue
                corners.append(y)
                corners.append(x)
            ends.append(len(corners) // 2)
            owners.append(owner)
    return np.array(corners).reshape(-1, 2), np.array(ends), np.array(owners)
