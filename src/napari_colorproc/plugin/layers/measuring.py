"""Measuring what a layer marks, and finding the pixels of a row again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.areas import ENDLESS, Area, MaskArea
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.measure.table import Row, measure
from napari_colorproc.operations.objects.result import table_of
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.marks import Marks
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import run_steps
from napari_colorproc.regions.region import Region

_MOST_REACH = 1500
_MOST_TRIED = 8


@dataclass(frozen=True)
class Measured:
    """What is measured: labels on the source's own pixels, regions, or with neither the image."""

    labels: Raster | None = None
    names: dict[int, str] | None = None
    regions: list[Region] | None = None
    made_by: tuple[History, object] | None = None
    """For labels that are objects: their history, and their layer's data."""

    @classmethod
    def of(cls, marks: Marks | None, source: Source) -> "Measured":
        if marks is None:
            return cls()
        if not isinstance(marks.layer, Labels):
            return cls(regions=marks.regions(source))
        levels, history = marks.label_levels(source), History.of(marks.layer)
        if levels is None:
            raise ColorProcError(f"{marks.layer.name} does not lie on the pixels of {source.name}.")
        names = {entry.label: entry.name for entry in history.classes} if history else None
        is_objects = history and history.steps and history.steps[-1].operation == "find_objects"
        made_by = (history, marks.layer.data) if history and is_objects else None
        return cls(Raster(tuple(levels), "labels"), names, made_by=made_by)

    def objects(self, source: Source, raster: Raster, space: str) -> list[Row] | None:
        """Their own table, if they are objects of this image that have not been painted on."""
        if self.made_by is None or raster.area is not None:
            return None
        (history, data), before = self.made_by, source.history
        steps = history.steps[len(before.data_steps) :]
        is_own = history.origin == before.origin and history.steps == (*before.data_steps, *steps)
        if not (is_own and steps and history.still_gives(data)):
            return None
        if before.data_steps and any(step.within_result for step in steps):
            return None  # those start from an image that is not at hand
        field, sizes = run_steps(steps, raster)[0].objects, source.placement.calibration()
        assert field is not None
        return table_of(field, space=space, scale=sizes.scale[-2:], unit=sizes.units[-1])

    def measure(self, source: Source, raster: Raster, **options: Any) -> list[Row]:
        unit, area = source.placement.calibration().units[-1], source.placement.pixel_area()
        labels = self.labels or self.regions
        if self.regions == []:
            return []
        return measure(
            raster, labels, names=self.names, scale=(area, 1), unit=unit or "px", **options
        )

    def area_of(self, row: Row) -> Area | None:
        if self.regions is not None:
            return self.regions[row["region"] - 1]
        label = row["object" if is_of_objects(row) else "label"]
        return None if self.labels is None else MaskArea(self.labels.levels, label)

    def row_at(self, rows: Sequence[Row], pixel: Window) -> int | None:
        """The place of the row that a pixel counts in."""
        if self.regions is not None:
            flat = (1.0,) * len(pixel)
            found = [
                i
                for i, row in enumerate(rows)
                if self.regions[row["region"] - 1].mask(pixel, flat).all()
            ]
        elif self.labels is not None:
            label = windows.read(self.labels.levels[0], pixel).item()
            found = [
                i
                for i, r in enumerate(rows)
                if r["object" if is_of_objects(r) else "label"] == label
            ]
        else:
            return None
        plane = " ".join(str(part.start) for part in pixel[:-2])
        found = [
            i for i in found if str(rows[i].get("plane", plane)) == plane and rows[i]["pixels"]
        ]
        place = [part.start for part in pixel[-2:]]
        found.sort(key=lambda i: math.dist(place, (rows[i]["row"], rows[i]["column"])))
        for index in found[:_MOST_TRIED] if len(found) > 1 and "object" in rows[0] else ():
            whole = (
                *pixel[:-2],
                *windows.whole(self.labels.shape if self.labels else (ENDLESS,) * 2)[-2:],
            )
            window, inside = object_mask(self.area_of(rows[index]), rows[index], whole)
            if windows.intersect(window, pixel) and inside[windows.relative(pixel, window)].all():
                return index
        return found[0] if found else None


def is_of_objects(row: Row) -> bool:
    """Whether it is from the table of `find_objects`, where "label" is the class."""
    return "solidity" in row


def object_mask(area: Area | None, row: Row, plane: Window) -> tuple[Window, Array]:
    """The pixels of a row's object, in a window around it."""
    from scipy import ndimage

    reach = min(int(row["pixels"]), _MOST_REACH)
    center = np.array([row["row"], row["column"]])
    around = (
        *plane[:-2],
        *(slice(math.floor(at) - reach, math.ceil(at) + reach + 1) for at in center),
    )
    window = windows.intersect(around, plane) or plane
    size = windows.shape_of(window)
    inside = np.ones(size, bool) if area is None else area.mask(window, (1.0,) * len(plane))
    pieces, count = ndimage.label(inside.reshape(size[-2:]), np.ones((3, 3)))
    numbers = np.arange(1, count + 1)
    centers = np.reshape(ndimage.center_of_mass(pieces > 0, pieces, numbers), (-1, 2))
    apart = np.abs(centers + [part.start for part in window[-2:]] - center).sum(axis=1)
    return window, (pieces == (numbers[apart.argmin()] if count else -1)).reshape(size)
