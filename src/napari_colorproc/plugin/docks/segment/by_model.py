"""The settings of the ways of selecting that use a color model."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.scan import sample
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.features import RAW, Features
from napari_colorproc.operations.segmentation.fit import color_model
from napari_colorproc.operations.segmentation.model import LEARNED, ColorClass, ColorModel
from napari_colorproc.operations.segmentation.segment import default_tolerance
from napari_colorproc.plugin.docks.frame.settings import Inputs, InSpace, Outcome
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.spaces.route import route


@dataclass(frozen=True)
class ModelFigures:
    """A model as the dock shows it."""

    model: ColorModel
    tolerance: float | None
    shares: dict[int, str] | None
    """Words for each label's share of the area, once that is counted."""
    samples: dict[int, str]
    center: Array | None
    """For one color: its R, G and B from 0 to 1, or its raw values."""


class ByModel(InSpace):
    """`model` is one from a recipe. With no `tolerance`, the model's own is used."""

    method: str
    tolerance: float | None = None
    cutoff: bool = False
    model: ColorModel | None = None

    def edited(self, **fields: object) -> Self:
        has_other_units = bool(fields.keys() & {"method", "space"})
        return self.changed(
            **({"tolerance": None, "model": None} if has_other_units else {}) | fields
        )

    def model_for(self, inputs: Inputs) -> ColorModel:
        raise NotImplementedError

    def tolerance_for(self, model: ColorModel, *, always: bool) -> float | None:
        if len(model.classes) > 1 and not (always or self.cutoff):
            return None
        usual = float(f"{default_tolerance(model):.3g}")
        return usual if self.tolerance is None else self.tolerance

    def with_model(self, model: ColorModel, tolerance: float | None) -> Self:
        own = {"method": model.method, "space": model.space, "cutoff": tolerance is not None}
        return self.changed(**own, model=model, tolerance=tolerance)

    def figures(self, outcome: Outcome) -> ModelFigures:
        options, raster, summary = (
            outcome.steps[0].arguments,
            outcome.inputs.raster,
            outcome.summary,
        )
        model: ColorModel = options["model"]
        features, first = Features.of(raster, model.space), model.classes[0]
        shares = (
            None
            if summary is None
            else {c.label: f"{summary.share(c.label):.1%} of the area" for c in model.classes}
        )
        center = None if first.count else first.mean
        if center is not None and raster.kind == "rgb":
            is_raw = model.space == RAW
            center = center / raster.white if is_raw else route(model.space, "rgb").colors(center)
        samples = {entry.label: _describe(entry, features) for entry in model.classes}
        return ModelFigures(model, options.get("tolerance"), shares, samples, center)


class ByExamples(ByModel):
    """The examples themselves are the viewer's, and are shared with other docks."""

    method: str = LEARNED

    def model_for(self, inputs: Inputs) -> ColorModel:
        examples = inputs.examples
        if model := self.model or examples.model(self.method, self.space):
            return model
        if examples.images:
            raise ColorProcError("The examples cover no pixel of this image. Draw them on it.")
        if examples.classes:
            raise NotYet("Draw on a few examples in the image.")
        raise NotYet("Click Add class, then draw on a few examples of a color.")


class ByColor(ByModel):
    """`color` is R, G and B from 0 to 1, or raw values. With none, the image gives one."""

    method: str = "euclidean"
    color: tuple[float, ...] | None = None

    def edited(self, **fields: object) -> Self:
        return super().edited(**({"model": None} if "color" in fields else {}) | fields)

    def for_source(self, source: Source) -> Self:
        fits = source.bare.kind == "rgb" and self.space != RAW
        return super().for_source(source).changed(color=self.color if fits else None)

    def model_for(self, inputs: Inputs) -> ColorModel:
        raster = inputs.raster
        center = _striking_color(raster) if self.color is None else np.array(self.color)
        scale = raster.white if raster.kind == "rgb" and self.space == RAW else 1
        return self.model or color_model(center * scale, method=self.method, space=self.space)


def _striking_color(raster: Raster) -> Array:
    """To start from: a pixel that is more vivid, or else brighter, than nine in ten."""
    pixels = sample(raster, 1 << 14).astype(float)
    rank = np.ptp(pixels, axis=1) if raster.kind == "rgb" else pixels.sum(axis=1)
    chosen = pixels[np.argsort(rank)[len(pixels) * 9 // 10]]
    return np.clip(chosen / raster.white, 0, 1) if raster.kind == "rgb" else chosen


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
        if not (channel.circular and mean == sd == 0 and not entry.mean[1])  # gray has no hue
    ]
    return f"{entry.count:,} px sampled\n{', '.join(means[:6])}{', …' * (len(means) > 6)}"
