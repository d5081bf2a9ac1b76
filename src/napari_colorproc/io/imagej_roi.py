"""One ImageJ ROI, as shapes that cover the pixels that ImageJ selects.

Outlines count from the image's corner, but points and lines from the first pixel's center.
"""

from typing import TYPE_CHECKING

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.geojson import from_corner_xy
from napari_colorproc.regions import curves
from napari_colorproc.regions.region import Polygon, Region, Stroke

if TYPE_CHECKING:
    from roifile import ImagejRoi

_At = tuple[int | None, ...]
_OUTLINES = ("POLYGON", "FREEHAND", "TRACED", "ANGLE")  # ImageJ measures an angle's triangle
_LINES = ("LINE", "POLYLINE", "FREELINE")
_MOVE, _CLOSE = 0, 4
_POINTS_OF_SEGMENT = {_MOVE: 1, 1: 1, 2: 2, 3: 3, _CLOSE: 0}


def parse_roi(data: bytes, name: str) -> Region:
    from roifile import ImagejRoi

    roi = ImagejRoi.frombytes(data)
    places = (roi.t_position, roi.z_position or roi.position)
    at = tuple(place - 1 if place > 0 else None for place in places) if any(places) else ()
    return Region(
        shapes=tuple(_shapes(roi, at)),
        name=roi.name or name,
        class_name=f"Group {roi.group}" if roi.group else "",
        color=f"#{roi.stroke_color[1:].hex()}"
        if roi.stroke_color and any(roi.stroke_color)
        else None,
    )


def _shapes(roi: "ImagejRoi", at: _At) -> list[Polygon | Stroke]:
    kind = roi.roitype.name
    if roi.multi_coordinates is not None:
        rings = tuple(map(from_corner_xy, _subpaths(roi.multi_coordinates.astype(float))))
        return [Polygon(rings=rings, at=at, imagej_rules=True)] if rings else []
    if kind in ("RECT", "OVAL"):
        low, high = from_corner_xy(_box(roi))
        if kind == "OVAL":
            return [Stroke(points=[(low + high) / 2], pen=np.diag((high - low) / 2), at=at)]
        ring = curves.rounded_box(low, high, max(roi.rounded_rect_arc_size, 0) / 2)
        return [Polygon(rings=(ring,), at=at)]
    if kind not in (*_OUTLINES, *_LINES, "POINT", "NOROI"):
        raise ColorProcError(f"it holds an ROI of the unknown type {roi.roitype.value}.")
    points = np.asarray(roi.coordinates(), float)
    if not len(points):
        return []
    if kind == "POINT":
        return _dots(roi, points[:, ::-1], at)
    if roi.options & roi.options.SPLINE_FIT and kind != "LINE" and len(points) > 1:
        path = np.vstack([points, points[:1]]) if kind in _OUTLINES else points
        length = np.hypot(*np.diff(path, axis=0).T).sum()
        points = curves.spline(points, length, closed=kind in _OUTLINES).astype(np.float32)
    if kind in _OUTLINES:
        return [Polygon(rings=(from_corner_xy(points),), at=at, imagej_rules=True)]
    pen = np.eye(2) * max(roi.float_stroke_width or roi.stroke_width, 1) / 2
    return [Stroke(points=points[:, ::-1], pen=pen, at=at, imagej_rules=True)]


def _box(roi: "ImagejRoi") -> Array:
    """Two corners. A box with fractions is drawn with them, but selects whole pixels."""
    if roi.subpixelrect:
        corner, size = np.trunc([roi.xd, roi.yd]), np.ceil([roi.widthd, roi.heightd])
    else:
        corner = np.array([roi.left, roi.top])
        size = np.array([roi.right, roi.bottom]) - corner
    return np.array([corner, corner + np.maximum(size, 1)])


def _dots(roi: "ImagejRoi", points: Array, at: _At) -> list[Polygon | Stroke]:
    slices = [0] * len(points) if roi.counter_positions is None else roi.counter_positions.tolist()
    return [
        Stroke(points=[point], pen=np.eye(2) / 2, at=(number - 1,), in_stack_order=True)
        if number
        else Stroke(points=[point], pen=np.eye(2) / 2, at=at)
        for point, number in zip(points, slices, strict=True)
    ]


def _subpaths(numbers: Array) -> list[list[Array]]:
    """A composite's rings. Each segment is stored as its type and then its points."""
    rings: list[list[Array]] = []
    start = 0
    while start < len(numbers):
        segment = numbers[start]
        if segment not in _POINTS_OF_SEGMENT or not (rings or segment == _MOVE):
            raise ColorProcError("the outline of a composite ROI is damaged.")
        count = _POINTS_OF_SEGMENT[segment]
        points = numbers[start + 1 : start + 1 + 2 * count].reshape(count, 2)
        start += 1 + 2 * count
        if not np.isfinite(points).all():
            raise ColorProcError("the outline of a composite ROI is damaged.")
        if segment == _MOVE:
            rings.append([points[0]])
        elif segment == _CLOSE:  # a path may go on from where the ring began
            rings.append([rings[-1][0]])
        elif count == 1:
            rings[-1].append(points[0])
        else:
            rings[-1] += curves.bezier(np.vstack([rings[-1][-1], points]))
    return [ring for ring in rings if len(ring) > 2]
