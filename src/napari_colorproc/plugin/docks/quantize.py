"""The Quantize dock: fewer colors, and what they cost."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from napari_colorproc.core.colors import parse_color
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.raster import Raster
from napari_colorproc.io.luts import read_lut, write_lut
from napari_colorproc.io.saving import save_palette_image
from napari_colorproc.operations.pseudocolor.lut import Lut, named_lut
from napari_colorproc.operations.quantization.indexed import color_labels
from napari_colorproc.operations.quantization.palette import to_stored
from napari_colorproc.operations.quantization.quality import Quality
from napari_colorproc.operations.quantization.quantize import palette_colors, quantize
from napari_colorproc.plugin.background.worker import Job, Update
from napari_colorproc.plugin.docks.frame import recipes
from napari_colorproc.plugin.docks.frame.dock import Dock, Request
from napari_colorproc.plugin.docks.frame.preview import Frame
from napari_colorproc.plugin.docks.pseudocolor_tables import LUT_FILES, LUT_KINDS
from napari_colorproc.plugin.layers.history import ROLE
from napari_colorproc.plugin.layers.plan import Plan, Planner, Summary, limited
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.view import View
from napari_colorproc.plugin.widgets import basics
from napari_colorproc.plugin.widgets.basics import Text, button
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.palette_view import PaletteView
from napari_colorproc.recipe.steps import Step

_PALETTES = {
    "learn": "Learn it",
    "web_safe": "Web-safe",
    "black_white": "Black and white",
    "grays": "Even grays",
    "file": "From a file…",
}
_OUTPUTS = {"labels": "Indexed, as labels", "rgb": "RGB picture", "delta_e": "Error map (ΔE)"}


class QuantizeDock(Dock):
    title = "Quantize"
    operations = ("quantize",)
    takes_indexed = True

    def build(self, form: Form, more: Form) -> None:
        self.palette = form.add(
            "palette",
            "Palette",
            Choose(_PALETTES),
            "Learn the colors from the image, or use given ones.",
        )
        form.add_parameters(quantize, "colors", "method", "dither", colors=16)
        self.output = form.add(
            "output", "Result", Choose(_OUTPUTS), "Labels hold each pixel's index plus 1."
        )
        self.swatches = form.add(
            "swatches", None, PaletteView(), "Click a color to find its pixels."
        )
        self.figures = form.add("figures", None, Text())
        self.compare_button = form.add(
            "compare",
            None,
            button("Compare the methods", "Show all methods side by side.", self.compare),
        )
        more.add_parameters(quantize, "space", "seed")
        self.samples = self.place_picker(
            self.picker.source_or_none, "The whole image", "Palette region", pinned=True
        )
        more.add("samples", "Learn from", self.samples, "Learn the palette from this region alone.")
        self._given: Any = None
        """The palette from a file or a recipe, or the reason that there is none."""
        self._compared: list[Any] = []
        self._grid_before = False
        self.swatches.chosen_changed.connect(self.refresh)
        self.palette.changed.connect(self._palette_chosen)
        for name in ("palette", "colors", "method"):
            form[name].changed.connect(self._forget_swatch)

    def arrange(self, source: Source | None) -> None:
        learns = self.palette.value == "learn"
        self.form.show_rows(
            colors=learns or self.palette.value == "grays", method=learns, compare=learns
        )
        self.more.show_rows(samples=learns)

    def planner(self, source: Source) -> Planner:
        options = self.form.values("colors", "method", "dither", "output") | self.more.values(
            "space", "seed"
        )
        choice, chosen = self.palette.value, self.swatches.chosen
        if choice == "file" and isinstance(self._given, ColorProcError):
            raise self._given
        palettes = {
            "learn": None,
            "grays": named_lut("gray", options["colors"]),
            "file": self._given,
        }
        options["palette"] = palettes.get(choice, choice)
        place = self.samples.place(source) if choice == "learn" else None

        def in_color(result: Raster) -> list[Step]:
            """A picture is far quicker to show than labels with a new colormap each time."""
            if result.kind != "labels":
                return []
            colors = np.array([parse_color(entry.color) for entry in result.classes()])
            if chosen is not None and chosen < len(colors):
                colors = np.tile(0.3 * colors.mean(axis=1, keepdims=True), 3)
                colors[chosen] = (1, 0.84, 0)
            return [Step.of(color_labels, colors=colors.tolist())]

        def plan(raster: Raster) -> Plan:
            step = Step.of(quantize, **options, samples=place and limited(raster, place).area)
            if chosen is not None:
                step = step.with_parameters(output="labels")
            name = (
                "error"
                if options["output"] == "delta_e"
                else f"{options['colors']} colors"
                if choice in ("learn", "grays")
                else "quantized"
            )
            return Plan(
                [step],
                name,
                "Click a swatch to find its pixels, or click Apply.",
                in_color,
                details=self._details,
            )

        return plan

    def request(self, *, fresh: bool = False) -> Request:
        if fresh:  # what is kept is never the highlight
            self._forget_swatch()
        return super().request(fresh=fresh)

    def _details(self, summary: Summary, steps: Sequence[Step]) -> Update:
        labels = (
            summary
            if summary.result.kind == "labels"
            else summary.of_other([steps[0].with_parameters(output="labels")])
        )
        classes, white = labels.result.classes(), summary.raster.white
        table = to_stored(palette_colors(steps[0].arguments["palette"]), summary.raster)
        after = np.vstack([table[:1], table]).take(labels.after[..., 0], axis=0)
        quality = Quality.of(summary.before, after, summary.counted, white)
        colors, shares = (
            [entry.color for entry in classes],
            [labels.share(entry.label) for entry in classes],
        )

        def show() -> None:
            self.swatches.show_colors(colors, shares)
            self.figures.say(f"{len(colors)} colors. {quality}")

        return show

    def restore(self, step: Step) -> None:
        given = step.parameters["palette"]
        choice = (
            "learn" if given is None else given if given in ("web_safe", "black_white") else "file"
        )
        self._given = given if choice == "file" else None
        self.form.put(step.parameters | {"palette": choice})
        self.more.put({name: step.parameters[name] for name in ("space", "seed")})
        self.samples.show_region(step.arguments["samples"])

    def compare(self) -> None:
        """Put every method in napari's grid, or end that."""
        if self._compared:
            self._end_comparison()
            self.refresh()
            return

        def job(request: Request, view: View, methods: dict[str, str]) -> Iterator[Update]:
            source = request.source
            raster, screen = (
                limited(each, request.place) for each in (source.raster, source.for_screen)
            )
            (step,), part, frames = request.planner(raster).steps, view.summary(screen), {}
            for method, title in methods.items():
                changed = step.with_parameters(method=method, output="rgb")
                result = changed.fit(raster).apply(screen)
                summary = Summary.of(source, screen, result, part, None)
                quality = Quality.of(summary.before, summary.after, summary.counted, raster.white)
                name = f"{title}: {quality.psnr:.1f} dB, ΔE {quality.mean_delta_e:.1f}"
                frames[name] = Frame.of(source, result, part, summary.after)
            yield partial(self._show_comparison, frames)

        def make_job() -> Job:
            request = self.request()
            return partial(
                job, request, View.of(request.source, self.viewer), self.form["method"].titles
            )

        self.start(make_job)

    def _show_comparison(self, frames: dict[str, Frame]) -> None:
        self.worker.cancel()
        self.preview.remove()
        for name, frame in reversed(frames.items()):
            layer = Image(
                frame.data, name=name, metadata={ROLE: "preview"}, **frame.placement, **frame.look
            )
            self._compared.append(self.viewer.add_layer(layer))
            layer.name_overlay.visible, layer.name_overlay.font_size = True, 7
        self._grid_before, self.viewer.canvas.grid.enabled = self.viewer.canvas.grid.enabled, True
        self.viewer.reset_view()
        self._view = None
        self.compare_button.setText("End the comparison")
        self.status.say("Each picture is named with its PSNR and mean ΔE.")

    def _end_comparison(self) -> None:
        if self._compared:
            for layer in self._compared:
                if layer in self.viewer.layers:
                    self.viewer.layers.remove(layer)
            self._compared = []
            self.viewer.canvas.grid.enabled = self._grid_before
            self.viewer.reset_view()
            self.compare_button.setText("Compare the methods")

    def job(self) -> Job:
        self._end_comparison()
        return super().job()

    def set_in_front(self, is_in_front: bool) -> None:
        if not is_in_front:
            self._end_comparison()
        super().set_in_front(is_in_front)

    def close(self) -> None:
        self._end_comparison()
        super().close()

    def file_actions(self) -> list[tuple[str, Callable[[], object]]]:
        return [
            ("Save as a palette PNG or GIF…", self._ask_to_export),
            (
                "Save the palette…",
                partial(
                    self.ask_to_save, "Save the palette", "palette", LUT_KINDS, self.save_palette
                ),
            ),
            *super().file_actions(),
        ]

    def export(self, path: str | Path) -> None:
        def job(request: Request) -> Iterator[Update]:
            recipes.refuse_to_replace(path, request.source.history.file)
            step = request.plan().steps[0].with_parameters(output="labels")
            save_palette_image(path, step.apply(limited(request.source.raster, request.place)))
            yield partial(self.status.say, f"Saved {Path(path).name}.")

        self.start(lambda: partial(job, self.request(fresh=True)))

    def save_palette(self, path: str) -> None:
        if self.shown_plan is None:
            raise ColorProcError("There is no palette to save yet.")
        colors = palette_colors(self.shown_plan.steps[0].arguments["palette"])
        write_lut(path, Lut(colors=np.clip(colors, 0, 1), interpolate=False))

    def load_palette(self, path: str) -> None:
        try:
            self._given = read_lut(path)
        except ColorProcError as error:
            self._given = error
        self.palette.put("file")
        self.form.changed.emit()

    def _ask_to_export(self) -> None:
        kinds = {"Palette PNG": ".png", "GIF": ".gif"}
        if path := basics.ask_to_save(self.native, "Save with a palette", "indexed", kinds):
            self.export(path)

    def _palette_chosen(self) -> None:
        if self.palette.value != "file":
            return
        if path := basics.ask_to_open(self.native, "Load a palette", LUT_FILES):
            self.load_palette(path)
        elif self._given is None:
            self.palette.value = "learn"

    def _forget_swatch(self) -> None:
        self.swatches.chosen = None
        self.swatches.update()
