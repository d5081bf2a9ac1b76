"""The pages for a map or a file, for three transforms, and for a hue ramp."""

import numpy as np
from pydantic import BaseModel
from qtpy.QtCore import Signal

from napari_colorproc.core.declaring.parameters import Range
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.io.luts import read_lut
from napari_colorproc.operations.pseudocolor.lut import (
    MOST_ENTRIES,
    HueLut,
    SineLut,
)
from napari_colorproc.plugin.docks.pseudocolor.settings import ALL, PseudocolorSettings
from napari_colorproc.plugin.widgets import basics
from napari_colorproc.plugin.widgets.basics import LUT_FILES, Text, button
from napari_colorproc.plugin.widgets.fields import Number
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.map_list import MapList


class MapForm(Form):
    """The list of named maps, or a file."""

    failed = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.maps = self.add("map", None, MapList(), "Perceptually uniform maps come first.")
        self.add(
            "load",
            None,
            button("Load a LUT file…", "ImageJ, CSV, GIMP, Adobe or .cube.", self._ask),
        )
        self.loaded_text = self.add("loaded", None, Text(small=True))

    def show_settings(self, settings: PseudocolorSettings) -> None:
        table = settings.table
        self.maps.put(settings.map)
        self.loaded_text.say(f"Using {table.name or 'a table'}, not the list." if table else "")

    def load(self, path: str) -> None:
        try:
            table = read_lut(path)
        except ColorProcError as error:
            self.failed.emit(error)
        else:
            self.edit(table=table, **({} if table.cube is None else {"channel": ALL}))

    def _ask(self) -> None:
        if path := basics.ask_to_open(self, "Load a LUT", LUT_FILES):
            self.load(path)


def _limits_of(model: type[BaseModel], name: str) -> Range:
    """The range that a field of `SineLut` or `HueLut` declares."""
    field = model.model_fields[name]
    found = [
        *field.metadata,
        *(m for part in getattr(field.annotation, "__args__", ()) for m in part.__metadata__),
    ]
    return next(part for part in found if isinstance(part, Range))


class SineForm(Form):
    """A sine for each of red, green and blue."""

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

    def edit(self, **fields: object) -> None:
        values = {n: [self[f"{n} {i}"].value for i in range(3)] for n in ("frequencies", "phases")}
        super().edit(sine=SineLut.model_validate(values))

    def show_settings(self, settings: PseudocolorSettings) -> None:
        for name in ("frequencies", "phases"):
            self.put({f"{name} {i}": value for i, value in enumerate(getattr(settings.sine, name))})
        for curve, column in zip(self.curves, settings.sine.to_lut().colors[::8].T, strict=True):
            curve.setData(np.linspace(0, 1, len(column)), column)


class HueForm(Form):
    """A run of hues."""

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

    def edit(self, **fields: object) -> None:
        super().edit(hue=HueLut(**self.values()))

    def show_settings(self, settings: PseudocolorSettings) -> None:
        self.put(dict(settings.hue))


LENGTHS = Range(2, MOST_ENTRIES, slider_high=256)
