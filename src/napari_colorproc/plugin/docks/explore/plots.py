"""Explore's three plots, and its probe."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
from napari.components import ViewerModel

from napari_colorproc.core.declaring.typed_colors import parse_color, to_hex
from napari_colorproc.core.image.areas import Area
from napari_colorproc.core.image.inputs import as_raster
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.features import Features
from napari_colorproc.operations.measure.plane import ColorPlane, channel_histograms
from napari_colorproc.operations.measure.scenes import classes_in_plane, plane_picture
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.plugin.background.worker import Update
from napari_colorproc.plugin.docks.explore.settings import ExploreSettings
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

Learned = tuple[list[tuple[LabelClass, Area]], ColorModel | None, float]
"""The marked classes, with their model and its tolerance."""
Drawing = Callable[[Raster, Learned], Update]
"""On a worker's thread, from the image and its classes and model: how to update a view."""

_PROBED_SPACES = ("hsv", "hsi", "lab", "lch", "ycbcr", "cmyk")
_MOST_HISTOGRAMS = 16


class PlaneView(Form):
    """Two channels against each other, with the lasso."""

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
        self.plot.lassoed.connect(self._lassoed)
        for axis in (self.x_axis, self.y_axis):
            axis.changed.connect(self._axes_changed)

    def show_settings(self, settings: ExploreSettings, source: Source) -> None:
        names = dict(enumerate(channel.name for channel in settings.channels_in(source)))
        for axis, index in zip((self.x_axis, self.y_axis), settings.axes_in(source), strict=True):
            axis.offer(names, index)
        if not self.plot.is_drawing:
            self.plot.set_outlines(list(settings.outlines))

    def drawing(self, settings: ExploreSettings) -> Drawing:
        space, axes = settings.space, (self.x_axis.value, self.y_axis.value)

        def draw(raster: Raster, learned: Learned) -> Update:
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
        self.edit(axes=(self.x_axis.value, self.y_axis.value))

    def _lassoed(self) -> None:
        self.edit(outlines=tuple(self.plot.outlines))


class HistogramsView(Form):
    """One for each channel."""

    def __init__(self) -> None:
        super().__init__()
        self._list = self.add("list", None, column())
        self.plots: list[tuple[Text, Histogram]] = []

    def drawing(self, settings: ExploreSettings) -> Drawing:
        space = settings.space
        return lambda raster, _: partial(
            self._show, Features.of(raster, space), channel_histograms(raster, space)
        )

    def _show(self, features: Features, histograms: Sequence[tuple[Array, Array]]) -> None:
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
    """The CIE diagram, with the mix of two lights."""

    def __init__(self, viewer: ViewerModel, source: Callable[[], Source | None]) -> None:
        super().__init__()
        self.plot = self.add("plot", None, ChromaticityPlot())
        self.lights = [Swatch(None, empty="None yet") for _ in range(2)]
        self.eyedroppers = [Eyedropper(viewer, source) for _ in range(2)]
        for title, light, eyedropper in zip(
            ("Mix", "with"), self.lights, self.eyedroppers, strict=True
        ):
            self.add(title, title, row(light, eyedropper), "One of two colors to add up as lights.")
            light.changed.connect(self._lights_chosen)
            eyedropper.picked.connect(partial(_set_color, light))
        self.mix = self.add("result", None, Text())

    def _lights_chosen(self) -> None:
        self.edit(lights=[light.value for light in self.lights])

    def drawing(self, settings: ExploreSettings) -> Drawing:
        chosen = [color for color in settings.lights if color]
        for light, color in zip(self.lights, settings.lights, strict=True):
            light.put(color)

        def draw(raster: Raster, _: Learned) -> Update:
            plane = ColorPlane(Features.of(as_raster(raster, "rgb"), "xyy"), 0, 1)
            picture = raster.remember("xy", partial(plane_picture, raster, plane, self.plot.BOX))
            mix = None if len(chosen) < 2 else _mixed(chosen)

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

    def line(title: str, values: Iterable[float]) -> str:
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
