"""QuPath's GeoJSON. Its coordinates are (x, y), with the image's corner at 0."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.threads import report
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.regions.region import Polygon, Region, Stroke
from napari_colorproc.regions.trace import outlines

_THIN = 0.5 * np.eye(2)
_TRACED_SIDE = 8192


def from_corner_xy(points: Any) -> Array:
    """(x, y) from the image's corner, as (row, column) from the first pixel's center."""
    return np.array(points, np.float64).reshape(len(points), -1)[:, 1::-1] - 0.5


def parse_geojson(text: str) -> list[Region]:
    try:
        return [_region(feature) for feature in _features(json.loads(text))]
    except json.JSONDecodeError as error:
        raise ColorProcError(f"line {error.lineno} is not valid JSON: {error.msg}.") from None
    except (KeyError, TypeError, AttributeError) as error:
        raise ColorProcError(f"it is JSON, but not GeoJSON ({error}).") from None


def _features(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, list) or node["type"] == "FeatureCollection":
        for child in node if isinstance(node, list) else node["features"]:
            yield from _features(child)
    elif node["type"] != "Feature":
        yield {"geometry": node}
    elif node["geometry"] is not None:
        yield node


def _region(feature: dict[str, Any]) -> Region:
    properties = feature.get("properties") or {}
    kind = properties.get("classification") or {}
    kind = {"name": kind} if isinstance(kind, str) else kind
    color = kind.get("color", kind.get("colorRGB", properties.get("color")))
    if isinstance(color, int):  # older versions pack it
        color = f"#{color & 0xFFFFFF:06x}"
    plane = feature["geometry"].get("plane") or {}  # QuPath names every plane but the first
    return Region(
        shapes=tuple(_shapes(feature["geometry"], (plane.get("t", 0), plane.get("z", 0)))),
        name=str(properties.get("name") or ""),
        class_name=str(kind.get("name") or ": ".join(kind.get("names", ()))),
        color=f"#{bytes(color[:3]).hex()}" if isinstance(color, list) else color,
    )


def _shapes(geometry: dict[str, Any], at: tuple[int, ...]) -> Iterator[Polygon | Stroke]:
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _shapes(part, at)
        return
    if kind.removeprefix("Multi") not in ("Polygon", "LineString", "Point"):
        raise ColorProcError(f"it holds the unknown geometry {kind!r}.")
    for part in filter(
        None, geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]
    ):
        if kind == "Polygon" and geometry.get("isEllipse"):  # the polygon only stands in for it
            ring = from_corner_xy(part[0])
            low, high = ring.min(axis=0), ring.max(axis=0)
            yield Stroke(points=[(low + high) / 2], pen=np.diag((high - low) / 2), at=at)
        elif kind.endswith("Polygon"):
            yield Polygon(rings=tuple(map(from_corner_xy, part)), at=at)
        else:
            yield Stroke(
                points=from_corner_xy([part] if kind.endswith("Point") else part), pen=_THIN, at=at
            )


def write_geojson(path: Path, labels: Raster, axes: tuple[str, ...]) -> None:
    """An annotation for each class, in each plane. Past 8192 pixels, one for each such square."""
    if labels.kind != "labels" or labels.dtype.kind == "f":
        raise ColorProcError("GeoJSON holds only labels. Save this image as .tif.")
    classes = {entry.label: entry for entry in labels.classes()}
    blocks = windows.plane_blocks(labels.shape, _TRACED_SIDE, _TRACED_SIDE)
    with path.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        separator = "\n"
        for done, block in enumerate(blocks):
            values = windows.read(labels.levels[0], block).reshape(windows.shape_of(block)[-2:])
            for label, feature in _traced(values, block):
                if len(block) > 2:
                    feature["geometry"]["plane"] = plane_of(block, axes)
                entry = classes.get(label) or LabelClass.numbered(label)
                kind = {"name": entry.name, "color": list(bytes.fromhex(entry.color[1:]))}
                feature["properties"] = {"objectType": "annotation", "classification": kind}
                file.write(separator + json.dumps(feature, separators=(",", ":")))
                separator = ",\n"
            report(done / len(blocks))
        file.write("\n]}\n")


def plane_of(block: Window, axes: tuple[str, ...]) -> dict[str, int]:
    """An axis that is named neither z nor t takes a place that is left, z for the last."""
    names = ("",) * (len(block) - len(axes)) + axes[-len(block) :]
    free = [name for name in ("t", "z") if name not in names[:-2]]
    plane = {"c": -1, "z": 0, "t": 0}
    for name, part in zip(names[-3::-1], block[-3::-1], strict=True):
        plane[name if name in ("t", "z") else free.pop()] = part.start
    return plane


def polygons_of(mask: Array, corner: Array) -> list[list[list[list[int]]]]:
    """The closed (x, y) rings of each part of a mask whose first pixel is at `corner`."""
    shift = corner + 0.5
    return [
        [(np.vstack([ring, ring[:1]]) + shift)[:, ::-1].astype(int).tolist() for ring in rings]
        for rings in outlines(mask)
    ]


def _traced(values: Array, block: Window) -> Iterator[tuple[int, dict[str, Any]]]:
    from scipy.ndimage import find_objects

    for label, box in enumerate(
        find_objects(values.astype(np.uint8) if values.dtype == bool else values), start=1
    ):
        if box is None:
            continue
        corner = np.array([block[axis].start + box[axis].start for axis in (-2, -1)])
        polygons = polygons_of(values[box] == label, corner)
        geometry: dict[str, Any] = {"type": "MultiPolygon", "coordinates": polygons}
        yield label, {"type": "Feature", "geometry": geometry}
