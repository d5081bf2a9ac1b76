"""From Shapes, Points and Labels layers to the places that they mark on a source."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Points, Shapes

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.areas import Area, Intersection, MaskArea
from napari_colorproc.core.image.inputs import ImageLike, as_array
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.plugin.layers.geometry import Keywords, position_in, to_world
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.source import Source, levels_of
from napari_colorproc.regions.region import Polygon, Region, Stroke
from napari_colorproc.regions.trace import as_region

Plane = tuple[int | None, ...]
"""An index for each axis of the source's layer. None means every index."""
IMAGEJ_RULES = "imagej_rules"
"""The feature that tells which shapes of a layer came from ImageJ, and are filled as there."""


def can_mark(layer: Layer) -> bool:
    return isinstance(layer, Shapes | Points | Labels)


def plane_on_screen(source: Source, viewer: ViewerModel | None) -> Plane:
    layer = source.layers[0]
    if viewer is None:
        return (None,) * layer.ndim
    position = np.rint(position_in(layer, viewer, viewer.dims.point)[0])
    return tuple(np.clip(position, 0, layer.level_shapes[0][: layer.ndim] - 1).astype(int).tolist())


class _Projector:
    """Takes flat shapes from one layer's coordinates to a source's pixels."""

    def __init__(self, layer: Layer, source: Source, displayed: Sequence[int]) -> None:
        image = source.layers[0]
        ndim = max(layer.ndim, image.ndim)
        matrix = np.linalg.inv(to_world(image, None, ndim)) @ to_world(layer, image.units, ndim)
        self.matrix = matrix[ndim - image.ndim :, ndim - layer.ndim :]
        self._name, self._missing = layer.name, max(image.ndim - layer.ndim, 0)
        self._kept = [axis for axis in range(image.ndim) if axis != source.layer_axis]
        self._displayed = [axis for axis in (*displayed[::-1], -1, -2) if axis >= -layer.ndim]

    def project(self, vertices: Array, plane: Plane) -> tuple[Array, Array, Keywords]:
        """The (n, 2) points, the 2 × 2 matrix for their offsets, and the shape's axes and plane."""
        varying = np.flatnonzero(np.ptp(vertices, axis=0)) - vertices.shape[1]
        own = sorted(
            list(dict.fromkeys([*varying.tolist(), *self._displayed]))[: max(2, len(varying))]
        )
        linear = self.matrix[:-1, :-1][np.ix_(self._kept, own)]
        axes = np.flatnonzero(np.abs(linear).max(axis=1) > 1e-9 * np.abs(linear).max())
        if len(axes) != 2 or len(own) != 2:
            raise ColorProcError(
                f"A shape in {self._name} does not lie in a plane of the image. Draw it in a 2-D "
                "view of two of the image's axes."
            )
        points = (vertices @ self.matrix[:-1, :-1].T + self.matrix[:-1, -1])[:, self._kept]
        at = tuple(
            plane[axis] if axis < self._missing else int(np.floor(points[0, index] + 0.5))
            for index, axis in enumerate(self._kept)
            if index not in axes
        )
        where = {"axes": tuple((axes - len(self._kept)).tolist()), "at": at}
        return np.round(points[:, axes], 6), linear[axes], where

    def shape(
        self, vertices: Array, kind: str, width: float, plane: Plane, *, imagej_rules: bool = False
    ) -> Polygon | Stroke:
        points, linear, where = self.project(np.atleast_2d(vertices).astype(float), plane)
        where["imagej_rules"] = imagej_rules
        if kind == "ellipse":  # napari gives the corners of its box
            sides = np.column_stack([points[1] - points[0], points[3] - points[0]])
            return Stroke(points=[points.mean(axis=0)], pen=sides / 2, **where)
        if kind in ("point", "line", "path"):
            return Stroke(points=points, pen=linear * float(width) / 2, **where)
        return Polygon(rings=(points,), **where)


def _shapes(
    layer: Shapes | Points, projector: _Projector, planes: Sequence[Plane]
) -> Iterator[Polygon | Stroke]:
    kinds = layer.shape_type if isinstance(layer, Shapes) else ["point"] * len(layer.data)
    widths = layer.edge_width if isinstance(layer, Shapes) else layer.size
    features = layer.features
    imported = set(np.flatnonzero(features[IMAGEJ_RULES].eq(1))) if IMAGEJ_RULES in features else ()
    for number, drawn in enumerate(zip(layer.data, kinds, widths, planes, strict=False)):
        yield projector.shape(*drawn, imagej_rules=number in imported)


