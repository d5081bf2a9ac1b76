"""A row for each object, and the counts of an image."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.measure.table import Row
from napari_colorproc.operations.objects.measures import Colors, shape_columns
from napari_colorproc.operations.stains.vectors import Stains

Columns: TypeAlias = dict[str, Array]
"""A value for each object, by the column's name."""

_GRADES = ("1+", "2+", "3+")


class ObjectTable(list[Row]):
    """Rows that know their columns, so that even none are saved with a header."""

    def __init__(self, columns: Sequence[str], rows: Iterable[Row] = ()) -> None:
        super().__init__(rows)
        self.columns = tuple(columns)


@dataclass(frozen=True)
class Meter:
    """Measures the objects of one image, window by window."""

    raster: Raster
    classes: tuple[LabelClass, ...]
    colors: Colors
    scale: tuple[float, float]
    unit: str

    @classmethod
    def of(
        cls,
        raster: Raster,
        classes: Sequence[LabelClass],
        *,
        space: str | None = None,
        stains: Stains | str | None = None,
        scale: Sequence[float] | None = None,
        unit: str | None = None,
    ) -> "Meter":
        """With no `scale`, lengths are in micrometers if the raster's pixel size is known."""
        if scale is None:
            scale, unit = raster.pixel_sides, "µm" if raster.pixel_size else "px"
        sides = float(scale[-2]), float(scale[-1])
        unit = unit or ("px" if sides == (1, 1) else "unit")
        return cls(raster, tuple(classes), Colors.of(raster, space, stains), sides, unit)

    @property
    def names(self) -> list[str]:
        window = (slice(0, 1),) * len(self.raster.shape)
        labels, nothing = np.zeros((1, 1), np.uint32), np.zeros(1, np.uint8)
        pixels = np.zeros((1, 1, self.raster.levels[0].shape[-1]), self.raster.dtype)
        return list(self.measure(labels, window, nothing, nothing, nothing, pixels))

    def measure(
        self,
        labels: Array,
        window: Window,
        numbers: Array,
        classes: Array,
        is_corrected: Array,
        pixels: Array | None = None,
    ) -> Columns:
        """The objects of one plane's window whose number is not 0, in the order of the numbers.

        `numbers`, `classes` and `is_corrected` are indexed by label.
        """
        shapes = shape_columns(labels, self.scale, (window[-2].start, window[-1].start))
        present = np.flatnonzero(shapes["pixels"])
        kept = present[numbers[present] > 0]
        kept = kept[np.argsort(numbers[kept])]
        if pixels is None and self.colors.names:
            pixels = windows.read(self.raster.levels[0], window)
        means = {} if pixels is None else self.colors.means(labels, pixels)
        known = {entry.label: entry.name for entry in self.classes}
        own = classes[kept]
        names = [known.get(label, f"Class {label}") for label in range(int(own.max(initial=0)) + 1)]
        columns = {"object": numbers[kept], "class": np.array(names, object)[own], "label": own}
        if plane := [part.start for part in window[:-2]]:
            place = plane[0] if len(plane) == 1 else " ".join(map(str, plane))
            columns["plane"] = np.full(len(kept), place)
        columns |= {name: values[kept] for name, values in shapes.items()}
        columns["unit"] = np.full(len(kept), self.unit, object)
        columns |= {name: values[kept] for name, values in means.items()}
        return columns | {"corrected": is_corrected[kept].astype(bool)}

    def table(self, parts: Iterable[Columns]) -> ObjectTable:
        """The rows of several windows, in the order of their numbers."""
        rows = [row for columns in parts for row in rows_of(columns)]
        return ObjectTable(self.names, sorted(rows, key=lambda row: row["object"]))


def rows_of(columns: Columns) -> list[Row]:
    """What is undefined, such as the hue of gray, is None."""
    cells = [
        np.where(np.isnan(values), np.array(None), values) if values.dtype.kind == "f" else values
        for values in columns.values()
    ]
    lines = zip(*(values.tolist() for values in cells), strict=True)
    return [dict(zip(columns, line, strict=True)) for line in lines]


def summarize(
    classes: Sequence[LabelClass],
    counts: Array,
    counted_mm2: float | None = None,
    *,
    by_thresholds: bool = False,
) -> list[Row]:
    """A row for each class but the background, from the number of objects by class label.

    Percent positive and the H-score are of the whole image, and need the classes that thresholds
    give. Their names show that, or `by_thresholds` if they may have been renamed. With no
    objects, the counts are 0 and the shares are None.
    """
    classes = [entry for entry in classes if by_thresholds or not entry.background]
    own = [int(counts[c.label]) if c.label < len(counts) else 0 for c in classes]
    names, total = tuple(entry.name for entry in classes), sum(own)
    if by_thresholds:
        names = ("Negative", *(["Positive"] if len(names) == 2 else _GRADES))[: len(names)]
    is_graded = len(names) > 2 and names == ("Negative", *_GRADES[: len(names) - 1])
    is_scored = is_graded or sorted(name.lower() for name in names) == ["negative", "positive"]
    negative = sum(n for n, name in zip(own, names, strict=True) if name.lower() == "negative")
    grades = sum(grade * count for grade, count in enumerate(own))
    shared = {
        "total_count": total,
        "percent_positive": 100 * (total - negative) / total if is_scored and total else None,
        "h_score": 100 * grades / total if is_graded and total else None,
    }
    return [
        {
            "class": entry.name,
            "label": entry.label,
            "count": count,
            "percent_of_objects": 100 * count / total if total else None,
            "objects_per_mm2": count / counted_mm2 if counted_mm2 else None,
        }
        | shared
        for entry, count in zip(classes, own, strict=True)
    ]
