"""Reading regions that were drawn in ImageJ or QuPath."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.windows import Array
from napari_colorproc.io.files import MOST_TEXT_BYTES, PathLike, decode, read_bytes, reading
from napari_colorproc.io.geojson import from_corner_xy, parse_geojson
from napari_colorproc.regions.region import Polygon, Region, Stroke


def read_regions(path: PathLike) -> list[Region]:
    """Read ImageJ's ``.roi`` or ``RoiSet.zip``, or QuPath's GeoJSON with its classes and holes.

    The regions are in the pixels of the image that they were drawn on. Use them as the samples
    of `fit_color_model`, the labels of `measure`, or the `within` of any operation.
    """
    with reading(path) as file:
        files = _unzip(file) if zipfile.is_zipfile(file) else {file.name: read_bytes(file)}
        regions = []
        for name, data in files.items():
            if data.startswith(b"Iout"):
                regions.append(_from_imagej(data, Path(name).stem))
            elif name.lower().endswith((".roi", ".zip")):
                raise ColorProcError(f"{name} is damaged, or not an ImageJ ROI.")
            else:
                regions += parse_geojson(decode(data))
        if not files:
            raise ColorProcError("it holds no .roi or .geojson file.")
        return regions


def _unzip(path: Path) -> dict[str, bytes]:
    with zipfile.ZipFile(path) as archive:
        entries = [
            entry
            for entry in archive.infolist()
            if entry.filename.lower().endswith((".roi", ".geojson"))
            and not Path(entry.filename).name.startswith("._")
        ]
        if sum(entry.file_size for entry in entries) > MOST_TEXT_BYTES:
            raise ColorProcError(
                f"it unpacks to more than the limit of {MOST_TEXT_BYTES >> 20} MB."
            )
        return {entry.filename: archive.read(entry) for entry in entries}


def _from_imagej(data: bytes, name: str) -> Region:
    from roifile import ImagejRoi

    roi = ImagejRoi.frombytes(data)
    places = (roi.t_position, roi.z_position or roi.position)
    at = tuple(place - 1 if place > 0 else None for place in places) if any(places) else ()
    return Region(
        shapes=tuple(_imagej_shapes(roi, at)),
        name=roi.name or name,
        class_name=f"Group {roi.group}" if roi.group else "",
        color=f"#{roi.stroke_color[1:].hex()}"
        if roi.stroke_color and any(roi.stroke_color)
        else None,
    )


def _imagej_shapes(roi: Any, at: tuple[int | None, ...]) -> list[Polygon | Stroke]:
    kind = roi.roitype.name
    box = (
        (roi.xd, roi.yd, roi.xd + roi.widthd, roi.yd + roi.heightd)
        if roi.subpixelrect
        else (roi.left, roi.top, roi.right, roi.bottom)
    )
    low, high = from_corner_xy(np.reshape(box, (2, 2)))
    if kind == "OVAL" and not roi.composite:
        return [Stroke(points=[(low + high) / 2], pen=np.diag((high - low) / 2), at=at)]
    if kind == "RECT" and not roi.composite:
        return [Polygon(rings=(_rounded_box(low, high, roi.rounded_rect_arc_size / 2),), at=at)]
    paths = [from_corner_xy(path) for path in roi.coordinates(multi=True) if len(path)]
    if kind not in ("POINT", "LINE", "POLYLINE", "FREELINE", "ANGLE"):
        return [Polygon(rings=tuple(paths), at=at)] if paths else []
    # Unlike outlines, ImageJ's points and lines count from the first pixel's center.
    if kind == "POINT":
        return [Stroke(points=[point + 0.5], pen=np.eye(2) / 2, at=at) for point in paths[0]]
    width = max(roi.float_stroke_width or roi.stroke_width, 1)
    return [Stroke(points=path + 0.5, pen=np.eye(2) * width / 2, at=at) for path in paths]


def _rounded_box(low: Array, high: Array, radius: float) -> Array:
    radii = np.minimum(radius, (high - low) / 2)
    arcs = []
    for quarter, side in enumerate(np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)])):
        angles = np.pi / 2 * (quarter + np.linspace(0, 1, 16 if radius else 1))
        center = np.where(side > 0, high, low) - side * radii
        arcs.append(center + radii * np.column_stack([np.sin(angles), np.cos(angles)]))
    return np.concatenate(arcs)
