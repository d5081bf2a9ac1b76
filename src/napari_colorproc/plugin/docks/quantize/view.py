"""Quantize's widgets."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from napari.layers import Image, Layer

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.io.luts import read_lut, write_lut
from napari_colorproc.io.saving import save_palette_image
from napari_colorproc.operations.pseudocolor.lut import Lut
from napari_colorproc.operations.quantization.quality import Quality
from napari_colorproc.operations.quantization.quantize import palette_colors, quantize
from napari_colorproc.plugin.background.removal import remove_layers
from napari_colorproc.plugin.background.worker import Job, Update
from napari_colorproc.plugin.docks.frame import recipes
from napari_colorproc.plugin.docks.frame.dock import Actions, Dock, Request
from napari_colorproc.plugin.docks.frame.preview import Frame
from napari_colorproc.plugin.docks.quantize.settings import PaletteFigures, QuantizeSettings
from napari_colorproc.plugin.layers.history import ROLE
from napari_colorproc.plugin.layers.roi import limited
from napari_colorproc.plugin.layers.summary import Summary
from napari_colorproc.plugin.layers.view import View
from napari_colorproc.plugin.widgets import basics
from napari_colorproc.plugin.widgets.basics import LUT_FILES, LUT_KINDS, Text, button
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.palette_view import PaletteView
from napari_colorproc.recipe.steps import Step


class QuantizeDock(Dock[QuantizeSettings]):
    """Fewer colors, with the palette and its error."""

    title = "Quantize"
    first_settings = QuantizeSettings()
    operations = ("quantize",)
    takes_indexed = True

    def build(self, form: Form, more: Form) -> None:
        form.add_fields(
            QuantizeSettings, palette=("Palette", "Learn the colors, or use given ones.")
        )
        form.add_parameters(quantize, "colors", "method", "dither", colors=16)
        form.add_fields(
            QuantizeSettings, output=("Result", "Labels hold each pixel's index plus 1.")
        )
        self.swatches = form.add(
            "swatches", None, PaletteView(), "Click a color to find its pixels."
        )
        self.figures = form.add("figures", None, Text())
        compare = button("Compare the methods", "Show all methods side by side.", self.compare)
        self.compare_button = form.add("compare", None, compare)
        more.add_parameters(quantize, "space", "seed")
        self.samples = self.roi_picker("The whole image", "Palette region", pinned=True)
        more.add("samples", "Learn from", self.samples, "Learn the palette from this region alone.")
        self.palette, self.output = form["palette"], form["output"]
        self._compared: list[Layer] = []
        self._grid_before = False
        self.swatches.chosen_changed.connect(self._highlight)
        self.palette.changed.connect(self._palette_chosen)

    def show_settings(self, settings: QuantizeSettings) -> None:
        super().show_settings(settings)
        learns = settings.palette == "learn"
        self.form.show_rows(
            colors=learns or settings.palette == "grays", method=learns, compare=learns
        )
        self.more.show_rows(samples=learns)
        self.swatches.chosen = settings.highlight
        self.swatches.update()

    def show_figures(self, figures: PaletteFigures | None) -> None:
        if figures is not None:
            self.swatches.show_colors(figures.colors, figures.shares)
            self.figures.say(figures.words)

    def show_regions(self, step: Step) -> None:
        self.samples.show_region(step.arguments["samples"])

    def request(self, *, fresh: bool = False) -> Request:
        if fresh:  # what is kept is never the highlight
            self.adapt_settings(self.settings.changed(highlight=None))
        return super().request(fresh=fresh)

    def compare(self) -> None:
        """Put every method in napari's grid, or end that."""
        if self._compared:
            self._end_comparison()
            self.refresh()
            return

        def job(request: Request, view: View, methods: dict[str, str]) -> Iterator[Update]:
            inputs, source = request.inputs, request.inputs.source
            raster, screen = inputs.raster, limited(source.for_screen, inputs.limit)
            (step,), part, frames = request.settings.plan(inputs).steps, view.summary(screen), {}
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
                job,
                request,
                View.of(request.inputs.source, self.viewer),
                self.form["method"].titles,
            )

        self.start(make_job)

    def _show_comparison(self, frames: dict[str, Frame]) -> None:
        self.worker.cancel()
        self.preview.remove()
        if not self.is_in_front:
            return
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
            remove_layers(self.viewer, self._compared)
            self._compared = []
            self.viewer.canvas.grid.enabled = self._grid_before
            self.viewer.reset_view()
            self.compare_button.setText("Compare the methods")

    def job(self) -> Job | None:
        self._end_comparison()
        return super().job()

    def set_in_front(self, is_in_front: bool) -> None:
        if not is_in_front:
            self._end_comparison()
        super().set_in_front(is_in_front)

    def close(self) -> None:
        self._end_comparison()
        super().close()

    def file_actions(self) -> Actions:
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
            recipes.refuse_to_replace(path, request.inputs.source.history.file)
            step = request.plan().steps[0].with_parameters(output="labels")
            save_palette_image(path, step.apply(request.inputs.raster))
            yield partial(self.status.say, f"Saved {Path(path).name}.")

        self.run(job)

    def save_palette(self, path: str) -> None:
        if self.shown_plan is None:
            raise ColorProcError("There is no palette to save yet.")
        colors = palette_colors(self.shown_plan.steps[0].arguments["palette"])
        write_lut(path, Lut(colors=np.clip(colors, 0, 1), interpolate=False))

    def load_palette(self, path: str) -> None:
        try:
            self.edit({"palette": "file", "given": read_lut(path)})
        except ColorProcError as error:
            self.adapt_settings(self.settings.changed(palette="learn"))
            self.complain_instead(error)

    def _ask_to_export(self) -> None:
        kinds = {"Palette PNG": ".png", "GIF": ".gif"}
        if path := basics.ask_to_save(self.native, "Save with a palette", "indexed", kinds):
            self.export(path)

    def _palette_chosen(self) -> None:
        if self.palette.value != "file":
            return
        if path := basics.ask_to_open(self.native, "Load a palette", LUT_FILES):
            self.load_palette(path)
        elif self.settings.given is None:
            self.palette.value = "learn"

    def _highlight(self) -> None:
        self.adapt_settings(self.settings.changed(highlight=self.swatches.chosen))
        self.refresh()
