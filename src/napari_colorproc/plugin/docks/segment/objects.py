"""The settings of Segment's result Objects."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from napari_colorproc.core.declaring.parameters import titled
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.objects.classify import Measure, measurable
from napari_colorproc.operations.objects.field import ObjectField, Patch
from napari_colorproc.operations.objects.find import find_objects
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.plugin.docks.frame.settings import Inputs, Outcome, Settings
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Step, run_steps

_BINS = 48
_OPTIONS = ("diameter", "splitting", "min_size", "max_size", "min_roundness", "exclude_border")


@dataclass(frozen=True)
class ObjectFigures:
    """What is shown of the objects that are seen."""

    counts: str
    diameter: float
    thresholds: tuple[float, ...]
    histogram: tuple[Array, Array] | None
    """Edges and counts of the value that they are classified by."""


class ObjectSettings(Settings):
    """A size is pixels or text with a unit. With no `thresholds`, the objects give them."""

    diameter: float | str | None = None
    splitting: float = 1.0
    min_size: float | str | None = None
    max_size: float | str | None = None
    min_roundness: float = 0.0
    exclude_border: bool = False
    classify_by: str | None = None
    grades: Annotated[str, titled(two="Negative, positive", four="Negative, 1+, 2+, 3+")] = "two"
    thresholds: tuple[float, ...] = ()

    def edited(self, **fields: object) -> Self:
        starts_over = bool(fields.keys() & {"classify_by", "grades"})
        return self.changed(**({"thresholds": ()} if starts_over else {}) | fields)

    def for_source(self, source: Source) -> Self:
        fits = self.classify_by is None or self.classify_by in measurable(source.bare)
        return self if fits else self.edited(classify_by=None)

    def steps(
        self, inputs: Inputs, before: list[Step], model: ColorModel | None, smoothing: float
    ) -> list[Step]:
        """Of a model's classes, or else of what the steps `before` select."""
        if model and len(model.classes) > 1 and not any(c.background for c in model.classes):
            raise NotYet("Check Background on the class that surrounds the objects.")
        options = self.pick(*_OPTIONS) | ({"model": model, "smoothing": smoothing} if model else {})
        options["corrections"] = inputs.examples.corrections
        if self.classify_by is not None:
            cuts = self.thresholds or self._first_thresholds(inputs, before, options)
            options |= {"classify_by": self.classify_by, "thresholds": cuts}
        return [*before, Step.of(find_objects, **options)]

    def _first_thresholds(
        self, inputs: Inputs, before: list[Step], options: dict[str, object]
    ) -> tuple[float, ...]:
        """QuPath's usual ones for a stain. For another value, evenly between its usual ends."""
        count = 1 if self.grades == "two" else 3
        if self.classify_by in ("DAB", "Hematoxylin", "Eosin"):
            return (0.2, 0.4, 0.6)[:count]
        steps = [*before, Step.of(find_objects, **options | {"corrections": ()})]
        field = run_steps(steps, inputs.raster)[0].objects
        assert field is not None
        *leading, height, width = field.measured.shape
        middle = (
            slice(max(0, size // 2 - 1024), min(size, size // 2 + 1024)) for size in (height, width)
        )
        patch = field.in_window((*(slice(n // 2, n // 2 + 1) for n in leading), *middle))
        values = self._values(field, patch)
        low, high = np.percentile(values, (2, 98)) if len(values) else (0, 1)
        cuts = np.linspace(low, max(high, low + max(abs(low), 1) / 10), count + 2)[1:-1]
        return tuple(float(f"{cut:.4g}") for cut in cuts)

    def _values(self, field: ObjectField, patch: Patch) -> Array:
        assert self.classify_by is not None
        values = Measure.of(field.measured, self.classify_by).values(patch.labels, patch.window)
        values = values[1:][patch.is_owned[1 : len(values)]]
        return values[np.isfinite(values)]

    def figures(self, outcome: Outcome) -> ObjectFigures | None:
        if (seen := outcome.objects) is None:
            return None
        cuts, histogram = tuple(outcome.steps[-1].arguments["thresholds"]), None
        if self.classify_by is not None and len(values := self._values(seen.field, seen.patch)):
            counts, edges = np.histogram(values, _BINS)
            histogram = edges, counts
        return ObjectFigures(seen.words, seen.field.diameter, cuts, histogram)

    def restored(self, step: Step) -> Self:
        grades = "four" if len(step.parameters["thresholds"]) > 1 else "two"
        return self.taking(step.parameters | {"grades": grades})
