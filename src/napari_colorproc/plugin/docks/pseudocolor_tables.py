"""The Pseudocolor dock's sources of colors: a map or a file, three transforms, or a hue ramp."""

from typing import Any

import numpy as np
from qtpy.QtCore import Signal

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.parameters import Range
from napari_colorproc.io.luts import LUT_ENDINGS, read_lut
from napari_colorproc.operations.pseudocolor.lut import (
    MOST_ENTRIES,
    HueLut,
    Lut,
    SineLut,
    named_lut,
)
from napari_colorproc.plugin.widgets import basics
from napari_colorproc.plugin.widgets.basics import Text, button
from napari_colorproc.plugin.widgets.fields import Number
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.map_list import MapList

LUT_FILES = f"Lookup tables and palettes ({' '.join(f'*{ending}' for ending in LUT_ENDINGS)})"
LUT_KINDS = {
    "ImageJ LUT": ".lut",
    "CSV": ".csv",
    "TSV": ".tsv",
    "GIMP palette": ".gpl",
    "Adobe color table": ".act",
    "Cube": ".cube",
}


class MapForm(Form):
    failed = Signal(object)
    cube_loaded = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.maps = self.add("map", None, MapList(), "Perceptually uniform maps come first.")
        self.add(
            "load",
            None,
            button("Load a LUT file…", "ImageJ, CSV, GIMP, Adobe or .cube.", self._ask),
        )
        self.loaded_text = self.add("loaded", None, Text(small=True))
        self.loaded: Lut | None = None
        self.maps.changed.connect(self._unload)

    def lut(self, length: int = 256) -> Any:
        if self.loaded is not None:
            return self.loaded
        return self.maps.value if length == 256 else named_lut(self.maps.value, length)

    def restore(self, lut: Any) -> None:
        self.loaded = None if isinstance(lut, str) else lut
        self.loaded_text.say(
            "" if isinstance(lut, str) else f"Using {lut.name or 'a table'}, not the list."
        )
        if isinstance(lut, str):
            self.maps.put(lut)

    def load(self, path: str) -> None:
        try:
            self.restore(read_lut(path))
        except ColorProcError as error:
            self.failed.emit(error)
        else:
            if self.loaded is not None and self.loaded.cube is not None:
                self.cube_loaded.emit()
            self.changed.emit()

    def _ask(self) -> None:
        if path := basics.ask_to_open(self, "Load a LUT", LUT_FILES):
            self.load(path)

    def _unload(self) -> None:
        self.restore(self.maps.value)


def _limits_of(model: Any, name: str) -> Range:
    """The range that a field of `SineLut` or `HueLut` declares."""
    field = model.model_fields[name]
    found = [
        *field.metadata,
        *(m for part in getattr(field.annotation, "__args__", ()) for m in part.__metadata__),
    ]
    return next(part for part in found if isinstance(part, Range))


class SineForm(Form):
    def __init__(self) -> None:
        from napari_colorproc.plugin.widgets.plots import Plot

        super().__init__()
        plot = self.add(
            "plot", None, Plot(84, "How gray, from left to right, feeds red, green and blue.")
        )
        plot.box.setRange(xRange=(0, 1), yRange=(0, 1), padding=0.03)
        self.curves = [plot.add_line([], color, 2) for color in ("#ff5252", "#4cd964", "#5aa0ff")]
        for index, channel in enumerate("RGB"):
            for name, title in (("frequencies", "frequency"), ("phases", "phase")):
                field = Number(_limits_of(SineLut, name), getattr(SineLut(), name)[index])
                self.add(
                    f"{name} {index}",
                    f"{channel} {title}",
                    field,
                    f"The {title} of the sine that feeds {channel}.",
                )
        self.changed.connect(self._draw)
        self._draw()

    def lut(self, length: int = 256) -> SineLut:
        values: Any = {
            name: [self[f"{name} {i}"].value for i in range(3)]
            for name in ("frequencies", "phases")
        }
        return SineLut(**values)

    def restore(self, lut: SineLut) -> None:
        self.put(
            {
                f"{name} {i}": getattr(lut, name)[i]
                for name in ("frequencies", "phases")
                for i in range(3)
            }
        )
        self._draw()

    def _draw(self) -> None:
        colors = self.lut().to_lut().colors[::8]
        for curve, column in zip(self.curves, colors.T, strict=True):
            curve.setData(np.linspace(0, 1, len(column)), column)


class HueForm(Form):
    def __init__(self) -> None:
        super().__init__()
        for name, title, tooltip in (
            ("start", "First hue", "The hue of the lowest value."),
            ("end", "Last hue", "The hue of the highest value."),
            ("saturation", "Saturation", "The same for all values."),
        ):
            self.add(
                name, title, Number(_limits_of(HueLut, name), getattr(HueLut(), name)), tooltip
            )

    def lut(self, length: int = 256) -> HueLut:
        return HueLut(**self.values())

    def restore(self, lut: HueLut) -> None:
        self.put(dict(lut))


LENGTHS = Range(2, MOST_ENTRIES, slider_high=256)
