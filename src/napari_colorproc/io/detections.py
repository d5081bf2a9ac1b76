"""Objects as QuPath's detections, each with its class and measurements."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.pixel_size import MICROMETERS, in_natural_unit
from napari_colorproc.core.tiling.threads import report
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.geojson import plane_of, polygons_of
from napari_colorproc.io.picture import Calibration
from napari_colorproc.operations.objects.classify import stains_for
from napari_colorproc.operations.objects.field import ObjectField
from napari_colorproc.operations.objects.table import Columns, Meter, rows_of

_POWERS = {"area": "^2", "perimeter": "", "diameter": "", "major_axis": "", "minor_axis": ""}
_NOT_MEASURED = ("object", "class", "label", "plane", "unit")
_OPENING = '{"type":"Feature","properties":{"objectType":"detection","measurements":{'


def meter_for(field: ObjectField, calibration: Calibration) -> Meter:
    """With a file's own pixel sides, in the unit that suits their size."""
    scale, units = calibration.scale[-2:], calibration.units[-2:]
    stains = stains_for(field.measured, field.criteria.classify_by, field.criteria.stains)
    if calibration.pixel_size and calibration.pixel_sides:
        unit = in_natural_unit(calibration.pixel_size)[1]
        sides = [side / MICROMETERS[unit] for side in calibration.pixel_sides]
        return Meter.of(field.measured, field.classes, stains=stains, scale=sides, unit=unit)
    own = scale if units[-1] else None
    return Meter.of(field.measured, field.classes, stains=stains, scale=own, unit=units[-1])


def features_of(field: ObjectField, calibration: Calibration) -> Iterator[str]:
    """Every object's detection, block by block."""
    meter, blocks = meter_for(field, calibration), field.blocks()
    field.classes_by_number()  # the counting pass
    for done, block in enumerate(blocks):
        patch = field.in_window(block)
        local = np.arange(len(patch.keys)) * patch.is_owned
        columns = meter.measure(
            patch.labels, patch.window, local, patch.classes, patch.is_corrected
        )
        lines = detections(patch.labels, patch.window, columns, field.classes, calibration.axes)
        yield from map(numbered, field.numbers(patch)[columns["object"]].tolist(), lines)
        report(done / len(blocks))


def detections(
    labels: Array,
    window: Window,
    columns: Columns,
    classes: Sequence[LabelClass],
    axes: tuple[str, ...],
) -> list[str]:
    """A line of JSON for each row of `columns`, whose "object" is its label in a window.

    Each lacks its start, which `numbered` adds: a slide's objects are numbered last.
    """
    from scipy.ndimage import find_objects

    labels = labels.reshape(labels.shape[-2:])
    boxes, colors = find_objects(labels), {entry.label: entry.color for entry in classes}
    lines = []
    for row in rows_of(columns):
        box = boxes[row["object"] - 1]
        corner = np.array([window[axis].start + box[axis].start for axis in (-2, -1)])
        polygons = polygons_of(labels[box] == row["object"], corner)
        geometry: dict[str, object] = {"type": "MultiPolygon", "coordinates": polygons}
        if len(polygons) == 1:
            geometry = {"type": "Polygon", "coordinates": polygons[0]}
        if len(window) > 2:
            geometry["plane"] = plane_of(window, axes)
        # QuPath takes only numbers, and by its custom a name ends in the unit.
        measurements = {
            f"{name} {row['unit']}{_POWERS[name]}" if name in _POWERS else name: float(f"{v:.9g}")
            for name, v in row.items()
            if name not in _NOT_MEASURED and v is not None
        }
        color = colors.get(row["label"]) or LabelClass.numbered(row["label"]).color
        kind = {"name": row["class"], "color": list(bytes.fromhex(color[1:]))}
        first, second, third = (
            json.dumps(part, separators=(",", ":")) for part in (measurements, kind, geometry)
        )
        lines.append(f'{first[1:]},"classification":{second}}},"geometry":{third}}}')
    return lines


def numbered(number: int, line: str) -> str:
    return f'{_OPENING}"object":{number},{line}'


def write_detections(path: Path, features: Iterable[str]) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for index, feature in enumerate(features):
            file.write((",\n" if index else "\n") + feature)
        file.write("\n]}\n")
