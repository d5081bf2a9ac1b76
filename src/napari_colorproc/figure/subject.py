"""`Subject`: what a figure shows, whatever its size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_colorproc.core.declaring.typed_colors import to_hex
from napari_colorproc.core.image.legend import is_palette
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.figure.colors import RAMP_COLORS, Ramp
from napari_colorproc.operations.convert import take_channel
from napari_colorproc.operations.pseudocolor.composite import tints_for
from napari_colorproc.operations.pseudocolor.mapping import pseudocolor
from napari_colorproc.recipe.steps import Step, run_steps


@dataclass(frozen=True)
class Entry:
    """A line of the legend. With no color, it is clear in the picture."""

    color: str | None
    words: str


@dataclass(frozen=True)
class Subject:
    """A picture, and what explains its colors."""

    picture: Raster
    ramps: Sequence[Ramp] = ()
    """How each channel is shown, unless the picture is RGB."""
    labels: Raster | None = None
    """They may be the classes of objects."""
    is_opaque: bool = False
    """Whether the labels are the picture itself, as bands and a palette's colors are."""
    bar: Ramp | None = None
    entries: Sequence[Entry] = ()

    @classmethod
    def plain(cls, picture: Raster, ramps: Sequence[Ramp]) -> "Subject":
        if picture.kind == "rgb":
            return cls(picture)
        if len(ramps) == 1:
            return cls(picture, ramps, bar=ramps[0])
        entries = [_band(own.colors[-1], own.title, own.low, own.high) for own in ramps]
        return cls(picture, ramps, entries=entries)

    @classmethod
    def of_steps(
        cls, image: Raster, ramps: Sequence[Ramp], steps: Sequence[Step], channel: int = 0
    ) -> "Subject":
        """The result of fitted steps. `ramps` are the image's, and `channel` is the result's."""
        result = run_steps(steps, image)[0]
        if steps and steps[-1].operation in ("pseudocolor", "slice_intensity", "composite"):
            before, options = run_steps(steps[:-1], image)[0], steps[-1].arguments
            if steps[-1].operation == "pseudocolor":
                return cls._of_pseudocolor(result, before, steps[-1])
            if steps[-1].operation == "composite":
                tints = tints_for(options["tints"], len(options["limits"]))
                names, bands = before.named_channels(), options["bands"] or range(len(tints))
                rows = zip(tints, bands, options["limits"], strict=True)
                return cls(result, entries=[_band(t, names[b].name, *span) for t, b, span in rows])
            if result.kind == "rgb":
                bands = run_steps([*steps[:-1], steps[-1].with_parameters(output="labels")], image)
                return cls(image, ramps, bands[0], is_opaque=True)
        if result.kind == "labels":
            return cls(image, ramps, result, is_opaque=is_palette(result.classes()))
        if result.kind == "rgb":
            return cls(result)
        is_like_image = result.channels == image.channels and result.legend() == image.legend()
        if image.kind != "rgb" and is_like_image:
            return cls.plain(result, ramps)
        ramp = Ramp.of(result.named_channels()[channel])
        return cls.plain(take_channel(result, channel) if result.channels > 1 else result, [ramp])

    @classmethod
    def _of_pseudocolor(cls, result: Raster, values: Raster, step: Step) -> "Subject":
        options = step.arguments
        low, high = options["limits"] or (0, values.white)
        # The step colors its own bar, so the two cannot disagree.
        middles = low + (np.arange(RAMP_COLORS) + 0.5) * (high - low) / RAMP_COLORS
        others = {name: value for name, value in options.items() if name != "limits"}
        colors = pseudocolor(middles[None], limits=(low, high), **others)[0] / 255
        bar = replace(Ramp.of(values.named_channels()[0]), colors=colors, low=low, high=high)
        ends = {"under": ("below", low), "over": ("above", high)}
        entries = [
            Entry(to_hex(options[name]), f"{side} {end * bar.shown_per_unit:.6g}")
            for name, (side, end) in ends.items()
            if options[name] is not None
        ]
        return cls(result, bar=bar, entries=entries)


def _band(color: Sequence[float], name: str, low: float, high: float) -> Entry:
    return Entry(to_hex(color), f"{name}: {low:.6g} to {high:.6g}")
