"""The Pseudocolor dock: color for gray values and for bands."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.raster import Raster
from napari_colorproc.io.luts import write_lut
from napari_colorproc.operations.convert import take_channel, to_gray
from napari_colorproc.operations.features import RAW
from napari_colorproc.operations.measure.plane import channel_histograms
from napari_colorproc.operations.pseudocolor.bands import band_classes, slice_intensity
from napari_colorproc.operations.pseudocolor.lut import (
    Lut,
    lut_names,
    spread_colors,
)
from napari_colorproc.operations.pseudocolor.mapping import apply_lut, pseudocolor
from napari_colorproc.plugin.background.worker import Update
from napari_colorproc.plugin.docks.frame.dock import Dock
from napari_colorproc.plugin.docks.pseudocolor_bands import BandsForm, CompositeForm
from napari_colorproc.plugin.docks.pseudocolor_tables import (
    LENGTHS,
    LUT_KINDS,
    HueForm,
    MapForm,
    SineForm,
)
from napari_colorproc.plugin.layers.colormaps import colormap_layers, shown_colors
from napari_colorproc.plugin.layers.plan import NotYet, Plan, Planner, Summary
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import ColorBar
from napari_colorproc.plugin.widgets.fields import ANY_NUMBER, Choose, Number, Numbers
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.pages import Pages
from napari_colorproc.recipe.steps import Step, run_steps

_OUTPUTS = {"colormap": "Values, with a colormap", "rgb": "RGB picture"}
_LIMITS = {"percentiles": "Percentiles", "values": "Values", "white": "0 to white"}
_GRAY, _ALL = -1, -2


class PseudocolorDock(Dock):
    title = "Pseudocolor"
    operations = ("pseudocolor", "slice_intensity", "composite", "apply_lut")

    def build(self, form: Form, more: Form) -> None:
        pages = {
            "map": ("A color map", self._map_form),
            "bands": ("Intensity slicing", BandsForm),
            "sine": ("Three transforms", SineForm),
            "hue": ("A hue ramp", HueForm),
            "composite": ("A composite of bands", CompositeForm),
        }
        self.channel = form.add("channel", "Channel", Choose(), "The values to color.")
        self.pages = Pages(form, "Color by", "Where the colors come from.", pages)
        self.bar = form.add(
            "bar", None, ColorBar("The colors, from the low limit to the high one.")
        )
        form.add(
            "limits_from", "Limits from", Choose(_LIMITS), "What sets the values at the two ends."
        )
        form.add_parameters(pseudocolor, "percentiles", percentiles=(0.0, 100.0))
        form.add(
            "limits",
            "Limits",
            Numbers(ANY_NUMBER, (0, 255)),
            "The values at the two ends. Type to set your own.",
        )
        form.add_parameters(pseudocolor, "gamma", "reverse")
        self.output = form.add(
            "output",
            "Result",
            Choose(_OUTPUTS),
            "A colormap keeps the values, and shows a color bar.",
        )
        more.add(
            "length",
            "Length",
            Number(LENGTHS, 256, is_whole=True),
            "How many colors a named map has.",
        )
        more.add_parameters(pseudocolor, "under", "over", "nan_color")
        form["limits"].changed.connect(self._limits_typed)

    def source_changed(self, source: Source) -> None:
        raster = source.bare
        titles = dict(enumerate(channel.name for channel in raster.named_channels()))
        self.channel.offer(
            {_GRAY: "Gray", **titles, _ALL: "The colors themselves"}
            if raster.kind == "rgb"
            else titles
        )
        self.form["limits_from"].put("white" if raster.dtype == "uint8" else "percentiles")
        if len(source.layers) > 1 or (raster.kind != "rgb" and raster.channels > 1):
            self.pages.turn_to("composite")
        elif self.pages.key == "composite" and raster.channels == 1:
            self.pages.turn_to("map")
        if "bands" in self.pages.built:
            self.pages["bands"].start_over()

    def arrange(self, source: Source | None) -> None:
        page, key = self.pages.current(), self.pages.key
        if key == "composite" and source is not None:
            page.source_changed(source)
        is_gray = key != "composite" and self.channel.value != _ALL
        is_ramp = is_gray and key != "bands"
        has_limits = is_ramp or (
            key == "bands" and page["method"].value == "even" and not page.thresholds
        )
        self.output.offer(_OUTPUTS | ({"labels": "Labels"} if key == "bands" else {}))
        self.form.show_rows(
            channel=key != "composite" and len(self.channel.titles) > 1,
            bar=is_ramp,
            limits_from=has_limits,
            percentiles=has_limits and self.form["limits_from"].value == "percentiles",
            limits=has_limits and (is_ramp or self.form["limits_from"].value == "values"),
            gamma=is_ramp,
            reverse=is_ramp,
            output=is_gray,
        )
        self.more.show_rows(
            length=is_ramp and key == "map", under=is_ramp, over=is_ramp, nan_color=is_ramp
        )

    def planner(self, source: Source) -> Planner:
        page, key = self.pages.current(), self.pages.key
        if key == "composite":
            if source.bare.channels == 1:
                raise NotYet(
                    "Choose “Several layers as channels” as the image, and check the bands."
                )
            plan = Plan(
                [page.step()],
                "composite",
                "Choose a band for each tint, then click Apply.",
                report=page.show_limits,
            )
            return lambda _: plan
        if self.channel.value == _ALL:
            if key == "bands":
                raise NotYet("Choose one channel to slice.")
            plan = Plan([Step.of(apply_lut, lut=page.lut())], "mapped")
            return lambda _: plan
        channel, kind = self.channel.value, self.form["limits_from"].value
        before = (
            []
            if source.bare.channels == 1
            else [Step.of(to_gray) if channel == _GRAY else Step.of(take_channel, channel=channel)]
        )
        limits = (
            {"limits": self.form["limits"].value}
            if kind == "values"
            else self.form.values(kind)
            if kind != "white"
            else {}
        )
        if key == "bands":
            return partial(self._plan_bands, before, page.options() | limits, self.output.value)
        options = (
            self.form.values("gamma", "reverse")
            | self.more.values("under", "over", "nan_color")
            | limits
        )
        steps = [*before, Step.of(pseudocolor, lut=page.lut(self.more["length"].value), **options)]
        return partial(self._plan_ramp, steps, self.output.value)

    def _plan_ramp(self, steps: list[Step], output: str, raster: Raster) -> Plan:
        gray, options = run_steps(steps[:-1], raster)[0], steps[-1].arguments
        name = options["lut"] if isinstance(options["lut"], str) else "pseudocolor"
        report = partial(self._show_ramp, shown_colors(options), gray.white)

        def details(*_: object) -> Update:
            return partial(self.pages["map"].maps.offer, lut_names())  # which takes a moment

        return Plan(
            steps, name, report=report, details=details, to_layers=self._layer_maker(output, name)
        )

    def _plan_bands(
        self, before: list[Step], options: dict[str, Any], output: str, raster: Raster
    ) -> Plan:
        step = Step.of(slice_intensity, **options, output="labels" if output == "labels" else "rgb")
        gray = raster.remember(
            ("gray", *before), lambda: run_steps(before, raster)[0].remembering()
        )
        page, histogram = self.pages["bands"], channel_histograms(gray, RAW)[0]
        lut_names()

        def report(steps: Sequence[Step]) -> None:
            cuts = steps[-1].arguments["thresholds"]
            page.histogram.show_counts(histogram, gray.named_channels()[0])
            page.histogram.reach(cuts[0], cuts[-1])
            page.histogram.set_marks(cuts)
            page.show_bands(band_classes(cuts, options["lut"]), {})

        def details(summary: Summary, steps: Sequence[Step]) -> Update:
            last = steps[-1].with_parameters(output="labels")
            labels = summary.of_other([*steps[:-1], last])
            classes = labels.result.classes()
            figures = {
                c.label: f": {labels.share(c.label):.1%}, {labels.area(c.label)}" for c in classes
            }
            return partial(page.show_bands, classes, figures)

        hint = "Drag the thresholds or click a color to change it, then click Apply."
        return Plan(
            [*before, step],
            "bands",
            hint,
            report=report,
            details=details,
            to_layers=self._layer_maker(output, "bands"),
        )

    def _layer_maker(self, output: str, name: str) -> Any:
        return partial(colormap_layers, name) if output == "colormap" else None

    def _show_ramp(self, colors: Any, white: float, steps: Sequence[Step]) -> None:
        self.bar.set_colors(colors)
        if self.form["limits_from"].value != "values":
            self.form["limits"].put(steps[-1].arguments["limits"] or (0, white))

    def restore(self, step: Step) -> None:
        options, given = step.arguments, step.parameters
        keys = {"slice_intensity": "bands", "composite": "composite"}
        key = keys.get(step.operation) or getattr(options["lut"], "kind", "map")
        page = self.pages.turn_to(key)
        self.channel.put(_ALL if step.operation == "apply_lut" else _GRAY)
        self.arrange(self.picker.source())
        page.restore(step if step.operation in keys else options["lut"])
        kind = (
            "values"
            if given.get("limits")
            else "percentiles"
            if given.get("percentiles")
            else "white"
        )
        if key != "composite":
            self.form.put(
                given
                | {
                    "limits_from": kind,
                    "output": "labels" if given.get("output") == "labels" else "rgb",
                }
            )
            self.more.put(given | {"length": 256})

    def file_actions(self) -> list[tuple[str, Callable[[], object]]]:
        return [("Save the colors as a LUT…", self._ask_to_save_lut), *super().file_actions()]

    def save_lut(self, path: str) -> None:
        options = {} if self.shown_plan is None else self.shown_plan.steps[-1].arguments
        if "lut" not in options:
            raise ColorProcError("There is no table of colors to save.")
        if "thresholds" in options:
            lut = Lut(
                colors=spread_colors(options["lut"], len(options["thresholds"]) + 1),
                interpolate=False,
            )
        else:
            lut = (
                Lut(colors=shown_colors(options), interpolate=False)
                if "gamma" in options
                else options["lut"]
            )
        write_lut(path, lut)

    def _ask_to_save_lut(self) -> None:
        self.ask_to_save("Save the colors", "colors", LUT_KINDS, self.save_lut)

    def _map_form(self) -> MapForm:
        form = MapForm()
        form.failed.connect(self.status.complain)
        form.cube_loaded.connect(partial(self.channel.put, _ALL))
        return form

    def _limits_typed(self) -> None:
        self.form["limits_from"].put("values")
