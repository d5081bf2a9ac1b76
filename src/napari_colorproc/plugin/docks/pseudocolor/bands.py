"""The pages for intensity slicing and for composites."""

import os
import re
from collections.abc import Mapping, Sequence

from napari_colorproc.operations.pseudocolor.bands import slice_intensity
from napari_colorproc.operations.pseudocolor.composite import TINTS, composite
from napari_colorproc.operations.pseudocolor.lut import Lut, colors_from, lut_names
from napari_colorproc.plugin.docks.pseudocolor.settings import (
    BandFigures,
    Composite,
    PseudocolorSettings,
    Tinted,
)
from napari_colorproc.plugin.widgets.basics import Text, button, column, row, tip
from napari_colorproc.plugin.widgets.fields import ANY_NUMBER, Choose, Numbers, Swatch
from napari_colorproc.plugin.widgets.form import Form

_MOST_BANDS_LISTED = 32
_BAND_MAPS = (
    "viridis",
    "cividis",
    "magma",
    "inferno",
    "plasma",
    "turbo",
    "jet",
    "hot",
    "gray",
    "lines",
    "tab10",
)


class BandsForm(Form):
    """Thresholds on a histogram, and a color for each band."""

    def __init__(self) -> None:
        from napari_colorproc.plugin.widgets.plots import Histogram

        super().__init__("bands")
        self.add_parameters(slice_intensity, "bands", "method")
        self.map = self.add(
            "lut",
            "Colors",
            Choose({name: name for name in _BAND_MAPS}),
            "The map that the bands' colors come from.",
        )
        self.histogram = self.add("plot", None, Histogram("Drag a line to move a threshold.", 84))
        self._list = self.add("list", None, column())
        self.swatches: list[Swatch] = []
        self.texts: list[Text] = []
        self.histogram.moved.connect(self._dragged)

    def show_settings(self, settings: PseudocolorSettings) -> None:
        self.map.offer(self.map.titles | {settings.bands.lut: settings.bands.lut})
        self.put(dict(settings.bands))

    def show_bands(self, figures: BandFigures) -> None:
        self.histogram.show_counts(figures.histogram, figures.channel)
        self.histogram.reach(figures.cuts[0], figures.cuts[-1])
        self.histogram.set_marks(figures.cuts)
        classes = figures.classes
        self.map.offer(self.map.titles | {name: name for name in lut_names()})
        classes = classes if len(classes) <= _MOST_BANDS_LISTED else ()
        while len(self.swatches) < len(classes):
            self.swatches.append(swatch := Swatch("black", typed=False))
            self.texts.append(text := Text(small=True))
            swatch.chip.setToolTip("Change this band's color.")
            swatch.changed.connect(self._recolored)
            self._list.layout().addWidget(line := row(swatch, text))
            line.layout().setStretch(1, 1)
        self._count = len(classes)
        for index, (swatch, text) in enumerate(zip(self.swatches, self.texts, strict=True)):
            text.parent().setVisible(index < len(classes))
            if index < len(classes):
                swatch.put(classes[index].color)
                text.say(classes[index].name + figures.shares.get(index + 1, ""))

    def _dragged(self, values: list[float]) -> None:
        self.edit(thresholds=tuple(sorted(set(values))))

    def _recolored(self) -> None:
        colors = colors_from([swatch.value for swatch in self.swatches[: self._count]])
        self.edit(colors=Lut(colors=colors, interpolate=False))


class _BandRow(Form):
    """One band of a composite. It tells of its fields, or of none when it is to be removed."""

    def __init__(self) -> None:
        super().__init__()
        self.band, self.tint = Choose(), Swatch("white", typed=False)
        self.band.native.setToolTip(tip("The band that has this tint."))
        self.tint.chip.setToolTip("Change this band's tint.")
        remove = button("✕", "Leave this band out.", self.edit)
        remove.setFixedWidth(26)
        self.limits = Numbers(ANY_NUMBER, (0, 1))
        self.limits.native.setToolTip(
            tip("This band's stretch: the values of black and of full tint.")
        )
        for box in self.limits.boxes:
            box.setFixedWidth(52)
        self.add("line", None, line := row(self.tint, self.band, self.limits, remove))
        line.layout().setStretch(1, 1)
        self.band.changed.connect(lambda band: self.edit(band=band, limits=None))
        self.limits.changed.connect(lambda limits: self.edit(limits=limits))
        self.tint.changed.connect(lambda tint: self.edit(tint=tint))


class CompositeForm(Form):
    """A row for each band."""

    def __init__(self) -> None:
        super().__init__("composite")
        self._list = self.add("list", None, column())
        more = button("Add a band", "Show one more band, in its own tint.", self._add_next)
        tooltip = "For the first two bands. Unlike red and green, nearly all eyes tell them apart."
        self.green_magenta = button("Green and magenta", tooltip, self._retint)
        self.add("add", None, row(more, self.green_magenta))
        self.add_parameters(composite, "percentiles", "gamma")
        self.bands: list[_BandRow] = []
        self.names: dict[int, str] = {}
        self._shown: Sequence[Tinted] = ()

    def show_settings(self, settings: PseudocolorSettings) -> None:
        self._shown = bands = settings.composite.bands
        self.put(dict(settings.composite))
        while len(self.bands) > len(bands):
            self.bands[-1].hide()
            self.bands.pop().deleteLater()
        while len(self.bands) < len(bands):
            self._list.layout().addWidget(line := _BandRow())
            line.edited.connect(self._row_edited)
            self.bands.append(line)
        for line, own in zip(self.bands, bands, strict=True):
            line.band.offer(self.names, own.band)
            line.tint.put(own.tint)

    def show_limits(self, limits: Sequence[Sequence[float]]) -> None:
        for line, own in zip(self.bands, limits, strict=False):
            line.limits.put(own)

    def _row_edited(self, fields: Mapping[str, object]) -> None:
        bands, index = list(self._shown), self.bands.index(self.sender())
        bands[index : index + 1] = [bands[index].changed(**fields)] if fields else []
        self.edit(bands=bands)

    def _retint(self) -> None:
        self.edit(bands=Composite(bands=tuple(self._shown)).in_green_and_magenta())

    def _add_next(self) -> None:
        free = next((band for band in self.names if band not in [b.band for b in self._shown]), 0)
        self.edit(
            bands=[*self._shown, Tinted(band=free, tint=TINTS[len(self._shown) % len(TINTS)])]
        )


def short_names(names: list[str]) -> list[str]:
    """Without the long start that the files of one satellite scene share."""
    shared = re.sub(r"[^_ .-]*$", "", os.path.commonprefix(names))  # noqa: RUF071
    return [name[len(shared) :] or name for name in names] if len(shared) > 8 else names