@dataclass(eq=False)
class Marks:
    """A layer's marks on a source.

    With `pinned`, a mark that has fewer axes than a stack stays on the plane that was on screen
    when it was first seen. Without, it holds for every plane.
    """

    layer: Layer
    viewer: ViewerModel | None = None
    pinned: bool = False
    _planes: list[Plane] = field(default_factory=list)

    def forget(self, indices: Sequence[int]) -> None:
        """Follow the removal of shapes."""
        gone = set(indices)
        self._planes = [plane for i, plane in enumerate(self._planes) if i not in gone]

    def region(self, source: Source) -> Region:
        """For a Shapes or Points layer."""
        assert isinstance(self.layer, Shapes | Points)
        planes = self._pins(source, len(self.layer.data))
        return Region(shapes=tuple(_shapes(self.layer, self._projector(source), planes)))

    def region_of(self, source: Source, vertices: Array, kind: str, width: float) -> Region:
        """What a shape would mark if it were added to the layer now."""
        plane = plane_on_screen(source, self.viewer)
        return Region(shapes=(self._projector(source).shape(vertices, kind, width, plane),))

    def regions(self, source: Source) -> list[Region]:
        """One for each shape."""
        assert isinstance(self.layer, Shapes | Points)
        features = self.layer.features
        names = features["name"].fillna("").astype(str).tolist() if "name" in features else []
        return [
            Region(
                shapes=(shape,), name=names[i] if i < len(names) else "", class_name=self.layer.name
            )
            for i, shape in enumerate(self.region(source).shapes)
        ]

    def areas(self, source: Source) -> Callable[[int | None], Area]:
        """Gives the area of a label, or of all marks. It is safe to call on another thread."""
        if not isinstance(self.layer, Labels):
            region = self.region(source)
            return lambda _: region
        levels, projector = self.label_levels(source), self._projector(source)
        is_flat = self.layer.ndim < len(source.bare.shape)
        is_painted = (
            not is_flat or not isinstance(self.layer.data, np.ndarray) or self.layer.data.any()
        )
        (plane,) = self._pins(source, int(is_painted)) or [plane_on_screen(source, None)]
        if levels is None:
            data = levels_of(self.layer)[0]
            return lambda label: _traced(data, label, projector, plane)
        if not (is_flat and self.pinned):
            return lambda label: MaskArea(levels, label)
        height, width = source.bare.shape[-2:]
        corners = np.array([(0, 0), (0, width), (height, width), (height, 0)]) - 0.5
        on_plane = Region(
            shapes=(Polygon(rings=(corners,), **projector.project(corners, plane)[2]),)
        )
        return lambda label: Intersection(on_plane, MaskArea(levels, label))

    def label_levels(self, source: Source) -> list[ImageLike] | None:
        """A Labels layer's arrays, if they lie on the source's own grid of pixels."""
        history = History.of(self.layer)
        levels = list(
            map(as_array, levels_of(self.layer, history.repeated_axis if history else None))
        )
        image, matrix = source.layers[0], self._projector(source).matrix
        if source.layer_axis is not None and levels[0].ndim == image.ndim:
            levels = [level.max(axis=source.layer_axis) for level in levels]
        size = min(matrix.shape)
        fits = levels[0].shape == source.bare.shape[-levels[0].ndim :]
        is_aligned = fits and np.allclose(matrix[-size:, -size:], np.eye(size), atol=1e-6)
        return [level[..., None] for level in levels] if is_aligned else None

    def _projector(self, source: Source) -> _Projector:
        dims = None if self.viewer is None else self.viewer.dims
        return _Projector(
            self.layer, source, [axis - dims.ndim for axis in dims.displayed] if dims else []
        )

    def _pins(self, source: Source, count: int) -> list[Plane]:
        now = plane_on_screen(source, self.viewer if self.pinned else None)
        kept = [plane if len(plane) == len(now) else now for plane in self._planes[:count]]
        self._planes = kept + [now] * (count - len(kept))
        return self._planes


def _traced(data: ImageLike, label: int | None, projector: _Projector, plane: Plane) -> Region:
    """Labels on another grid, by way of their outlines."""
    if not isinstance(data, np.ndarray) and data.size > 1 << 28:
        raise ColorProcError("So large a Labels layer must lie on the image's own pixels.")
    shapes = []
    for outline in as_region(np.asarray(data != 0 if label is None else data == label)).shapes:
        assert isinstance(outline, Polygon)
        rings = [
            np.column_stack([np.tile(np.array(outline.at), (len(r), 1)), r]) for r in outline.rings
        ]
        projected = [projector.project(ring, plane) for ring in rings]
        shapes.append(Polygon(rings=tuple(points for points, _, _ in projected), **projected[0][2]))
    return Region(shapes=tuple(shapes))
