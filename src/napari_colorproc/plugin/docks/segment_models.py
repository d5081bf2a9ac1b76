"""The Segment dock's ways of selecting that use a color model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_colorproc.core.colors import parse_color
from napari_colorproc.core.declare import declaration_of
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.parameters import Range
from napari_colorproc.core.raster import Raster
from napari_colorproc.core.scan import sample
from napari_colorproc.operations.features import RAW, Features
from napari_colorproc.operations.segmentation.fit import color_model, fit_color_model
from napari_colorproc.operations.segmentation.model import ColorClass, ColorModel
from napari_colorproc.operations.segmentation.segment import default_tolerance, segment
from napari_colorproc.plugin.layers.classes import Marked, fit_marked
from napari_colorproc.plugin.layers.plan import NotYet
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text, row
from napari_colorproc.plugin.widgets.class_list import ClassList
from napari_colorproc.plugin.widgets.eyedropper import Eyedropper
from napari_colorproc.plugin.widgets.fields import Check, Number, Swatch
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.spaces.route import route


def offer_spaces(form: Form, source: Source, usual: str) -> None:
    """Only a color image has color spaces. Any other is read raw."""
    field, is_color = form["space"], source.bare.kind == "rgb"
    if is_color != field.native.isEnabled() or not is_color:
        field.put(usual if is_color else RAW)
    field.native.setEnabled(is_color)


@dataclass(frozen=True)
class Modelled:
    model: ColorModel
    tolerance: float | None
    show: Callable[[Mapping[int, str]], object]
    """On the GUI thread: shows the model, given words for each class's share."""
    hint: str


class ModelForm(Form):
    """The method, the space and the tolerance."""

    def add_model_fields(self, method: str) -> None:
        self.add_parameters(fit_color_model, "method", "space", method=method)
        self.cutoff = self.add(
            "cutoff",
            None,
            Check("Leave distant colors unassigned"),
            "Without this, every pixel gets its best class.",
        )
        described = declaration_of(segment).options["tolerance"].description
        self.tolerance = self.add(
            "tolerance", "Tolerance", Number(Range(0, 1e15, slider_high=12), 3), described
        )
        self.show_rows(cutoff=False)
        self._is_chosen = False
        self.tolerance.changed.connect(self._choose_tolerance)
        self["method"].changed.connect(self._forget_tolerance)
        self["space"].changed.connect(self._forget_tolerance)

    def source_changed(self, source: Source) -> None:
        before = self["space"].value
        offer_spaces(self, source, "rgb")
        if self["space"].value != before:
            self._forget_tolerance()

    def chosen_tolerance(self, *, always: bool) -> Callable[[ColorModel], float | None]:
        chosen, has_cutoff = (
            self.tolerance.value if self._is_chosen else None,
            always or self.cutoff.value,
        )

        def for_model(model: ColorModel) -> float | None:
            if len(model.classes) > 1 and not has_cutoff:
                return None
            return float(f"{default_tolerance(model):.3g}") if chosen is None else chosen

        return for_model

    def show_tolerance(self, model: ColorModel, tolerance: float | None, *, always: bool) -> None:
        self.show_rows(
            cutoff=len(model.classes) > 1 and not always, tolerance=tolerance is not None
        )
        in_units = model.method == "euclidean" or not model.classes[0].count
        self.tolerance.box.setSuffix(
            " ΔE" if model.method == "delta_e" else "" if in_units else " SD"
        )
        if not self.tolerance.slider.isSliderDown():
            self.tolerance.set_reach(4 * default_tolerance(model))
        if not self._is_chosen and tolerance is not None:
            self.tolerance.put(tolerance)

    def restore(self, options: Mapping[str, Any]) -> None:
        model, tolerance = options["model"], options.get("tolerance")
        self.put(
            {
                "method": model.method,
                "space": model.space,
                "tolerance": tolerance,
                "cutoff": tolerance is not None,
            }
        )
        self._is_chosen = tolerance is not None

    def _choose_tolerance(self) -> None:
        self._is_chosen = True

    def _forget_tolerance(self) -> None:
        self._is_chosen = False  # it was in other units


class ExamplesForm(ModelForm):
    def __init__(self, viewer: Any, source: Callable[[], Source | None], method: str) -> None:
        super().__init__()
        self.classes = self.add("classes", None, ClassList(viewer, source))
        self.loaded_text = self.add("loaded", None, Text(small=True))
        self.add_model_fields(method)
        self.classes.changed.connect(self.changed)
        self._loaded: ColorModel | None = None

    def restore(self, options: Mapping[str, Any]) -> None:
        super().restore(options)
        for layer in self.classes.layers:
            self.classes.remove(layer)
        self._loaded = options["model"]

    def modeller(self, source: Source, *, always_cut: bool) -> Callable[[Raster], Modelled]:
        if self.classes.layers:
            self._loaded = None
        elif self._loaded is None:
            raise NotYet("Click Add class, then draw around a few examples of a color.")
        loaded, find = self._loaded, self.classes.marked(source)
        for name in ("method", "space"):
            self[name].box.setEnabled(loaded is None)
        method, space = self.values("method", "space").values()
        tolerance_of = self.chosen_tolerance(always=always_cut)
        is_drawn = any(
            len(layer.data) for layer in self.classes.layers if not hasattr(layer, "brush_size")
        )
        if not is_drawn and not self.classes.has_paint and loaded is None:
            self.classes.show_classes([], {})
            raise NotYet("Draw around a few examples on the image.")

        def build(raster: Raster) -> Modelled:
            marked = find()
            model = loaded or fit_marked(raster, marked, method, space)
            if model is None and is_drawn:
                raise ColorProcError("The shapes cover no pixel of this image. Draw them on it.")
            if model is None:
                raise NotYet("Paint a few examples on the image.")
            tolerance, features = tolerance_of(model), Features.of(raster, model.space)

            def show(shares: Mapping[int, str]) -> None:
                self._show(model, marked, features, shares)
                self.show_tolerance(model, tolerance, always=always_cut)

            hint = "Draw more, add a class for what is wrongly selected, or click Apply."
            return Modelled(
                model,
                tolerance,
                show,
                hint if len(model.classes) == 1 else "Draw where it is wrong, or click Apply.",
            )

        return build

    def _show(
        self,
        model: ColorModel,
        marked: Sequence[Marked],
        features: Features,
        shares: Mapping[int, str],
    ) -> None:
        words = {
            c.label: f"{shares.get(c.label, '')}{_describe(c, features)}" for c in model.classes
        }
        self.classes.show_classes(
            marked, {m.identity.label: "No pixels yet" for m in marked} | words
        )
        listed = [f"{entry.name}: {words[entry.label]}" for entry in model.classes]
        self.loaded_text.say("" if marked else "\n".join(["Classes from the recipe:", *listed]))


