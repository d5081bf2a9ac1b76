"""What Quantize is set to, the step that that stands for, and what it costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np

from napari_colorproc.core.declaring.operation import declaration_of
from napari_colorproc.core.declaring.parameters import titled
from napari_colorproc.core.declaring.typed_colors import parse_color
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.operations.pseudocolor.lut import named_lut
from napari_colorproc.operations.quantization.indexed import color_labels
from napari_colorproc.operations.quantization.palette import to_stored
from napari_colorproc.operations.quantization.quality import Quality
from napari_colorproc.operations.quantization.quantize import palette_colors, quantize
from napari_colorproc.plugin.docks.frame.settings import Inputs, Outcome, StepSettings
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.roi import RoiChoice, limited
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Step


@dataclass(frozen=True)
class PaletteFigures:
    """Each color with its share of the image, and words for the error."""

    colors: list[str]
    shares: list[float]
    words: str


class QuantizeSettings(StepSettings):
    """`given` is a palette from a file or a recipe. `highlight` is for the preview alone."""

    palette: Annotated[
        str,
        titled(
            learn="Learn it",
            web_safe="Web-safe",
            black_white="Black and white",
            grays="Even grays",
            file="From a file…",
        ),
    ] = "learn"
    output: Annotated[
        str, titled(labels="Indexed, as labels", rgb="RGB picture", delta_e="Error map (ΔE)")
    ] = "labels"
    colors: int = 16
    method: str = "kmeans"
    dither: str = "none"
    space: str = declaration_of(quantize).options["space"].default
    seed: int = 0
    samples: RoiChoice | None = None
    given: Any = None
    highlight: int | None = None

    def edited(self, **fields: object) -> Self:
        is_other = fields.keys() & {"palette", "colors", "method"}
        return self.changed(**({"highlight": None} if is_other else {}) | fields)

    def plan(self, inputs: Inputs) -> Plan:
        palettes = {"learn": None, "grays": named_lut("gray", self.colors), "file": self.given}
        roi = inputs.roi(self.samples) if self.palette == "learn" else None
        step = Step.of(
            quantize,
            **self.pick("colors", "method", "dither", "space", "seed"),
            output=self.output if self.highlight is None else "labels",
            palette=palettes.get(self.palette, self.palette),
            samples=roi and limited(inputs.raster, roi).area,
        )
        name = f"{self.colors} colors" if self.palette in ("learn", "grays") else "quantized"
        hint = "Click a swatch to find its pixels, or click Apply."
        return Plan([step], "error" if self.output == "delta_e" else name, hint, needs_summary=True)

    def preview_steps(self, plan: Plan, result: Raster) -> Sequence[Step]:
        """A picture is far quicker to show than labels with a new colormap each time."""
        if result.kind != "labels":
            return []
        colors = np.array([parse_color(entry.color) for entry in result.classes()])
        if self.highlight is not None and self.highlight < len(colors):
            colors = np.tile(0.3 * colors.mean(axis=1, keepdims=True), 3)
            colors[self.highlight] = (1, 0.84, 0)
        return [Step.of(color_labels, colors=colors.tolist())]

    def figures(self, outcome: Outcome) -> PaletteFigures | None:
        summary, step = outcome.summary, outcome.steps[0]
        if summary is None:
            return None
        if summary.result.kind != "labels":
            summary = summary.of_other([step.with_parameters(output="labels")])
        classes = summary.result.classes()
        table = to_stored(palette_colors(step.arguments["palette"]), summary.raster)
        after = np.vstack([table[:1], table]).take(summary.after[..., 0], axis=0)
        quality = Quality.of(summary.before, after, summary.counted, summary.raster.white)
        shares = [summary.share(entry.label) for entry in classes]
        return PaletteFigures(
            [c.color for c in classes], shares, f"{len(classes)} colors. {quality}"
        )

    def restored(self, step: Step, source: Source) -> Self:
        given = step.parameters["palette"]
        choice = (
            "learn" if given is None else given if given in ("web_safe", "black_white") else "file"
        )
        own = {"palette": choice, "given": given, "samples": self.samples, "highlight": None}
        return self.taking(step.parameters | own)
