"""Measuring what a layer marks, and finding the pixels of a row again."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_colorproc.core import windows
from napari_colorproc.core.areas import Area, MaskArea
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.raster import Raster
from napari_colorproc.core.windows import Array, Window
from napari_colorproc.operations.measure.table import Row, measure
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.marks import Marks
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.regions.region import Region

_MOST_REACH = 1500


@dataclass(frozen=True)
class Measured:
    """What is measured: labels on the source's own pixels, regions, or with neither the image."""

    labels: Raster | None = None
    names: dict[int, str] | None = None
    regions: list[Region] | None = None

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
        return cls(Raster(tuple(levels), "labels"), names)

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
        return None if self.labels is None else MaskArea(self.labels.levels, row["label"])


def object_mask(area: Area | None, row: Row, plane: Window) -> tuple[Window, Array]:
    """The pixels of a row's object, in a window around it."""
    from scipy import ndimage

    reach = min(row["pixels"], _MOST_REACH)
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
