"""The settings of the ways of selecting on histograms: ranges, and a threshold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from napari_colorproc.core.image.legend import Channel, LabelClass, find_channel
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.features import RAW
from napari_colorproc.operations.measure.plane import channel_histograms
from napari_colorproc.operations.segmentation.ranges import (
    fit_ranges,
    select_ranges,
    threshold_channel,
)
from napari_colorproc.plugin.docks.frame.settings import Inputs, InSpace, Outcome
from napari_colorproc.plugin.examples.colors import standing_out
from napari_colorproc.plugin.layers.roi import RoiChoice, limited
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Step

Ranges: TypeAlias = dict[int, tuple[float | None, float | None]]


@dataclass(frozen=True)
class HistogramFigures:
    """Each channel's edges and counts, and the fitted step that selects on them."""

    channels: Sequence[Channel]
    histograms: Sequence[tuple[Array, Array]]
    step: Step
    share: str | None


class OneClass(InSpace):
    """With no `color`, the class gets one that stands out from the image."""

    name: str = "Selected"
    color: str | None = None
    invert: bool = False

    def identity(self, source: Source) -> LabelClass:
        color = self.color or source.raster.remember("class color", lambda: standing_out(source))
        return LabelClass(label=1, name=self.name, color=color)

    def figures(self, outcome: Outcome) -> HistogramFigures:
        inputs, summary = outcome.inputs, outcome.summary
        histograms = channel_histograms(inputs.raster, self.space)
        share = (
            None if summary is None else f"{summary.share(1):.1%} of the area ({summary.area(1)})"
        )
        return HistogramFigures(
            self.channels_in(inputs.source), histograms, outcome.steps[0], share
        )

    def restored(self, step: Step, source: Source) -> Self:
        named = self.taking(dict(step.classes[0])) if step.classes else self
        return named.changed(space=step.parameters["space"], invert=step.parameters["invert"])


class ByRanges(OneClass):
    """With no `ranges`, they are taken from `examples`, or else from the image."""

    space: str = "hsv"
    examples: RoiChoice | None = None
    ranges: Ranges | None = None

    def edited(self, **fields: object) -> Self:
        starts_over = bool(fields.keys() & {"space", "examples"})
        return self.changed(**({"ranges": None} if starts_over else {}) | fields)

    def for_source(self, source: Source) -> Self:
        new = super().for_source(source)
        fits = max(self.ranges or [0]) < len(new.channels_in(source))
        return new if fits else new.changed(ranges=None)

    def step(self, inputs: Inputs) -> Step:
        channels, ranges, raster = self.channels_in(inputs.source), self.ranges, inputs.raster
        if ranges is None and (roi := inputs.roi(self.examples)):
            found = fit_ranges(raster.within(None), limited(raster, roi).area, space=self.space)
            ranges = dict(
                enumerate((float(f"{a:.5g}"), float(f"{b:.5g}")) for a, b in found.values())
            )
        if ranges is None:  # the more saturated half of the image, or else the brighter
            index = next((i for i, channel in enumerate(channels) if channel.name == "S"), 0)
            edges, counts = channel_histograms(raster, self.space)[index]
            middle = edges[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
            ranges = {index: (float(f"{middle:.3g}"), None)}
        named = {i if self.space == RAW else channels[i].name: own for i, own in ranges.items()}
        return Step.of(select_ranges, ranges=named, **self.pick("space", "invert"))

    def restored(self, step: Step, source: Source) -> Self:
        new = super().restored(step, source)
        return new.changed(ranges=ranges_of(step, new.channels_in(source)))


def ranges_of(step: Step, channels: Sequence[Channel]) -> Ranges:
    return {find_channel(channels, key): own for key, own in step.arguments["ranges"].items()}


class ByThreshold(OneClass):
    """`threshold` is used unless `automatic`. `channel` is a name, or an index of raw channels."""

    space: str = "ycbcr"
    channel: int | str = "Cb"
    automatic: bool = True
    threshold: float = 0

    def edited(self, **fields: object) -> Self:
        if fields.keys() & {"space", "channel", "threshold"}:
            fields["automatic"] = "threshold" not in fields
        return self.changed(**fields)

    def for_source(self, source: Source) -> Self:
        new = super().for_source(source)
        return new.changed(automatic=True) if new.space == RAW else new

    def channel_titles(self, source: Source) -> dict[int | str, str]:
        channels = enumerate(self.channels_in(source))
        return {index if self.space == RAW else own.name: own.name for index, own in channels}

    def channel_in(self, source: Source) -> int | str:
        titles = self.channel_titles(source)
        return next(key for key in (self.channel, "Cb", "S", *titles) if key in titles)

    def step(self, inputs: Inputs) -> Step:
        cut, channel = None if self.automatic else self.threshold, self.channel_in(inputs.source)
        return Step.of(
            threshold_channel, channel=channel, threshold=cut, **self.pick("space", "invert")
        )

    def restored(self, step: Step, source: Source) -> Self:
        new, cut = super().restored(step, source), step.parameters["threshold"]
        index = find_channel(new.channels_in(source), step.parameters["channel"])
        channel = list(new.channel_titles(source))[index]
        return new.changed(channel=channel, automatic=cut is None, threshold=cut or 0)
