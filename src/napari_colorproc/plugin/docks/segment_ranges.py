"""The Segment dock's ways of selecting on histograms: ranges, and a threshold."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtWidgets import QLineEdit

from napari_colorproc.core.legend import Channel, LabelClass, find_channel
from napari_colorproc.core.raster import Raster
from napari_colorproc.operations.features import RAW
from napari_colorproc.operations.measure.plane import channel_histograms
from napari_colorproc.operations.segmentation.ranges import (
    fit_ranges,
    select_ranges,
    threshold_channel,
)
from napari_colorproc.plugin.background.worker import Update
from napari_colorproc.plugin.docks.segment_models import offer_spaces
from napari_colorproc.plugin.layers.plan import Plan, Planner, Summary, limited
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text, column, row
from napari_colorproc.plugin.widgets.fields import ANY_NUMBER, Check, Choose, Numbers, Swatch
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.place_picker import PlacePicker
from napari_colorproc.plugin.widgets.plots import Histogram
from napari_colorproc.recipe.steps import Step
from napari_colorproc.spaces import SPACES

_MOST_CHANNELS_SHOWN = 16


def channels_of(source: Source, space: str) -> Sequence[Channel]:
    return source.bare.named_channels() if space == RAW else SPACES[space].channels


class OneClassForm(Form):
    """The name and color of the one class that is selected, and its share."""

    def add_class_fields(self) -> None:
        self.swatch, self.name = (
            Swatch(LabelClass.numbered(1).color, typed=False),
            QLineEdit("Selected"),
        )
        self.add(
            "class",
            "Class",
            line := row(self.swatch, self.name),
            "The name and color of what is selected.",
        )
        line.layout().setStretch(1, 1)
        self.figures = self.add("figures", None, Text())
        self.swatch.changed.connect(self._announce)
        self.name.editingFinished.connect(self.changed)

    def restore(self, step: Step, source: Source) -> None:
        self.put(step.parameters)
        for entry in step.classes[:1]:
            self.name.setText(entry.name)
            self.swatch.put(entry.color)

    def plan_maker(self, hint: str) -> Callable[[Step, Callable[[Sequence[Step]], object]], Plan]:
        identity = LabelClass(
            label=1, name=self.name.text().strip() or "Selected", color=self.swatch.value or "lime"
        )

        def details(summary: Summary, _: Sequence[Step]) -> Update:
            return partial(
                self.figures.say, f"{summary.share(1):.1%} of the area ({summary.area(1)})"
            )

        def make(step: Step, report: Callable[[Sequence[Step]], object]) -> Plan:
            return Plan(
                [step.changed(classes=(identity,))],
                identity.name,
                hint,
                report=report,
                details=details,
            )

        return make


class RangesForm(OneClassForm):
    def __init__(self, examples: PlacePicker) -> None:
        super().__init__()
        self.add_class_fields()
        self.add_parameters(select_ranges, "space", space="hsv")
        self.examples = self.add(
            "examples", "Take from", examples, "Set every range from the colors in a drawn region."
        )
        self._holder = self.add("channels", None, column())
        self.add_parameters(select_ranges, "invert")
        self.histograms: list[Histogram] = []
        self.bounds: list[Numbers] = []
        self._rows_by_channel: list[Form] = []
        self._channels: Sequence[Channel] = ()
        self._ranges: dict[int, tuple[float, float]] | None = None
        """None until they are first set."""
        self._follows_region = False
        self["space"].changed.connect(self._start_over)
        examples.changed.connect(self._start_over)

    def source_changed(self, source: Source) -> None:
        before = self["space"].value
        offer_spaces(self, source, "hsv")
        if RAW in (before, self["space"].value):
            self._start_over()

    def restore(self, step: Step, source: Source) -> None:
        super().restore(step, source)
        channels = channels_of(source, self["space"].value)
        given = step.arguments["ranges"].items()
        self._ranges, self._follows_region = (
            {find_channel(channels, key): bounds for key, bounds in given},
            False,
        )

    def planner(self, source: Source, tidying: Mapping[str, Any]) -> Planner:
        space, invert = self.values("space", "invert").values()
        known = None if self._ranges is None else dict(self._ranges)
        place = self.examples.place(source)
        place = place if self._follows_region else None
        channels, make = (
            channels_of(source, space),
            self.plan_maker("Drag the yellow lines, or draw a region to take the ranges from."),
        )

        def plan(raster: Raster) -> Plan:
            histograms, ranges = channel_histograms(raster, space), known
            if place is not None:
                found = fit_ranges(raster.within(None), limited(raster, place).area, space=space)
                ranges = dict(
                    enumerate((float(f"{a:.5g}"), float(f"{b:.5g}")) for a, b in found.values())
                )
            elif ranges is None:
                ranges = _upper_half(channels, histograms)
            named = {
                index if space == RAW else channels[index].name: bounds
                for index, bounds in ranges.items()
            }
            step = Step.of(select_ranges, ranges=named, space=space, invert=invert, **tidying)
            return make(
                step, lambda _: self._show(channels, histograms, ranges, is_new=ranges is not known)
            )

        return plan

    def _show(
        self, channels: Sequence[Channel], histograms: Any, ranges: Any, *, is_new: bool
    ) -> None:
        if is_new and (self._ranges is None or self._follows_region):
            self._ranges = dict(ranges)
        self._channels = channels = channels[:_MOST_CHANNELS_SHOWN]
        while len(self.histograms) < len(channels):
            self._add_channel(len(self.histograms))
        for index, part in enumerate(self._rows_by_channel):
            part.setVisible(index < len(channels))
        for index, channel in enumerate(channels):
            self._rows_by_channel[index].set_title(
                "bounds", f"{channel.name}{', °' * channel.circular}"
            )
            self.histograms[index].show_counts(histograms[index], channel)
            self._show_range(index)

    def _add_channel(self, index: int) -> None:
        part = Form()
        self.bounds.append(
            part.add(
                "bounds",
                "",
                Numbers(ANY_NUMBER, (0, 1)),
                "The lowest and the highest value that is selected.",
            )
        )
        self.histograms.append(
            part.add(
                "plot",
                None,
                Histogram("Drag the lines. For hue, cross them to select across red.", 62),
            )
        )
        self.bounds[index].changed.connect(partial(self._set_range, index))
        self.histograms[index].moved.connect(partial(self._set_range, index))
        self._holder.layout().addWidget(part)
        self._rows_by_channel.append(part)

    def _show_range(self, index: int) -> None:
        histogram, channel = self.histograms[index], self._channels[index]
        ends = (
            (0, 360) if channel.circular else (round(histogram.span[0], 3) + 0.0, histogram.span[1])
        )
        given = (self._ranges or {}).get(index, (None, None))
        bounds = [end if bound is None else bound for bound, end in zip(given, ends, strict=True)]
        self.bounds[index].put(bounds)
        histogram.set_marks(bounds)
        histogram.shade_outside(*bounds)

    def _set_range(self, index: int, bounds: Sequence[float]) -> None:
        low, high = bounds if self._channels[index].circular else sorted(bounds)
        start, end = self.histograms[index].span
        # A line at the plot's end means no bound, which also holds for a brighter image.
        margin = -np.inf if self._channels[index].circular else 0.004 * (end - start)
        opened: Any = (
            None if abs(low - start) <= margin else low,
            None if abs(high - end) <= margin else high,
        )
        self._ranges, self._follows_region = (self._ranges or {}) | {index: opened}, False
        self._show_range(index)
        self.changed.emit()

    def _start_over(self) -> None:
        self._ranges, self._follows_region = None, True


def _upper_half(channels: Sequence[Channel], histograms: Any) -> dict[int, Any]:
    """To start from: the more saturated half of the image, or else the brighter."""
    names = [channel.name for channel in channels]
    index = names.index("S") if "S" in names else 0
    edges, counts = histograms[index]
    return {
        index: (float(f"{edges[np.searchsorted(counts.cumsum(), counts.sum() / 2)]:.3g}"), None)
    }


class ThresholdForm(OneClassForm):
    def __init__(self) -> None:
        super().__init__()
        self.add_class_fields()
        self.add_parameters(threshold_channel, "space", space="ycbcr")
        self.channel = self.add(
            "channel", "Channel", Choose(), "The channel to put the threshold on."
        )
        self.histogram = self.add(
            "plot", None, Histogram("Drag the line to set the threshold yourself.", 84)
        )
        self.is_automatic = self.add(
            "automatic",
            None,
            Check("Automatic (Otsu)", True),
            "Find the threshold that best parts the histogram in two.",
        )
        self.value = self.add(
            "value", "Threshold", Numbers(ANY_NUMBER, [0]), "In the channel's own units."
        )
        self.add_parameters(threshold_channel, "invert")
        self.histogram.moved.connect(self.value.set_value)
        self.value.changed.connect(partial(self._set_automatic, False))
        for name in ("space", "channel"):
            self[name].changed.connect(partial(self._set_automatic, True))

    def source_changed(self, source: Source) -> None:
        offer_spaces(self, source, "ycbcr")
        if self["space"].value == RAW:
            self._set_automatic(True)

    def restore(self, step: Step, source: Source) -> None:
        super().restore(step, source)
        self._offer_channels(source, step.parameters["channel"])
        self._set_automatic(step.parameters["threshold"] is None)
        self.value.put([step.parameters["threshold"] or 0])

    def planner(self, source: Source, tidying: Mapping[str, Any]) -> Planner:
        channels = self._offer_channels(source, self.channel.value)
        options, make = (
            self.values("space", "channel", "invert"),
            self.plan_maker("Choose the channel that parts the colors best, then click Apply."),
        )
        step = Step.of(
            threshold_channel,
            threshold=None if self.is_automatic.value else self.value.value[0],
            **options,
            **tidying,
        )
        index = find_channel(channels, options["channel"])

        def plan(raster: Raster) -> Plan:
            histogram = channel_histograms(raster, options["space"])[index]
            return make(step, partial(self._show, channels[index], histogram))

        return plan

    def _offer_channels(self, source: Source, wanted: Any) -> Sequence[Channel]:
        space = self["space"].value
        channels = channels_of(source, space)
        titles = {index if space == RAW else c.name: c.name for index, c in enumerate(channels)}
        wanted = (
            list(titles)[wanted] if isinstance(wanted, int) and wanted < len(titles) else wanted
        )
        self.channel.offer(
            titles, next((key for key in (wanted, "Cb", "S") if key in titles), None)
        )
        self.show_rows(channel=len(titles) > 1, space=source.bare.kind == "rgb")
        return channels

    def _show(self, channel: Channel, histogram: Any, steps: Sequence[Step]) -> None:
        cut, is_below = steps[0].arguments["threshold"], steps[0].arguments["invert"]
        self.histogram.show_counts(histogram, channel)
        self.histogram.set_marks([cut])
        if channel.circular:
            self.histogram.shade_outside(
                (cut + 180 * is_below) % 360, (cut + 180 * (not is_below)) % 360
            )
        else:
            self.histogram.shade_outside(*((-np.inf, cut) if is_below else (cut, np.inf)))
        if self.is_automatic.value:
            self.value.put([cut])

    def _set_automatic(self, is_automatic: bool, *_: object) -> None:
        self.is_automatic.put(is_automatic)
