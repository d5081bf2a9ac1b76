"""The Explore dock's three views, and its probe."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_colorproc.core.colors import parse_color, to_hex
from napari_colorproc.core.inputs import as_raster
from napari_colorproc.core.raster import Raster
from napari_colorproc.core.windows import Array
from napari_colorproc.operations.features import Features
from napari_colorproc.operations.measure.plane import ColorPlane, channel_histograms
from napari_colorproc.operations.measure.scenes import classes_in_plane, plane_picture
from napari_colorproc.plugin.background.worker import Update
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text, column, row
from napari_colorproc.plugin.widgets.color_plot import ChromaticityPlot, ColorPlot
from napari_colorproc.plugin.widgets.eyedropper import Eyedropper
from napari_colorproc.plugin.widgets.fields import Choose, Swatch
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.plots import Histogram
from napari_colorproc.spaces import SPACES
from napari_colorproc.spaces.chromaticity import mix_lights
from napari_colorproc.spaces.route import route

Drawing = Callable[[Raster, Any], Update]
"""On a worker's thread, from the image and its classes and model: how to update a view."""

_PROBED_SPACES = ("hsv", "hsi", "lab", "lch", "ycbcr", "cmyk")
_USUAL_AXES = {
    "lab": (1, 2),
    "luv": (1, 2),
    "oklab": (1, 2),
    "ycbcr": (1, 2),
    "yuv": (1, 2),
    "yiq": (1, 2),
}
_USUAL_AXES |= {"i1i2i3": (1, 2), "lch": (2, 1), "oklch": (2, 1), "hls": (0, 2)}
_MOST_HISTOGRAMS = 16


class PlaneView(Form):
    def __init__(self) -> None:
        super().__init__()
        self.x_axis, self.y_axis = Choose(), Choose()
        self.add(
            "axes",
            "X and Y",
            row(self.x_axis, self.y_axis),
            "Hue with saturation or chroma is a wheel.",
        )
        self.plot = self.add("plot", None, ColorPlot())
        self._space = ""
        for axis in (self.x_axis, self.y_axis):
            axis.changed.connect(self._axes_changed)

    def offer(self, space: str, names: Sequence[str]) -> None:
        if (space, list(names)) != (self._space, list(self.x_axis.titles.values())):
            self._space = space
            for axis, usual in zip(
                (self.x_axis, self.y_axis), _USUAL_AXES.get(space, (0, 1)), strict=True
            ):
                axis.offer(dict(enumerate(names)), min(usual, len(names) - 1))
            self.plot.set_outlines([])

    def drawing(self, space: str) -> Drawing:
        axes = (self.x_axis.value, self.y_axis.value)

        def draw(raster: Raster, learned: Any) -> Update:
            plane = ColorPlane(Features.of(raster, space), *axes)
            picture, box = raster.remember(
                ("plane", space, axes), partial(plane_picture, raster, plane)
            )
            names = [channel.name + ", °" * channel.circular for channel in plane.channels]
            radius = (
                next(channel.name for channel in plane.channels if not channel.circular)
                if plane.is_wheel
                else ""
            )
            names = [f"{radius} cos H", f"{radius} sin H"] if radius else names
            classes = classes_in_plane(raster, plane, *learned)

            def show() -> None:
                self.plot.show_colors(picture, box, names, is_wheel=plane.is_wheel)
                for entry in classes:
                    self.plot.add_class(entry.color, entry.cloud, entry.boundaries)

            return show

        return draw

    def _axes_changed(self) -> None:
        self.plot.set_outlines([])
        self.changed.emit()


class HistogramsView(Form):
    def __init__(self) -> None:
        super().__init__()
        self._list = self.add("list", None, column())
        self.plots: list[tuple[Text, Histogram]] = []

    def drawing(self, space: str) -> Drawing:
        return lambda raster, _: partial(
            self._show, Features.of(raster, space), channel_histograms(raster, space)
        )

    def _show(self, features: Features, histograms: Any) -> None:
        while len(self.plots) < min(len(histograms), _MOST_HISTOGRAMS):
            self.plots.append(
                (Text(small=True), Histogram("Heights are the square root of the counts.", 72))
            )
            self._list.layout().addWidget(column(*self.plots[-1]))
        for index, (title, plot) in enumerate(self.plots):
            plot.parent().setVisible(index < len(histograms))
            if index < len(histograms):
                title.say(features.channels[index].name + ", °" * features.channels[index].circular)
                plot.show_counts(histograms[index], features.channels[index])


class ChromaticityView(Form):
    def __init__(self, viewer: Any, source: Callable[[], Source | None]) -> None:
        super().__init__()
        self.plot = self.add("plot", None, ChromaticityPlot())
        self.lights = [Swatch(None, empty="None yet") for _ in range(2)]
        self.eyedroppers = [Eyedropper(viewer, source) for _ in range(2)]
        for title, light, eyedropper in zip(
            ("Mix", "with"), self.lights, self.eyedroppers, strict=True
        ):
            self.add(title, title, row(light, eyedropper), "One of two colors to add up as lights.")
            light.changed.connect(self._announce)
            eyedropper.picked.connect(partial(_set_color, light))
        self.mix = self.add("result", None, Text())

    def drawing(self, space: str) -> Drawing:
        chosen = [light.value for light in self.lights]

        def draw(raster: Raster, _: Any) -> Update:
            plane = ColorPlane(Features.of(as_raster(raster, "rgb"), "xyy"), 0, 1)
            picture = raster.remember("xy", partial(plane_picture, raster, plane, self.plot.BOX))
            mix = None if None in chosen else _mixed(chosen)

            def show() -> None:
                self.plot.show_picture(*picture)
                self.plot.clear_marks()
                self.mix.say(
                    ""
                    if mix is None
                    else "The mix: x {:.4f}, y {:.4f}, Y {:.3f}".format(*mix[0][2])
                )
                if mix is not None:
                    self.plot.show_mix(mix[0][:, :2], [*chosen, mix[1]])

            return show

        return draw


def _set_color(swatch: Swatch, values: Array) -> None:
    if len(values) == 3:
        swatch.value = np.clip(values, 0, 1)


def _mixed(colors: Sequence[str]) -> tuple[Array, str]:
    """Two colors and their mix in xyY, and the color that stands for the mix."""
    lights = route("rgb", "xyy").colors([parse_color(color) for color in colors])
    mix = mix_lights(lights)
    linear = route("xyy", "linear_rgb").colors(mix)
    return np.vstack([lights, mix]), to_hex(
        route("linear_rgb", "rgb").colors(linear / max(linear.max(), 1))
    )


def probe_text(raster: Raster, stored: Array) -> str:
    """A pixel's values in several spaces."""

    def line(title: str, values: Any) -> str:
        return f"{title:<6}" + "".join(f"{value:>8.4g}" for value in values)

    if raster.kind != "rgb" or not np.isfinite(stored).all():
        return "\n".join(
            f"{c.name[:22]:<22}{v:>10.5g}"
            for c, v in zip(raster.named_channels()[:7], stored, strict=False)
        )
    lines = [f"{line('RGB', stored)} {to_hex(stored / raster.white)}"]
    for name in _PROBED_SPACES:
        features = Features.of(raster, name)
        lines.append(
            line(
                SPACES[name].title,
                np.round(features.values(stored[None])[0] * features.shown_per_unit, 3) + 0.0,
            )
        )
    return "\n".join(lines)
