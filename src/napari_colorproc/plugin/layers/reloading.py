"""Carrying what was drawn on a misread image over to the same file, read rightly."""

import itertools
from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Points, Shapes
from napari.types import LayerDataTuple

from napari_colorproc.core.image.inputs import ImageLike
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.objects.corrections import Correction
from napari_colorproc.plugin.layers.geometry import to_world
from napari_colorproc.plugin.layers.history import ROLE
from napari_colorproc.plugin.layers.marks import can_mark
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.regions.region import Polygon, Region

_MOST_PIXELS_COMPARED = 1 << 27


def turn_between(old: Source, layers: Sequence[LayerDataTuple]) -> Array:
    """The 3 × 3 matrix from the old rows and columns to the new: one of eight flips and turns."""
    data, keywords, _ = layers[0]
    if keywords["multiscale"] or np.prod(old.bare.shape) > _MOST_PIXELS_COMPARED:
        return np.eye(3)  # only small pictures are turned upright
    before = _first_plane(old.bare.levels[0])
    after = _first_plane(data if keywords["rgb"] else data[..., None])
    rows, columns = (np.linspace(0, size - 1, 40).astype(int) for size in before.shape[:2])
    places = np.array([(row, column, 1) for row in rows for column in columns]).T
    best, turn = 0.9, np.eye(3)
    for order, signs in itertools.product(((0, 1), (1, 0)), itertools.product((1, -1), repeat=2)):
        if tuple(before.shape[axis] for axis in order) == after.shape[:2]:
            matrix = np.eye(3, dtype=int)[[*order, 2]] * np.array([*signs, 1])[:, None]
            matrix[:2, 2] = np.where(np.array(signs) < 0, np.array(after.shape[:2]) - 1, 0)
            pair = before[tuple(places[:2])], after[tuple((matrix @ places)[:2])]
            first, second = (
                v - v.mean() for v in (p[:, :3].sum(axis=1, dtype=float) for p in pair)
            )
            alike = first @ second / max(np.linalg.norm(first) * np.linalg.norm(second), 1e-30)
            if alike > best + 1e-6:
                best, turn = alike, matrix
    return turn


def _first_plane(level: ImageLike) -> Array:
    window = (*(slice(0, 1),) * (level.ndim - 3), *windows.whole(level.shape[-3:-1]))
    return windows.read(level, window).reshape(level.shape[-3:])


def turned(region: Region, turn: Array) -> Region:
    def move(points: Array) -> Array:
        return points @ turn[:2, :2].T + turn[:2, 2]

    shapes = [
        shape.model_dump() | {"rings": tuple(map(move, shape.rings))}
        if isinstance(shape, Polygon)
        else shape.model_dump() | {"points": move(shape.points), "pen": turn[:2, :2] @ shape.pen}
        for shape in region.shapes
    ]
    return Region.model_validate(dict(region) | {"shapes": shapes})


def turned_click(correction: Correction, turn: Array) -> Correction:
    place = turn[:2, :2] @ correction.at[-2:] + turn[:2, 2]
    return correction.model_copy(update={"at": (*correction.at[:-2], *place.tolist())})


def carry_marks(viewer: ViewerModel, old: Source, new: Source, turn: Array) -> None:
    """Move the plugin's ROI layers that lie on the old image, so that they keep their pixels."""
    before, after = (to_world(source.layers[0])[-3:, -3:] for source in (old, new))
    for layer in viewer.layers:
        is_roi = can_mark(layer) and layer.metadata.get(ROLE) == "roi"
        if (
            is_roi
            and isinstance(layer, Shapes | Points)
            and np.allclose(to_world(layer)[-3:, -3:], before)
        ):
            change = np.eye(layer.ndim + 1)
            change[-3:, -3:] = after @ turn @ np.linalg.inv(before)
            layer.affine = change @ layer.affine.affine_matrix
            layer.units = (*layer.units[:-2], *new.layers[0].units[-2:])
