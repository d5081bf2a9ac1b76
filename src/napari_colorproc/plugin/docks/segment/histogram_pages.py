"""The pages of the ways of selecting on histograms."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from qtpy.QtWidgets import QLineEdit

from napari_colorproc.core.image.legend import Channel, find_channel
from napari_colorproc.operations.segmentation.ranges import select_ranges, threshold_channel
from napari_colorproc.plugin.docks.segment.by_histogram import (
    ByThreshold,
    HistogramFigures,
    OneClass,
    Ranges,
    ranges_of,
)
from napari_colorproc.plugin.layers.channels import with_layer_names
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text, column, row
from napari_colorproc.plugin.widgets.fields import ANY_NUMBER, Check, Choose, Numbers, Swatch
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.plots import Histogram
from napari_colorproc.plugin.widgets.roi_picker import RoiPicker

_MOST_CHANNELS_SHOWN = 16


class OneClassPage(Form):
    """The name and color of the one class that is selected, and its share."""

    def __init__(self, part: str) -> None:
        super().__init__(part)
        self.swatch, self.name = Swatch("white", typed=False), QLineEdit()
        line = row(self.swatch, self.name)
        self.add("class", "Class", line, "The name and color of what is selected.")
        line.layout().setStretch(1, 1)
        self.figures = self.add("figures", None, Text())
        self.add_parameters(select_ranges, "space")
        self.swatch.changed.connect(self._recolored)
        self.name.editingFinished.connect(self._renamed)

    def show_settings(self, settings: OneClass, source: Source | None) -> None:
        self.put(dict(settings))
        if not self.name.isModified():
            self.name.setText(settings.name)
        self.show_rows(space=source is None or source.bare.kind == "rgb")

    def show_figures(self, figures: HistogramFigures | None) -> None:
        if figures is None or figures.share:
            self.figures.say(figures.share or "" if figures else "")
        if figures is not None:
            for entry in figures.step.classes:
                self.swatch.put(entry.color)
            self.show_histograms(figures)

    def show_histograms(self, figures: HistogramFigures) -> None:
        raise NotImplementedError

    def _recolored(self, color: str) -> None:
        self.edit(color=color)

    def _renamed(self) -> None:
        self.name.setModified(False)
        self.edit(name=self.name.text().strip() or "Selected")


class RangesPage(OneClassPage):
    """A histogram with two lines for each channel."""

    def __init__(self, examples: RoiPicker) -> None:
        super().__init__("select_ranges")
        tooltip = "Set every range from the colors in a drawn region."
        self.examples = self.add("examples", "Take from", examples, tooltip)
        self._holder = self.add("channels", None, column())
        self.add_parameters(select_ranges, "invert")
        self.histograms: list[Histogram] = []
        self.bounds: list[Numbers] = []
        self._parts: list[Form] = []
        self._channels: Sequence[Channel] = ()
        self._ranges: Ranges = {}

    def show_histograms(self, figures: HistogramFigures) -> None:
        self._ranges = ranges_of(figures.step, figures.channels)
        self._channels = channels = figures.channels[:_MOST_CHANNELS_SHOWN]
        while len(self.histograms) < len(channels):
            self._add_channel(len(self.histograms))
        for index, part in enumerate(self._parts):
            part.setVisible(index < len(channels))
        for index, channel in enumerate(channels):
            self._parts[index].set_title("bounds", f"{channel.name}{', °' * channel.circular}")
            histogram = self.histograms[index]
            histogram.show_counts(figures.histograms[index], channel)
            start, end = histogram.span
            ends = (0, 360) if channel.circular else (round(start, 3) + 0.0, end)
            given = zip(self._ranges.get(index, (None, None)), ends, strict=True)
            bounds = [usual if bound is None else bound for bound, usual in given]
            self.bounds[index].put(bounds)
            histogram.set_marks(bounds)
            histogram.shade_outside(*bounds)

    def _add_channel(self, index: int) -> None:
        part, bounds = Form(), Numbers(ANY_NUMBER, (0, 1))
        plot = Histogram("Drag the lines. For hue, cross them to select across red.", 62)
        self.bounds.append(part.add("bounds", "", bounds, "The lowest and highest value selected."))
        self.histograms.append(part.add("plot", None, plot))
        bounds.changed.connect(partial(self._set_range, index))
        plot.moved.connect(partial(self._set_range, index))
        self._holder.layout().addWidget(part)
        self._parts.append(part)

    def _set_range(self, index: int, bounds: Sequence[float]) -> None:
        low, high = bounds if self._channels[index].circular else sorted(bounds)
        start, end = self.histograms[index].span
        # A line at the plot's end means no bound, which also holds for a brighter image.
        margin = -np.inf if self._channels[index].circular else 0.004 * (end - start)
        self._ranges[index] = (
            None if abs(low - start) <= margin else low,
            None if abs(high - end) <= margin else high,
        )
        self.edit(ranges=dict(self._ranges))


class ThresholdPage(OneClassPage):
    """One channel's histogram, with one line."""

    def __init__(self) -> None:
        super().__init__("threshold_channel")
        self.channel = self.add(
            "channel", "Channel", Choose(), "The channel to put the threshold on."
        )
        self.histogram = self.add(
            "plot", None, Histogram("Drag the line to set the threshold.", 84)
        )
        automatic = Check("Automatic (Otsu)", True)
        self.add("automatic", None, automatic, "Find the threshold that best parts the histogram.")
        self.value = Numbers(ANY_NUMBER, [0])
        self.add("value", "Threshold", row(self.value), "In the channel's own units.")
        self.add_parameters(threshold_channel, "invert")
        self.histogram.moved.connect(self._set_threshold)
        self.value.changed.connect(self._set_threshold)

    def show_settings(self, settings: OneClass, source: Source | None) -> None:
        super().show_settings(settings, source)
        if source is not None and isinstance(settings, ByThreshold):
            titles = with_layer_names(settings.channel_titles(source), source)
            self.channel.offer(titles, settings.channel_in(source))
            self.show_rows(channel=len(self.channel.titles) > 1)

    def show_histograms(self, figures: HistogramFigures) -> None:
        options = figures.step.arguments
        index = find_channel(figures.channels, options["channel"])
        channel, cut, is_below = figures.channels[index], options["threshold"], options["invert"]
        self.histogram.show_counts(figures.histograms[index], channel)
        self.histogram.set_marks([cut])
        if channel.circular:
            self.histogram.shade_outside(
                (cut + 180 * is_below) % 360, (cut + 180 * (not is_below)) % 360
            )
        else:
            self.histogram.shade_outside(*((-np.inf, cut) if is_below else (cut, np.inf)))
        self.value.put([cut])

    def edit(self, **fields: object) -> None:
        if fields == {"automatic": False}:  # go on from the value that was found
            fields = {"threshold": self.value.value[0]}
        super().edit(**fields)

    def _set_threshold(self, values: Sequence[float]) -> None:
        self.edit(threshold=values[0])
