"""The pages of the ways of selecting that use a color model."""

import numpy as np

from napari_colorproc.core.declaring.operation import declaration_of
from napari_colorproc.core.declaring.parameters import Range
from napari_colorproc.core.declaring.typed_colors import parse_color
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.segmentation.fit import fit_color_model
from napari_colorproc.operations.segmentation.segment import default_tolerance, segment
from napari_colorproc.plugin.docks.segment.by_model import ByModel, ModelFigures
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text, row
from napari_colorproc.plugin.widgets.class_list import ClassList
from napari_colorproc.plugin.widgets.eyedropper import Eyedropper
from napari_colorproc.plugin.widgets.fields import Check, Number, Swatch
from napari_colorproc.plugin.widgets.form import Form


class ModelPage(Form):
    """The method, the space and the tolerance."""

    def add_model_fields(self) -> None:
        self._is_color, self._shares = True, dict[int, str]()
        self.add_parameters(fit_color_model, "method", "space")
        cutoff = Check("Leave distant colors unassigned")
        self.cutoff = self.add(
            "cutoff", None, cutoff, "Without this, every pixel gets its best class."
        )
        described = declaration_of(segment).options["tolerance"].description
        slider = Number(Range(0, 1e15, slider_high=12), 3)
        self.tolerance = self.add("tolerance", "Tolerance", slider, described)
        self.show_rows(cutoff=False, tolerance=False)

    def show_settings(self, settings: ByModel, source: Source | None) -> None:
        self._is_color = source is None or source.bare.kind == "rgb"
        self.put(settings.pick("method", "space", "cutoff", "tolerance"))
        self.show_rows(space=self._is_color)

    def show_figures(self, figures: ModelFigures | None) -> None:
        if figures is None:
            self._shares = {}
            return
        model, self._shares = figures.model, figures.shares or self._shares
        self.show_rows(cutoff=len(model.classes) > 1, tolerance=figures.tolerance is not None)
        in_units = model.method == "euclidean" or not model.classes[0].count
        self.tolerance.box.setSuffix(
            " ΔE" if model.method == "delta_e" else "" if in_units else " SD"
        )
        if not self.tolerance.slider.isSliderDown():
            self.tolerance.set_reach(4 * default_tolerance(model))
            self.put({"tolerance": figures.tolerance})


class ExamplesPage(ModelPage):
    """The classes that are drawn, or those of a loaded model."""

    def __init__(self, classes: ClassList) -> None:
        super().__init__("examples")
        self.classes = self.add("classes", None, classes)
        self.add_model_fields()

    def show_settings(self, settings: ByModel, source: Source | None) -> None:
        super().show_settings(settings, source)
        self.classes.show_given(
            [c.identity for c in settings.model.classes] if settings.model else ()
        )
        for name in ("method", "space"):
            self[name].box.setEnabled(settings.model is None)

    def show_figures(self, figures: ModelFigures | None) -> None:
        super().show_figures(figures)
        words = {} if figures is None else figures.samples
        self.classes.show_figures(
            {k: " · ".join(filter(None, (self._shares.get(k), own))) for k, own in words.items()}
        )


class CenterPage(ModelPage):
    """One color, typed or picked."""

    def __init__(self, eyedropper: Eyedropper) -> None:
        super().__init__("center")
        self.color, self.eyedropper = Swatch(None, empty="From the image"), eyedropper
        line = row(self.color, eyedropper)
        self.add("color", "Color", line, "A name, hex or three numbers. Or pick a pixel.")
        self.figures = self.add("figures", None, Text(small=True))
        self.add_model_fields()
        methods = self["method"].titles
        self["method"].offer({name: methods[name] for name in ("euclidean", "box", "delta_e")})
        self.color.changed.connect(self._typed)
        eyedropper.picked.connect(self._picked)

    def show_figures(self, figures: ModelFigures | None) -> None:
        super().show_figures(figures)
        self.color.native.setEnabled(self._is_color)
        center, words = None if figures is None else figures.center, self._shares.get(1, "")
        if center is not None and not self._is_color:
            words += f" around {', '.join(f'{value:.4g}' for value in center)}"
        elif center is not None and not self.color.text.hasFocus():
            self.color.put(np.clip(center, 0, 1))
        self.figures.say(words.strip())

    def _typed(self, color: str | None) -> None:
        self.edit(color=color and parse_color(color))

    def _picked(self, values: Array) -> None:
        self.edit(color=(values.clip(0, 1) if self._is_color else values).tolist())
