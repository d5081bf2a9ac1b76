"""The Segment dock: mark a color, and see it selected everywhere."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from napari_colorproc.core.raster import Raster
from napari_colorproc.operations.features import RAW
from napari_colorproc.operations.measure.tally import Tally
from napari_colorproc.operations.segmentation.fit import fit_color_model
from napari_colorproc.operations.segmentation.model import LEARNED
from napari_colorproc.operations.segmentation.segment import color_distance, segment, slice_colors
from napari_colorproc.plugin.background.worker import Update, pause
from napari_colorproc.plugin.docks.frame.dock import Dock
from napari_colorproc.plugin.docks.segment_models import CenterForm, ExamplesForm, ModelForm
from napari_colorproc.plugin.layers.plan import Plan, Planner, Summary
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.pages import Pages
from napari_colorproc.recipe.steps import Step
from napari_colorproc.regions.region import Region

_OUTPUTS = {
    "segment": "Labels",
    "class_probability": "Probability",
    "class_uncertainty": "Where it is unsure",
    "color_distance": "Distance map",
    "slice_colors": "Color slicing",
}


class SegmentDock(Dock):
    title = "Segment"
    operations: ClassVar[tuple[str, ...]] = (
        "segment",
        "class_probability",
        "class_uncertainty",
        "color_distance",
        "select_ranges",
        "threshold_channel",
    )

    def ways(self) -> dict[str, Any]:
        source = self.picker.source_or_none
        return {
            "examples": (
                "Examples that I draw",
                partial(ExamplesForm, self.viewer, source, LEARNED),
            ),
            "center": ("One color", partial(CenterForm, self.viewer, source)),
            "select_ranges": ("Ranges on histograms", self._ranges_form),
            "threshold_channel": ("A threshold", self._threshold_form),
        }

    def build(self, form: Form, more: Form) -> None:
        self.pages = Pages(form, "Select by", "How you say which colors you want.", self.ways())
        self.output = form.add(
            "output", "Result", Choose(_OUTPUTS), "What the preview shows, and Apply makes."
        )
        self.from_class = form.add(
            "label",
            "Class",
            Choose({None: "The best class"}),
            "The class whose distance or probability is mapped.",
        )
        form.add_parameters(slice_colors, "rest", "rest_color", "invert")
        form.add_parameters(segment, "smoothing", smoothing=1.0)
        more.add_parameters(segment, "min_size", "fill_holes")
        self.pages.choice.changed.connect(self._page_turned)
        self.worker.failed.connect(self._clear_figures)
        self._shares: Mapping[int, str] = {}

    @property
    def classes(self) -> Any:
        return self.pages["examples"].classes

    def source_changed(self, source: Source) -> None:
        self.pages.current()
        for page in self.pages.built.values():
            page.source_changed(source)

    def arrange(self, source: Source | None) -> None:
        has_model = isinstance(self.pages.current(), ModelForm)
        output = self.output.value if has_model else "segment"
        slices = output == "slice_colors"
        self.form.show_rows(
            output=has_model and len(self.output.titles) > 1,
            label=output in ("color_distance", "class_probability"),
            rest=slices,
            rest_color=slices and self.form["rest"].value == "color",
            invert=slices,
            smoothing=output != "color_distance",
        )
        self.more.show_rows(min_size=output == "segment", fill_holes=output == "segment")

    def planner(self, source: Source) -> Planner:
        page, tidying = self.pages.current(), self.form.values("smoothing") | self.more.values()
        if not isinstance(page, ModelForm):
            return page.planner(source, tidying)
        output, slicing = (
            self.output.value,
            self.form.values("smoothing", "rest", "rest_color", "invert"),
        )
        label = self.from_class.value
        build = page.modeller(source, always_cut=output == "slice_colors")

        def plan(raster: Raster) -> Plan:
            made = build(raster)
            names = {entry.label: entry.name for entry in made.model.classes}
            chosen = {"model": made.model, "tolerance": made.tolerance}
            if output == "color_distance":
                step = Step.of(
                    color_distance, model=made.model, label=label if label in names else None
                )

                def report(_: Sequence[Step]) -> None:
                    made.show({})
                    self.from_class.offer({None: "The best class"} | names)

                return Plan([step], "distance", report=report)
            if output in ("class_probability", "class_uncertainty"):
                own = label if label in names else max(names)
                options = {"label": own} if output == "class_probability" else {}
                parameters = chosen | options | {"smoothing": tidying["smoothing"]}

                def offer(_: Sequence[Step]) -> None:
                    made.show({})
                    self.from_class.offer(names)
                    self.from_class.put(own)

                step = Step(operation=output, parameters=parameters)
                return Plan([step], output.removeprefix("class_"), made.hint, report=offer)
            if output == "slice_colors":
                step = Step.of(slice_colors, **chosen, **slicing)
                return Plan([step], "sliced", made.hint, report=lambda _: made.show({}))

            def details(summary: Summary, _: Sequence[Step]) -> Update:
                shares = {
                    c.label: f"{summary.share(c.label):.1%} of the area · "
                    for c in made.model.classes
                }
                return partial(self._show_shares, made.show, shares)

            step = Step.of(segment, **chosen, **tidying)
            return Plan(
                [step],
                "classes",
                made.hint,
                report=lambda _: made.show(self._shares),
                details=details,
            )

        return plan

    def restore(self, step: Step) -> None:
        options, source = step.arguments, self.picker.source()
        is_model = "model" in options
        key = (
            step.operation
            if not is_model
            else "examples"
            if options["model"].classes[0].count
            else "center"
        )
        page = self.pages.turn_to(key)
        page.source_changed(source)
        if is_model:
            page.restore(options)
            self.output.put(step.operation)
            self.from_class.offer({None: ""} | {c.label: c.name for c in options["model"].classes})
        else:
            page.restore(step, source)
        self.form.put(options)
        self.more.put(options)

    def warm_up(self, source: Source) -> None:
        raster = source.raster
        patch = np.ones((40, 40, raster.levels[0].shape[-1]), raster.dtype)
        small = Raster((patch,), raster.kind, raster.alpha, raster.white_level)
        corner = Region.polygon([(0, 0), (0, 30), (30, 30), (30, 0)])
        model = fit_color_model(
            small, corner, method="mixture", space="rgb" if raster.kind == "rgb" else RAW
        )
        Tally.of(small, patch, segment(small, model, smoothing=1).levels[0][()][..., 0], None)
        pause(0)
        halves = np.repeat([[1, 2]], 40, axis=0).repeat(20, axis=1)
        learned = fit_color_model(small, halves, method=LEARNED)
        segment(small, learned, smoothing=1).levels[0][()]

    def follow_layers(self) -> None:
        super().follow_layers()
        if "examples" in self.pages.built:
            self.classes.follow_layers()

    def release(self) -> None:
        super().release()
        if "examples" in self.pages.built:
            self.classes.close_down()
        if "center" in self.pages.built:
            self.pages["center"].eyedropper.close_down()

    def _show_shares(self, show: Any, shares: Mapping[int, str]) -> None:
        self._shares = shares
        show(shares)

    def _clear_figures(self, _: Exception) -> None:
        self._shares, page = {}, self.pages.current()
        for part in self.classes.rows.values() if isinstance(page, ExamplesForm) else [page]:
            part.figures.say("")

    def _page_turned(self) -> None:
        self._shares = {}
        if (source := self.picker.source_or_none()) is not None:
            self.pages.current().source_changed(source)

    def _ranges_form(self) -> Form:
        from napari_colorproc.plugin.docks.segment_ranges import RangesForm

        return RangesForm(
            self.place_picker(
                self.picker.source_or_none, "No region", "Range examples", pinned=True
            )
        )

    def _threshold_form(self) -> Form:
        from napari_colorproc.plugin.docks.segment_ranges import ThresholdForm

        return ThresholdForm()
