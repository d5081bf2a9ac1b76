"""What Segment and Color slicing are set to, and the steps that that stands for."""

from typing import Self

from napari_colorproc.core.colors import Color
from napari_colorproc.operations.registry import find_operation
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
from napari_colorproc.plugin.layers.geometry import Keywords
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Step

OUTPUTS = {
    "segment": ("Labels", "classes"),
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


class SegmentSettings(StepSettings):
    """Each way of selecting has settings of its own, in the field that `page` names."""

    page: str = "examples"
    examples: ByExamples = ByExamples()
    center: ByColor = ByColor()
    select_ranges: ByRanges = ByRanges()
    threshold_channel: ByThreshold = ByThreshold()
    output: str = "segment"
    label: int | None = None
    rest: str = "gray"
    rest_color: Color = (0, 0, 0)
    invert: bool = False
    smoothing: float = 1.0
    min_size: int = 0
    fill_holes: int = 0

    @property
    def way(self) -> ByModel | ByRanges | ByThreshold:
        return getattr(self, self.page)

    @property
    def operation(self) -> str:
        return self.output if isinstance(self.way, ByModel) else self.page

    def for_source(self, source: Source) -> Self:
        return self.changed(**{page: getattr(self, page).for_source(source) for page in _PAGES})

    def plan(self, inputs: Inputs) -> Plan:
        way, hint = self.way, _HINTS[self.page]
        if not isinstance(way, ByModel):
            step = way.step(inputs).with_parameters(
                **self.pick("smoothing", "min_size", "fill_holes")
            )
            step = step.changed(classes=(way.identity(inputs.source),))
            return Plan([step], way.name, hint, needs_summary=True)
        model = way.model_for(inputs)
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

    def figures(self, outcome: Outcome) -> ModelFigures | HistogramFigures:
        return self.way.figures(outcome)

    def restored(self, step: Step, source: Source) -> Self:
        options = step.arguments
        if "model" not in options:
            page, own = step.operation, getattr(self, step.operation).restored(step, source)
            return self.taking({**options, "invert": self.invert, "page": page, page: own})
        page = "examples" if options["model"].classes[0].count else "center"
        own = getattr(self, page).with_model(options["model"], options.get("tolerance"))
        return self.taking({**options, "output": step.operation, "page": page, page: own})
