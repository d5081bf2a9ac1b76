"""The Stains dock: color deconvolution."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from napari_colorproc.core.legend import find_channel
from napari_colorproc.core.raster import Raster
from napari_colorproc.operations.convert import take_channel
from napari_colorproc.operations.stains.estimate import (
    estimate_background,
    estimate_stains,
    stains_from_marks,
)
from napari_colorproc.operations.stains.separate import (
    best_preset,
    normalize_stains,
    remove_stain,
    residual_share,
    separate_stains,
    warn_if_poor_fit,
)
from napari_colorproc.operations.stains.vectors import PRESETS, Stains, density_channels
from napari_colorproc.plugin.docks.frame.dock import Dock
from napari_colorproc.plugin.layers.plan import NotYet, Plan, Planner, limited
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text, text_box
from napari_colorproc.plugin.widgets.class_list import ClassList
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.recipe.steps import Step

_ORIGINS = {
    "preset": "A preset",
    "estimate": "Estimated (Macenko)",
    "drawn": "Regions that I draw",
    "pasted": "Pasted from QuPath",
}
_OUTPUTS = {
    "separate_stains": "A density for each stain",
    "remove_stain": "Picture without a stain",
    "normalize_stains": "Stains like another image's",
}


class StainsDock(Dock):
    title = "Stains"
    operations = tuple(_OUTPUTS)

    def build(self, form: Form, more: Form) -> None:
        source = self.picker.source_or_none
        self.origin = form.add(
            "origin", "Stains from", Choose(_ORIGINS), "Where the stains' colors come from."
        )
        self.preset = form.add(
            "preset",
            "Preset",
            Choose({name: name for name in PRESETS}),
            "A published set of stain vectors.",
        )
        self.regions = form.add("regions", None, ClassList(self.viewer, source, "stain"))
        self.pasted = form.add(
            "pasted",
            None,
            text_box("Hematoxylin: 0.651 0.701 0.29\nDAB: 0.269 0.568 0.778"),
            "A setColorDeconvolutionStains command, or a line for each stain.",
        )
        self.glass = form.add(
            "glass",
            "Background",
            self.place_picker(source, "Estimated", "Glass", pinned=True),
            "A region of empty glass.",
        )
        self.output = form.add("output", "Result", Choose(_OUTPUTS), "What Apply makes.")
        self.stain = form.add(
            "stain",
            "Show",
            Choose({0: "First stain", 1: "Second stain"}, 1),
            "The stain to preview, or to remove.",
        )
        self.target = form.add(
            "target", "Like", self.layer_picker("None yet"), "The image whose stains this one gets."
        )
        self.figures = form.add("figures", None, Text(small=True))
        self._is_preset_chosen = False
        self._restored: dict[str, Any] = {}
        self.regions.changed.connect(form.changed)
        self.pasted.textChanged.connect(self._pasted)
        self.preset.changed.connect(self._choose_preset)
        self.glass.changed.connect(partial(self._forget, "background"))
        self.origin.changed.connect(partial(self._forget, "stains"))

    def arrange(self, source: Source | None) -> None:
        origin, output = self.origin.value, self.output.value
        normalizes = output == "normalize_stains"
        self.form.show_rows(
            preset=origin == "preset",
            regions=origin == "drawn",
            pasted=origin == "pasted",
            stain=not normalizes,
            target=normalizes,
        )
        self.form.set_title("stain", "Remove" if output == "remove_stain" else "Show")

    def planner(self, source: Source) -> Planner:
        find_stains, place = self._stain_finder(source), self.glass.place(source)
        output, index, restored = self.output.value, self.stain.value, dict(self._restored)
        other = self.target.source()
        if output == "normalize_stains" and other is None and "target" not in restored:
            raise NotYet("Choose the image whose stains this one should get.")

        def plan(raster: Raster) -> Plan:
            drawn = place and estimate_background(raster, limited(raster, place).area)
            background = drawn or restored.get("background")
            stains = find_stains(raster, background)
            if background and stains:  # the operation itself only checks what it has sampled
                warn_if_poor_fit(residual_share(raster, stains, background))
            options: dict[str, Any] = {"stains": stains, "background": background}
            report = self._show_stains
            if output == "remove_stain":
                return Plan(
                    [Step.of(remove_stain, stain=index, **options)], "stain removed", report=report
                )
            if output == "normalize_stains":
                target = (
                    restored["target"]
                    if other is None
                    else other.raster.remember("stains", partial(estimate_stains, other.raster))
                )
                return Plan(
                    [Step.of(normalize_stains, target=target, **options)],
                    "normalized",
                    report=report,
                )
            hint = "Click Apply to get a layer for each stain, for Segment or Measure."
            return Plan(
                [Step.of(separate_stains, **options)],
                "density",
                hint,
                lambda _: [Step.of(take_channel, channel=index)],
                report,
            )

        return plan

    def _stain_finder(self, source: Source) -> Callable[[Raster, Any], Stains | None]:
        origin, preset = self.origin.value, self.preset.value if self._is_preset_chosen else None
        if origin == "drawn":
            if len([layer for layer in self.regions.layers if len(layer.data)]) < (
                1 if self.regions.has_paint else 2
            ):
                raise NotYet(
                    "Click Add stain and draw where one stain is alone. Do so for two or three."
                )
            find = self.regions.marked(source)
            return lambda raster, glass: stains_from_marks(
                raster, [m[:2] for m in find()], glass or estimate_background(raster)
            )
        if origin == "preset":
            return lambda raster, glass: (
                Stains.preset(preset) if preset else best_preset(raster, glass)
            )
        if origin == "pasted" and not self.pasted.toPlainText().strip():
            raise NotYet("Paste the stain vectors.")
        given = (
            None
            if origin == "estimate"
            else self._restored.get("stains") or Stains.from_qupath(self.pasted.toPlainText())
        )
        return lambda *_: given

    def _show_stains(self, steps: Sequence[Step]) -> None:
        stains, background = (steps[0].arguments[name] for name in ("stains", "background"))
        channels = density_channels(stains)[
            : 3 if steps[0].operation == "separate_stains" else len(stains.names)
        ]
        before = self.stain.value
        self.stain.offer(dict(enumerate(channel.name for channel in channels)))
        if self.origin.value == "preset" and not self._is_preset_chosen:
            self.preset.put(_preset_of(stains))
        glass = " ".join(f"{value:.4g}" for value in background)
        self.figures.say(
            f"{_as_text(stains)}\nBackground: {glass}\nSource: {stains.source or 'the recipe'}"
        )
        if self.stain.value != before:
            self.refresh()

    def previewed_channel(self) -> int:
        return int(self.stain.value)

    def restore(self, step: Step) -> None:
        options = step.changed(refit=True).arguments
        stains, preset = options["stains"], options["stains"] and _preset_of(options["stains"])
        self.form.put(
            {
                "origin": "preset" if preset else "pasted" if stains else "estimate",
                "preset": preset,
                "output": step.operation,
            }
        )
        self._is_preset_chosen = bool(preset)
        self.pasted.setPlainText(_as_text(stains) if stains and not preset else "")
        self.glass.put(None)
        self.target.put(None)
        if "stain" in options:
            self.stain.offer(
                {0: "", 1: "", 2: ""},
                find_channel(
                    density_channels(step.arguments["stains"] or Stains.preset("H&E")),
                    options["stain"],
                ),
            )
        self._restored = {
            name: options[name] for name in ("stains", "background", "target") if options.get(name)
        }

    def follow_layers(self) -> None:
        super().follow_layers()
        self.regions.follow_layers()

    def release(self) -> None:
        super().release()
        self.regions.close_down()

    def _pasted(self) -> None:
        self._forget("stains")
        self.form.changed.emit()

    def _choose_preset(self) -> None:
        self._is_preset_chosen = True

    def _forget(self, name: str, *_: object) -> None:
        self._restored.pop(name, None)


def _preset_of(stains: Stains) -> str | None:
    return next((name for name in PRESETS if Stains.preset(name) == stains), None)


def _as_text(stains: Stains) -> str:
    return "\n".join(
        f"{name}: {r:.3f} {g:.3f} {b:.3f}"
        for name, (r, g, b) in zip(stains.names, stains.vectors, strict=True)
    )
