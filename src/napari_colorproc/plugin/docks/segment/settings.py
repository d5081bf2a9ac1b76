"""What Segment and Color slicing are set to, and the steps that that stands for."""

from typing import NamedTuple, Self

import numpy as np

from napari_colorproc.core.declaring.typed_colors import Color
from napari_colorproc.operations.registry import find_operation
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.operations.segmentation.segment import segment
from napari_colorproc.plugin.docks.frame.settings import Inputs, Outcome, StepSettings
from napari_colorproc.plugin.docks.segment.by_histogram import (
    ByRanges,
    ByThreshold,
    HistogramFigures,
)
from napari_colorproc.plugin.docks.segment.by_model import (
    ByColor,
    ByExamples,
    ByModel,
    ModelFigures,
)
from napari_colorproc.plugin.docks.segment.objects import ObjectFigures, ObjectSettings
from napari_colorproc.plugin.layers.geometry import Keywords
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Step

OUTPUTS = {
    "segment": ("Labels", "classes"),
    "find_objects": ("Objects", "objects"),
    "class_probability": ("Probability", "probability"),
    "class_uncertainty": ("Where it is unsure", "uncertainty"),
    "color_distance": ("Distance map", "distance"),
    "slice_colors": ("Color slicing", "sliced"),
}
"""For each operation on a model, its title and the name of its layer."""
_PAGES = ("examples", "center", "select_ranges", "threshold_channel")
_HINTS = {
    "examples": "Draw where it is wrong, or click Apply.",
    "one class": "Draw more, add a class for what is wrongly selected, or click Apply.",
    "center": "Pick or type a color, set the tolerance, then click Apply.",
    "select_ranges": "Drag the yellow lines, or draw a region to take the ranges from.",
    "threshold_channel": "Choose the channel that parts the colors best, then click Apply.",
}
_OBJECTS_HINT = "Set the diameter if they are split wrongly, then click Apply."


class SegmentFigures(NamedTuple):
    """Those of the way of selecting, and of the objects if there are any."""

    selection: ModelFigures | HistogramFigures
    objects: ObjectFigures | None


class SegmentSettings(StepSettings):
    """Each way of selecting has settings of its own, in the field that `page` names."""

    page: str = "examples"
    examples: ByExamples = ByExamples()
    center: ByColor = ByColor()
    select_ranges: ByRanges = ByRanges()
    threshold_channel: ByThreshold = ByThreshold()
    objects: ObjectSettings = ObjectSettings()
    output: str = "segment"
    label: int | None = None
    rest: str = "gray"
    rest_color: Color = (0, 0, 0)
    invert: bool = False
    smoothing: float = 1.0
    min_size: int | str = 0
    fill_holes: int | str = 0

    @property
    def way(self) -> ByModel | ByRanges | ByThreshold:
        return getattr(self, self.page)

    @property
    def operation(self) -> str:
        return self.output if isinstance(self.way, ByModel) else self.page

    @property
    def finds_objects(self) -> bool:
        return self.output == "find_objects"

    def for_source(self, source: Source) -> Self:
        return self.changed(
            **{page: getattr(self, page).for_source(source) for page in (*_PAGES, "objects")}
        )

    def plan(self, inputs: Inputs) -> Plan:
        way, hint = self.way, _HINTS[self.page]
        if not isinstance(way, ByModel):
            step = way.step(inputs).with_parameters(
                **self.pick("smoothing", "min_size", "fill_holes")
            )
            step = step.changed(classes=(way.identity(inputs.source),))
            if self.finds_objects:
                step = step.with_parameters(min_size=0)  # the objects have their own
                return Plan(self.objects.steps(inputs, [step], None, 0), "objects", _OBJECTS_HINT)
            return Plan([step], way.name, hint, needs_summary=True)
        model = way.model_for(inputs)
        if self.finds_objects:
            return Plan(self._object_steps(inputs, model), "objects", _OBJECTS_HINT)
        objects = [entry.label for entry in model.classes if not entry.background]
        must_cut = self.output == "slice_colors" and len(objects) == len(model.classes)
        label = self.label if self.label in [entry.label for entry in model.classes] else None
        if self.output == "class_probability" and label is None:
            label = (objects or [model.classes[0].label])[0]
        tolerance = way.tolerance_for(model, always=must_cut)
        known: Keywords = dict(self) | {
            "model": model,
            "tolerance": tolerance,
            "label": label,
        }
        options = {name: known[name] for name in find_operation(self.output).options}
        hint = _HINTS["one class"] if way is self.examples and len(model.classes) == 1 else hint
        step, name = Step(operation=self.output, parameters=options), OUTPUTS[self.output][1]
        return Plan([step], name, hint, needs_summary=self.output == "segment")

    def _object_steps(self, inputs: Inputs, model: ColorModel) -> list[Step]:
        """A tolerance is segment's, so a model that has one selects first."""
        assert isinstance(self.way, ByModel)
        if (tolerance := self.way.tolerance_for(model, always=False)) is None:
            return self.objects.steps(inputs, [], model, self.smoothing)
        first = Step.of(segment, model=model, tolerance=tolerance, smoothing=self.smoothing)
        return self.objects.steps(inputs, [first], None, 0)

    def figures(self, outcome: Outcome) -> SegmentFigures:
        return SegmentFigures(self.way.figures(outcome), self.objects.figures(outcome))

    def restored(self, step: Step, source: Source) -> Self:
        options = step.arguments
        if step.operation == "find_objects":
            new = self.changed(objects=self.objects.restored(step), output=step.operation)
            if options["model"] is None:  # the step before it selects
                return new
            model, given = options["model"], options["background"]
            if given is not None:  # the dock knows a background only as a class's mark
                model = model.named(
                    [
                        c.identity.model_copy(update={"background": c.label in np.ravel(given)})
                        for c in model.classes
                    ]
                )
            examples = self.examples.with_model(model, None)
            return new.changed(page="examples", examples=examples, smoothing=options["smoothing"])
        if "model" not in options:
            page, own = step.operation, getattr(self, step.operation).restored(step, source)
            return self.taking({**options, "invert": self.invert, "page": page, page: own})
        page = "examples" if options["model"].classes[0].count else "center"
        own = getattr(self, page).with_model(options["model"], options.get("tolerance"))
        return self.taking({**options, "output": step.operation, "page": page, page: own})