def _rounded(value: float, digits: int) -> str:
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def _describe(entry: ColorClass, features: Features) -> str:
    # RGB reads best in the image's own numbers.
    scale = features.shown_per_unit * (features.white if features.space == "rgb" else 1)
    means = [
        f"{channel.name} {_rounded(mean, 3)} ± {_rounded(sd, 2)}{'°' * channel.circular}"
        for channel, mean, sd in zip(
            features.channels, entry.mean * scale, entry.sd * scale, strict=True
        )
    ]
    return f"{entry.count:,} px sampled\n{', '.join(means[:6])}{', …' * (len(means) > 6)}"


class CenterForm(ModelForm):
    def __init__(self, viewer: Any, source: Callable[[], Source | None]) -> None:
        super().__init__()
        self.color, self.eyedropper = (
            Swatch(None, empty="From the image"),
            Eyedropper(viewer, source),
        )
        self.add(
            "color",
            "Color",
            row(self.color, self.eyedropper),
            "A name, hex or three numbers. Or pick a pixel.",
        )
        self.figures = self.add("figures", None, Text(small=True))
        self.add_model_fields("euclidean")
        methods = self["method"].titles
        self["method"].offer({name: methods[name] for name in ("euclidean", "box", "delta_e")})
        self._source = source
        self._exact: Any = None
        self._loaded: ColorModel | None = None
        self.color.changed.connect(self._typed)
        self.eyedropper.picked.connect(self._picked)
        for name in ("method", "space"):
            self[name].changed.connect(self._unload)

    def source_changed(self, source: Source) -> None:
        super().source_changed(source)
        self.color.native.setEnabled(source.bare.kind == "rgb")
        if self._exact is not None and (
            len(self._exact) != source.bare.channels or source.bare.kind != "rgb"
        ):
            self._exact = None

    def restore(self, options: Mapping[str, Any]) -> None:
        super().restore(options)
        self._loaded = model = options["model"]
        mean = model.classes[0].mean
        self._exact = (
            mean if model.space == RAW else np.clip(route(model.space, "rgb").colors(mean), 0, 1)
        )

    def modeller(self, source: Source, *, always_cut: bool) -> Callable[[Raster], Modelled]:
        exact, loaded, tolerance_of = self._exact, self._loaded, self.chosen_tolerance(always=True)
        method, space = self.values("method", "space").values()

        def build(raster: Raster) -> Modelled:
            is_color = raster.kind == "rgb"
            center = _striking_color(raster) if exact is None else exact
            model = loaded or color_model(
                center * (raster.white if is_color and space == RAW else 1),
                method=method,
                space=space,
            )

            def show(shares: Mapping[int, str]) -> None:
                if is_color and not self.color.text.hasFocus():
                    self.color.put(np.clip(center, 0, 1))
                values = (
                    "" if is_color else f"around {', '.join(f'{value:.4g}' for value in center)}"
                )
                self.figures.say(f"{shares.get(1, '')}{values}".strip(" ·"))
                self.show_tolerance(model, tolerance_of(model), always=True)

            return Modelled(
                model,
                tolerance_of(model),
                show,
                "Pick or type a color, set the tolerance, then click Apply.",
            )

        return build

    def _typed(self) -> None:
        self._picked(None if self.color.value is None else np.array(parse_color(self.color.value)))

    def _picked(self, values: Any) -> None:
        source = self._source()
        is_color = source is not None and source.bare.kind == "rgb"
        self._exact, self._loaded = (
            np.clip(values, 0, 1) if is_color and values is not None else values,
            None,
        )
        self.changed.emit()

    def _unload(self) -> None:
        self._loaded = None


def _striking_color(raster: Raster) -> Any:
    """To start from: a pixel that is more vivid, or else brighter, than nine in ten."""
    pixels = sample(raster, 1 << 14).astype(float)
    rank = np.ptp(pixels, axis=1) if raster.kind == "rgb" else pixels.sum(axis=1)
    chosen = pixels[np.argsort(rank)[len(pixels) * 9 // 10]]
    return np.clip(chosen / raster.white, 0, 1) if raster.kind == "rgb" else chosen
