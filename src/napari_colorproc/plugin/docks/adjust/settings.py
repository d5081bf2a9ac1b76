"""What Adjust is set to, and the steps that that stands for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from napari_colorproc.core.image.legend import Channel, find_channel
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.scan import sample
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.adjust.curves import IDENTITY, MASTER, Curve, apply_curves
from napari_colorproc.operations.adjust.histograms import color_distribution
from napari_colorproc.operations.features import Features
from napari_colorproc.operations.pseudocolor.lut import HueLut, Lut
from napari_colorproc.plugin.docks.adjust.card_settings import (
    CARD,
    card_figures,
    card_options,
)
from napari_colorproc.plugin.docks.adjust.light_settings import LightFigures, LightSettings
from napari_colorproc.plugin.docks.frame.operation_settings import Offer, OperationSettings
from napari_colorproc.plugin.docks.frame.settings import Inputs, Outcome, Settings
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.roi import NotYet, RoiChoice, limited
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Step
from napari_colorproc.spaces import SPACES

_GRAYS = np.linspace(0, 1, 256)[:, None].repeat(3, axis=1)
_BINS = 64


@dataclass(frozen=True)
class CurveFigures:
    """The histogram of what a curve maps, and what the curves make of two wedges."""

    counts: Array
    wedges: list[Array]


class CurveSettings(Settings):
    """`component` names the curve that is being edited."""

    space: str = "rgb"
    curves: dict[str, Curve] = Field(default_factory=dict)
    component: str = MASTER
    behind: str = "histogram"
    mapped: bool = True

    def edited(self, **fields: object) -> Self:
        return self.changed(
            **({"curves": {}, "component": MASTER} if "space" in fields else {}) | fields
        )

    def step(self) -> Step:
        bent = {
            name: curve
            for name, curve in self.curves.items()
            if curve.clamped or not np.array_equal(curve.points, IDENTITY.points)
        }
        return Step.of(apply_curves, curves=bent, space=self.space)

    def as_lut(self) -> Lut:
        """What the curves make of gray."""
        colors = apply_curves(_GRAYS[None].astype(np.float32), **self.step().arguments)[0]
        return Lut(colors=np.clip(colors, 0, 1), name="curves")

    def figures(self, raster: Raster) -> CurveFigures:
        key, step = (self.space, self.component), self.step()
        counts = raster.remember(("curve", *key), partial(_histogram, raster, *key))
        return CurveFigures(
            counts, [_shown(step, w) if self.mapped else w for w in (_GRAYS, _hues())]
        )


class AdjustSettings(OperationSettings):
    """`patch` is for white balance, and `other` is the image whose histogram is matched."""

    offers: ClassVar[Mapping[str, Offer]] = {
        "white_balance": Offer("White balance", "balanced", {"method": "bright_background"}),
        "flatten_illumination": Offer("Even light", "even"),
        CARD: Offer("Color card", "calibrated", {"pitch": 15.0}),
        "apply_curves": Offer("Curves", "curves"),
        "equalize": Offer("Equalize", "equalized"),
        "scale_intensity": Offer("Intensity", "scaled"),
        "adjust_gamma": Offer("Gamma", "gamma"),
        "adjust_saturation": Offer("Saturation", "saturation"),
        "desaturate": Offer("Desaturate", "desaturated", {"keep": 0.3}),
        "rotate_hue": Offer("Rotate hue", "hue"),
        "complement": Offer("Complement", "complement"),
        "balance_inks": Offer("CMYK balance", "inks"),
        "match_histogram": Offer("Match histogram", "matched"),
        "simulate_color_vision": Offer("Color blindness", "as seen", {"kind": "deutan"}),
    }
    page: str = "white_balance"
    patch: RoiChoice | None = None
    other: str | None = None
    corners: RoiChoice | None = None
    card_reference: str | None = None
    curves: CurveSettings = CurveSettings()
    light: LightSettings = LightSettings()

    def edited(self, **fields: object) -> Self:
        is_other_balance = self.page == "white_balance" and fields.keys() & {"method", "patch"}
        return super().edited(**({"gains": None} if is_other_balance else {}) | fields)

    def for_source(self, source: Source) -> Self:
        needs_color = source.bare.kind != "rgb" and self.page == "white_balance"
        return self.changed(page="apply_curves") if needs_color else self

    def plan(self, inputs: Inputs) -> Plan:
        options, name = self.current_options(), self.offers[self.page].result
        if self.page == "flatten_illumination":
            return Plan([self.light.step(inputs)], name)
        if self.page == CARD:
            corners, aim = inputs.roi(self.corners), inputs.image(self.card_reference)
            return Plan([self.step(**card_options(options, inputs, corners, aim))], name)
        if self.page == "apply_curves":
            return Plan([self.curves.step()], name, "Drag the curve, then click Apply.")
        if self.page == "white_balance":
            roi = inputs.roi(self.patch) if options["method"] == "white_patch" else None
            if options["method"] == "white_patch" and roi is None and options["gains"] is None:
                raise NotYet("Click Draw, and mark something white or gray.")
            return Plan([self.step(patch=roi and limited(inputs.raster, roi).area)], name)
        if self.page == "match_histogram" and (other := inputs.image(self.other)):
            return Plan([self.step(reference=color_distribution(other.raster))], name)
        if self.page == "match_histogram" and "reference" not in options:
            raise NotYet("Choose the reference image.")
        return super().plan(inputs)

    def figures(self, outcome: Outcome) -> object:
        if self.page == CARD:
            return card_figures(outcome)
        if self.page == "flatten_illumination":
            return LightFigures.of(outcome.steps[0])
        if self.page == "white_balance":
            return "Gains: R {:.3f}, G {:.3f}, B {:.3f}".format(
                *outcome.steps[0].arguments["gains"]
            )
        return self.curves.figures(outcome.inputs.raster) if self.page == "apply_curves" else None

    def restored(self, step: Step, source: Source) -> Self:
        if step.operation == CARD:
            pitch = step.parameters["pitch"]
            typed = {"card_size": "custom"} if pitch else {"pitch": 15.0}
            taken = super().restored(step, source).with_options(**typed)
            return taken.changed(corners=None, card_reference=None)
        if step.operation == "flatten_illumination":
            return self.changed(page=step.operation, light=self.light.restored(step))
        if step.operation != "apply_curves":
            return super().restored(step, source).changed(other=None)
        space, given = step.parameters["space"], step.arguments["curves"].items()
        channels = (*SPACES[space].channels, Channel(MASTER))
        curves = {channels[find_channel(channels, name)].name: curve for name, curve in given}
        own = self.curves.changed(space=space, curves=curves, component=next(iter(curves), MASTER))
        return self.changed(page=step.operation, curves=own)


@cache
def _hues() -> Array:
    return HueLut(start=0, end=360).to_lut().colors[::4]


def _shown(step: Step, colors: Array) -> Array:
    """Mapped in 8 bits, whose tables are quick to make."""
    return apply_curves(np.rint(255 * colors[None]).astype(np.uint8), **step.arguments)[0] / 255


def _histogram(raster: Raster, space: str, component: str) -> Array:
    """Of the values that a curve maps, from 0 to 1."""
    pixels = sample(raster, 1 << 16)
    pixels = pixels.repeat(3, axis=1) if raster.channels == 1 else pixels
    features = Features.of(
        raster, "rgb" if component == MASTER and space not in ("cmy", "cmyk") else space
    )
    values = features.load(pixels)
    if component != MASTER:
        channel = features.channels[index := find_channel(features.channels, component)]
        values = (values[index] - channel.low) / (channel.high - channel.low)
    return np.histogram(np.clip(values, 0, 1), _BINS, (0, 1))[0]
