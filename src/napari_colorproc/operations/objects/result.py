"""`Objects`: what `find_objects` returns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_colorproc.core.image.inputs import ImageLike
from napari_colorproc.core.image.raster import Delivery
from napari_colorproc.core.tiling.runner import deliver
from napari_colorproc.core.tiling.threads import parallel_map
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.objects.classify import stains_for
from napari_colorproc.operations.objects.field import ObjectField
from napari_colorproc.operations.objects.table import Columns, Meter, ObjectTable
from napari_colorproc.operations.stains.vectors import Stains


class Objects:
    """Separate objects, each with a class, from `find_objects`.

    For a dask image nothing is computed until it is used. The first use counts all objects.
    """

    def __init__(self, field: ObjectField, delivery: Delivery) -> None:
        self._field = field
        self._labels = deliver(replace(field.instances(), delivery=delivery))

    @property
    def labels(self) -> ImageLike:
        """uint32, 0 for none. Objects are numbered from 1 in reading order, through all planes."""
        return self._labels

    @property
    def classes(self) -> Array:
        """The label of each object's class, indexed by the object's label. Entry 0 is 0."""
        return self._field.classes_by_number().copy()

    @property
    def diameter(self) -> float:
        """The typical diameter in pixels, as it was given or estimated."""
        return self._field.diameter

    @property
    def counts(self) -> dict[str, int]:
        """The number of objects of each class, by its name."""
        totals = np.bincount(self._field.classes_by_number(), minlength=256)
        counts = dict.fromkeys((entry.name for entry in self._field.classes), 0)
        for entry in self._field.classes:
            counts[entry.name] += int(totals[entry.label])
        return counts

    def table(self, *, space: str | None = None, stains: Stains | str | None = None) -> ObjectTable:
        """A row for each object, with its class, place, shape and mean color.

        Lengths are in micrometers if the pixel size is known, and else in pixels.

        Parameters
        ----------
        space
            The color space of the means. By default RGB, or the image's own channels.
        stains
            `Stains`, or a preset's name, whose mean densities to add. By default those that the
            objects were classified by.
        """
        return table_of(self._field, space=space, stains=stains)


def table_of(
    field: ObjectField,
    *,
    space: str | None = None,
    stains: Stains | str | None = None,
    scale: Sequence[float] | None = None,
    unit: str | None = None,
) -> ObjectTable:
    asked = field.criteria
    stains = stains or stains_for(field.measured, asked.classify_by, asked.stains)
    meter = Meter.of(
        field.measured, field.classes, space=space, stains=stains, scale=scale, unit=unit
    )

    def measure(window: Window) -> Columns:
        patch = field.in_window(window)
        numbers = field.numbers(patch) * patch.is_owned
        return meter.measure(patch.labels, patch.window, numbers, patch.classes, patch.is_corrected)

    field.classes_by_number()  # the counting pass, while every core is free to help
    return meter.table(parallel_map(measure, field.blocks()))
