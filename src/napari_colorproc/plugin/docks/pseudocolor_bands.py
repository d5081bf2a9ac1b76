"""The Pseudocolor dock's pages for intensity slicing and for composites."""

import itertools
import os
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from qtpy.QtCore import Signal

from napari_colorproc.core.colors import parse_color, to_hex
from napari_colorproc.core.legend import LabelClass
from napari_colorproc.operations.pseudocolor.bands import slice_intensity
from napari_colorproc.operations.pseudocolor.composite import TINTS, composite
from napari_colorproc.operations.pseudocolor.lut import Lut, colors_from, lut_names
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text, button, column, row, tip
from napari_colorproc.plugin.widgets.fields import ANY_NUMBER, Choose, Numbers, Swatch
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.recipe.steps import Step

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
    def __init__(self) -> None:
        from napari_colorproc.plugin.widgets.plots import Histogram

        super().__init__()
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
        self.thresholds: tuple[float, ...] | None = None
        self._colors: Lut | None = None
        self.histogram.moved.connect(self._dragged)
        for name in ("bands", "method"):
            self[name].changed.connect(self.start_over)
        for name in ("bands", "lut"):
            self[name].changed.connect(self._forget_colors)

    def options(self) -> dict[str, Any]:
        return (
            self.values()
            | {"thresholds": self.thresholds}
            | ({"lut": self._colors} if self._colors else {})
        )

    def restore(self, step: Step) -> None:
        lut, self.thresholds = step.arguments["lut"], step.parameters["thresholds"]
        self._colors = None if isinstance(lut, str) else lut
        self.map.offer(self.map.titles | ({lut: lut} if isinstance(lut, str) else {}))
        self.put(
            {name: step.parameters[name] for name in ("bands", "method")}
            | ({} if self._colors else {"lut": lut})
        )

    def start_over(self) -> None:
        self.thresholds = None

    def show_bands(self, classes: Sequence[LabelClass], figures: Mapping[int, str]) -> None:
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
                text.say(classes[index].name + figures.get(index + 1, ""))

    def _dragged(self, values: list[float]) -> None:
        self.thresholds = tuple(sorted(set(values)))
        self.changed.emit()

    def _recolored(self) -> None:
        colors = colors_from([swatch.value for swatch in self.swatches[: self._count]])
        self._colors = Lut(colors=colors, interpolate=False)
        self.changed.emit()

    def _forget_colors(self) -> None:
        self._colors = None


class _Band(Form):
    removed = Signal()

    def __init__(self, names: Mapping[int, str], band: int, tint: Any, limits: Any = None) -> None:
        super().__init__()
        self.band, self.tint = Choose(names, band), Swatch(to_hex(tint), typed=False)
        self.band.native.setToolTip(tip("The band that has this tint."))
        self.tint.chip.setToolTip("Change this band's tint.")
        remove = button("✕", "Leave this band out.", self.removed.emit)
        remove.setFixedWidth(26)
        self.limits = Numbers(ANY_NUMBER, limits or (0, 1))
        self.limits.native.setToolTip(
            tip("This band's stretch: the values of black and of full tint.")
        )
        for box in self.limits.boxes:
            box.setFixedWidth(52)
        self.add("line", None, line := row(self.tint, self.band, self.limits, remove))
        line.layout().setStretch(1, 1)
        self.is_typed = limits is not None
        self.band.changed.connect(partial(self._change, False))
        self.limits.changed.connect(partial(self._change, True))
        self.tint.changed.connect(self._announce)

    def _change(self, is_typed: bool, *_: object) -> None:
        self.is_typed = is_typed
        self.changed.emit()


class CompositeForm(Form):
    def __init__(self) -> None:
        super().__init__()
        self._list = self.add("bands", None, column())
        self.add(
            "add",
            None,
            button("Add a band", "Show one more band, with its own tint.", self._add_next),
        )
        self.add_parameters(composite, "percentiles", "gamma")
        self.bands: list[_Band] = []
        self._names: dict[int, str] = {}
        self["percentiles"].changed.connect(self._fit_all)

    def source_changed(self, source: Source) -> None:
        layers, channels = source.layers, source.bare.named_channels()
        names = dict(
            enumerate(
                short_names(
                    [str(entry.name) for entry in (layers if len(layers) > 1 else channels)]
                )
            )
        )
        if names != self._names:
            self._names = names
            self._set_bands([(band, TINTS[band], None) for band in range(min(3, len(names)))])

    def step(self) -> Step:
        return Step.of(
            composite,
            bands=[band.band.value for band in self.bands],
            tints=[band.tint.value for band in self.bands],
            limits=[band.limits.value if band.is_typed else None for band in self.bands]
            if any(b.is_typed for b in self.bands)
            else None,
            **self.values(),
        )

    def restore(self, step: Step) -> None:
        options = step.parameters
        bands = options["bands"] or range(min(3, len(self._names)))
        self._set_bands(
            list(
                zip(
                    bands,
                    options["tints"] or itertools.cycle(TINTS),
                    options["limits"] or itertools.repeat(None),
                    strict=False,
                )
            )
        )
        self.put(options)

    def show_limits(self, steps: Sequence[Step]) -> None:
        for band, limits in zip(self.bands, steps[-1].arguments["limits"], strict=False):
            if not band.is_typed:
                band.limits.put(limits)

    def _set_bands(self, entries: Sequence[Any]) -> None:
        for band in list(self.bands):
            self._remove(band)
        for entry in entries:
            self.bands.append(band := _Band(self._names, *entry))
            band.changed.connect(self.changed)
            band.removed.connect(partial(self._remove, band))
            self._list.layout().addWidget(band)

    def _add_next(self) -> None:
        kept = [
            (b.band.value, parse_color(b.tint.value), b.limits.value if b.is_typed else None)
            for b in self.bands
        ]
        free = next((band for band in self._names if band not in [entry[0] for entry in kept]), 0)
        self._set_bands([*kept, (free, TINTS[len(kept) % len(TINTS)], None)])
        self.changed.emit()

    def _remove(self, band: _Band) -> None:
        self.bands.remove(band)
        band.hide()
        band.deleteLater()
        self.changed.emit()

    def _fit_all(self) -> None:
        for band in self.bands:
            band.is_typed = False


def short_names(names: list[str]) -> list[str]:
    """Without the long start that the files of one satellite scene share."""
    shared = re.sub(r"[^_ .-]*$", "", os.path.commonprefix(names))  # noqa: RUF071
    return [name[len(shared) :] or name for name in names] if len(shared) > 8 else names
