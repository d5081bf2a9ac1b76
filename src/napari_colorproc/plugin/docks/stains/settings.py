"""What Stains is set to, and the step that that stands for."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Self

from napari_colorproc.core.declaring.parameters import titled
from napari_colorproc.core.image.legend import find_channel
from napari_colorproc.operations.stains.estimate import (
    estimate_background,
    estimate_stains,
    stains_from_marks,
)
from napari_colorproc.operations.stains.guess import best_preset
from napari_colorproc.operations.stains.separate import residual_share, warn_if_poor_fit
from napari_colorproc.operations.stains.vectors import PRESETS, Stains, density_channels
from napari_colorproc.plugin.docks.frame.settings import Inputs, Outcome, StepSettings
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.roi import NotYet, RoiChoice, limited
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Step


@dataclass(frozen=True)
class StainFigures:
    """The stains that were used."""

    names: list[str]
    preset: str | None
    words: str


class StainSettings(StepSettings):
    """With no `preset`, the best one is taken. The fields from `stains` on come from a recipe."""

    origin: Annotated[
        str,
        titled(
            preset="A preset",
            estimate="Estimated (Macenko)",
            drawn="Regions that I draw",
            pasted="Pasted from QuPath",
        ),
    ] = "preset"
    output: Annotated[
        str,
        titled(
            separate_stains="A density for each stain",
            remove_stain="Picture without a stain",
            normalize_stains="Stains like another image's",
        ),
    ] = "separate_stains"
    preset: str | None = None
    pasted: str = ""
    glass: RoiChoice | None = None
    stain: int = 1
    like: str | None = None
    stains: Stains | None = None
    background: tuple[float, ...] | None = None
    target: Stains | None = None

    def edited(self, **fields: object) -> Self:
        outdated = {"origin": "stains", "pasted": "stains", "glass": "background"}
        new = self.changed(**{outdated[name]: None for name in fields if name in outdated} | fields)
        return new.changed(stain=min(new.stain, 1)) if "output" in fields else new

    def plan(self, inputs: Inputs) -> Plan:
        raster, roi, other = inputs.raster, inputs.roi(self.glass), inputs.image(self.like)
        glass = estimate_background(raster, limited(raster, roi).area) if roi else self.background
        stains = self._stains(inputs, glass)
        if glass and stains:  # the operation itself only checks what it has sampled
            warn_if_poor_fit(residual_share(raster, stains, glass))
        step = partial(self._step, stains=stains, background=glass)
        if self.output == "separate_stains":
            hint = "Click Apply to get a layer for each stain, for Segment or Measure."
            return Plan([step()], "density", hint, self.stain)
        if self.output == "remove_stain":
            return Plan([step(stain=self.stain)], "stain removed")
        if other is None and self.target is None:
            raise NotYet("Choose the image whose stains this one should get.")
        found = other and other.raster.remember("stains", partial(estimate_stains, other.raster))
        return Plan([step(target=found or self.target)], "normalized")

    def _step(self, **options: object) -> Step:
        return Step(operation=self.output, parameters=options)

    def _stains(self, inputs: Inputs, glass: tuple[float, ...] | None) -> Stains | None:
        raster = inputs.raster
        if self.origin == "drawn":
            if len(marked := inputs.examples.here()) < 2:
                raise NotYet(
                    "Click Add stain and draw where one stain is alone. Do so for two or three."
                )
            return stains_from_marks(raster, marked, glass or estimate_background(raster))
        if self.origin == "preset":
            return Stains.preset(self.preset) if self.preset else best_preset(raster, glass)
        if self.origin == "pasted" and not self.pasted.strip():
            raise NotYet("Paste the stain vectors.")
        return None if self.origin == "estimate" else self.stains or Stains.from_qupath(self.pasted)

    def figures(self, outcome: Outcome) -> StainFigures:
        stains, background = (outcome.steps[0].arguments[name] for name in ("stains", "background"))
        count = 3 if self.output == "separate_stains" else len(stains.names)
        glass = " ".join(f"{value:.4g}" for value in background)
        words = f"{_as_text(stains)}\nBackground: {glass}\nSource: {stains.source or 'the recipe'}"
        return StainFigures(
            [c.name for c in density_channels(stains)[:count]], _preset_of(stains), words
        )

    def restored(self, step: Step, source: Source) -> Self:
        options = step.changed(refit=True).arguments
        stains = options["stains"]
        preset = stains and _preset_of(stains)
        channels = density_channels(step.arguments["stains"] or Stains.preset("H&E"))
        return self.taking(
            options | {"stain": find_channel(channels, options.get("stain", 1))}
        ).changed(
            origin="preset" if preset else "pasted" if stains else "estimate",
            output=step.operation,
            preset=preset,
            pasted=_as_text(stains) if stains and not preset else "",
            glass=None,
            like=None,
        )


def _preset_of(stains: Stains) -> str | None:
    return next((name for name in PRESETS if Stains.preset(name) == stains), None)


def _as_text(stains: Stains) -> str:
    return "\n".join(
        f"{name}: {r:.3f} {g:.3f} {b:.3f}"
        for name, (r, g, b) in zip(stains.names, stains.vectors, strict=True)
    )
