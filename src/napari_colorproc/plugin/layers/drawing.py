"""Shapes layers that docks make, to be drawn on or to show regions."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Shapes

from napari_colorproc.core.image.imagej_slices import slices_per_plane
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.plugin.layers.geometry import Keywords
from napari_colorproc.plugin.layers.history import ROLE
from napari_colorproc.plugin.layers.marks import IMAGEJ_RULES
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.regions.region import Polygon, Region, Stroke

ROI_COLOR = "#ffffff"


def edge_width(source: Source, viewer: ViewerModel) -> float:
    """About two pixels of the screen."""
    on_screen = viewer.scene.camera.zoom * abs(source.layers[0].scale[-1])
    return float(f"{2 / on_screen:.2g}")


def new_shapes(
    viewer: ViewerModel, source: Source, name: str, color: str, role: str, regions: Sequence[Region]
) -> Shapes:
    """A layer that lies on a source, and is not yet in the viewer."""
    data, keywords = shapes_data(regions, source, color)
    usual = edge_width(source, viewer)
    keywords |= {"edge_width": _widths_to_show(keywords, usual) or usual, "opacity": 0.8}
    layer = Shapes(data, **keywords, name=name, metadata={ROLE: role})
    layer.current_edge_width = usual
    recolor(layer, color)
    return layer


def _widths_to_show(keywords: Keywords, usual: float) -> list[float]:
    """Only a path's width decides which pixels it marks. Other outlines are thin."""
    pairs = zip(keywords["edge_width"], keywords.get("shape_type", []), strict=True)
    return [own if kind == "path" else usual for own, kind in pairs]


def add_shapes(
    viewer: ViewerModel,
    source: Source,
    name: str,
    color: str,
    role: str,
    regions: Sequence[Region] = (),
) -> Shapes:
    viewer.add_layer(layer := new_shapes(viewer, source, name, color, role, regions))
    return layer


def replace_shapes(
    viewer: ViewerModel, layer: Shapes, source: Source, color: str, regions: Sequence[Region]
) -> None:
    """Show other regions in a layer that lies on the source."""
    data, keywords = shapes_data(regions, source, color)
    layer.selected_data, layer.data = set(), []
    layer.current_edge_width = usual = edge_width(source, viewer)
    if data:
        widths = _widths_to_show(keywords, usual)
        layer.add(data, shape_type=keywords["shape_type"], edge_width=widths)
    rules = keywords.get("features", {}).get(IMAGEJ_RULES)
    if rules or IMAGEJ_RULES in layer.features:
        kept = layer.features.iloc[: len(layer.data)]  # napari keeps the rows of an emptied layer
        layer.features = kept.assign(**{IMAGEJ_RULES: rules or False})
        layer.feature_defaults = layer.feature_defaults.assign(**{IMAGEJ_RULES: False})


def recolor(layer: Shapes, color: str) -> None:
    if len(layer.data):
        layer.edge_color, layer.face_color = color, f"{color}40"
    layer.current_edge_color, layer.current_face_color = color, f"{color}40"


def shapes_data(
    regions: Sequence[Region], source: Source | None, color: str
) -> tuple[list[Array] | None, Keywords]:
    """The data and keywords of a Shapes layer that marks the same pixels as the regions."""
    placement = {} if source is None else dict(source.placement.keywords)
    sizes = (1, 1) if source is None else source.bare.shape
    leading = len(sizes) - 2
    if source is not None:
        regions = [region.placed(sizes, slices_per_plane(source.bare)) for region in regions]
    parts = [(region.name, shape) for region in regions for shape in region.shapes]
    is_flat = bool(parts) and all(
        shape.axes == (-2, -1) and set(shape.indices(leading)) == {None} for _, shape in parts
    )
    if placement and leading and is_flat:  # for every plane, which in napari takes fewer axes
        placement = {key: _last_two(key, value) for key, value in placement.items()}
        leading = 0
    copies = source.placement.copies if source and leading + 2 < len(placement["scale"]) else None
    data, kinds, widths, names, rules = [], [], [], [], []
    for name, shape in parts:
        points, kind, width = _outline(shape)
        others = [axis for axis in range(-leading - 2, 0) if axis not in shape.axes]
        # Among shapes that have a plane, one for every plane takes a copy on each.
        spans = [
            range(sizes[axis]) if index is None else [index]
            for axis, index in zip(others, shape.indices(len(others)), strict=True)
        ]
        for plane in itertools.product(*spans):
            vertices = np.zeros((len(points), leading + 2))
            vertices[:, others], vertices[:, list(shape.axes)] = plane, points
            data.append(np.insert(vertices, copies[0], 0, axis=1) if copies else vertices)
            kinds.append(kind)
            widths.append(width)
            names.append(name)
            rules.append(shape.imagej_rules)
    keywords = placement | {"edge_color": color, "face_color": f"{color}40", "edge_width": widths}
    if not data:
        return None, keywords | {"ndim": len(placement.get("scale", "yx"))}
    features: dict[str, Sequence[object]] = {"name": names}
    if any(rules):
        features[IMAGEJ_RULES] = rules
        keywords |= {"feature_defaults": {"name": "", IMAGEJ_RULES: False}}
    return data, keywords | {"shape_type": kinds, "features": features}


def _last_two(key: str, value: Any) -> Any:
    keep = -3 if key == "affine" else -2
    return value[keep:, keep:] if np.ndim(value) == 2 else value[keep:]


def _outline(shape: Polygon | Stroke) -> tuple[Array, str, float]:
    if isinstance(shape, Polygon):
        width = max(1.0, float(np.ptp(shape.box, axis=0).min()) / 100)
        if len(shape.rings) == 1 and len(shape.rings[0]) > 2:
            return shape.rings[0], "polygon", width
        # napari cuts a hole where a closed ring is reached and left along one edge.
        start = shape.rings[0][:1]
        return (
            np.concatenate([part for ring in shape.rings for part in (ring, ring[:1], start)]),
            "polygon",
            width,
        )
    if len(shape.points) > 1:
        return shape.points, "path", 2 * float(np.linalg.norm(shape.pen, axis=0).mean())
    return (
        shape.points + np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) @ shape.pen.T,
        "ellipse",
        1.0,
    )
