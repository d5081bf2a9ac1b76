"""Pseudocolor's widgets."""

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.io.luts import write_lut
from napari_colorproc.operations.pseudocolor.lut import (
    Lut,
    spread_colors,
)
from napari_colorproc.operations.pseudocolor.mapping import pseudocolor
from napari_colorproc.plugin.docks.frame.dock import Actions, Dock
from napari_colorproc.plugin.docks.pseudocolor.bands import BandsForm, CompositeForm, short_names
from napari_colorproc.plugin.docks.pseudocolor.settings import (
    ALL,
    GRAY,
    BandFigures,
    PseudocolorSettings,
    RampFigures,
)
from napari_colorproc.plugin.docks.pseudocolor.tables import LENGTHS, HueForm, MapForm, SineForm
from napari_colorproc.plugin.layers.colormaps import shown_colors
from napari_colorproc.plugin.widgets.basics import LUT_KINDS, ColorBar, Text
from napari_colorproc.plugin.widgets.fields import ANY_NUMBER, Choose, Number, Numbers
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.pages import Pages

_OUTPUTS = {"colormap": "Values, with a colormap", "rgb": "RGB picture"}


class PseudocolorDock(Dock[PseudocolorSettings]):
    """Colors gray values and bands."""

    title = "Pseudocolor"
    first_settings = PseudocolorSettings()
    operations = ("pseudocolor", "slice_intensity", "composite", "apply_lut")

    def build(self, form: Form, more: Form) -> None:
        pages = {
            "map": ("A color map", self._map_form),
            "bands": ("Intensity slicing", BandsForm),
            "sine": ("Three transforms", SineForm),
            "hue": ("A hue ramp", HueForm),
            "composite": ("A composite of bands", CompositeForm),
        }
        self.channel = form.add("channel", "Channel", Choose(), "The values to color.")
        self.pages = Pages(form, "Color by", "Where the colors come from.", pages)
        self.bar = form.add(
            "bar", None, ColorBar("The colors, from the low limit to the high one.")
        )
        self.caution = form.add("caution", None, Text(small=True))
        form.add_fields(
            PseudocolorSettings,
            limits_from=("Limits from", "What sets the values at the two ends."),
        )
        form.add_parameters(pseudocolor, "percentiles", percentiles=(0.0, 100.0))
        form.add(
            "limits",
            "Limits",
            Numbers(ANY_NUMBER, (0, 255)),
            "The values at the two ends. Type to set your own.",
        )
        form.add_parameters(pseudocolor, "gamma", "reverse")
        self.output = form.add(
            "output",
            "Result",
            Choose(_OUTPUTS),
            "A colormap keeps the values, and shows a color bar.",
        )
        more.add(
            "length",
            "Length",
            Number(LENGTHS, 256, is_whole=True),
            "How many colors a named map has.",
        )
        more.add_parameters(pseudocolor, "under", "over", "nan_color")

    def show_settings(self, settings: PseudocolorSettings) -> None:
        key, source = settings.page, self.source
        self.output.offer(_OUTPUTS | ({"labels": "Labels"} if key == "bands" else {}))
        if source is not None:
            titles = dict(enumerate(channel.name for channel in source.bare.named_channels()))
            is_color = source.bare.kind == "rgb"
            self.channel.offer(
                {GRAY: "Gray", **titles, ALL: "The colors themselves"} if is_color else titles
            )
            if key == "composite":
                names = (
                    [own.name for own in source.layers]
                    if len(source.layers) > 1
                    else titles.values()
                )
                self.pages[key].names = dict(enumerate(short_names(list(names))))
        super().show_settings(settings)
        self.pages.current().show_settings(settings)
        is_gray = key != "composite" and settings.channel != ALL
        is_ramp, bands = is_gray and key != "bands", settings.bands
        has_limits = is_ramp or (key == "bands" and bands.method == "even" and not bands.thresholds)
        self.form.show_rows(
            channel=key != "composite" and len(self.channel.titles) > 1,
            bar=is_ramp,
            limits_from=has_limits,
            percentiles=has_limits and settings.limits_from == "percentiles",
            limits=has_limits and (is_ramp or settings.limits_from == "values"),
            gamma=is_ramp,
            reverse=is_ramp,
            output=is_gray,
        )
        self.more.show_rows(
            length=is_ramp and key == "map", under=is_ramp, over=is_ramp, nan_color=is_ramp
        )

    def show_figures(
        self, figures: RampFigures | BandFigures | list[tuple[float, float]] | None
    ) -> None:
        self.caution.say(figures.caution if isinstance(figures, RampFigures) else "", problem=True)
        if isinstance(figures, RampFigures):
            self.bar.set_colors(figures.colors)
            if self.settings.limits_from != "values":  # typing then goes on from these
                self.adapt_settings(self.settings.changed(limits=figures.limits))
            if figures.names is not None:
                self.pages["map"].maps.offer(figures.names)
        elif isinstance(figures, BandFigures):
            self.pages["bands"].show_bands(figures)
        elif figures is not None:
            self.pages["composite"].show_limits(figures)

    def file_actions(self) -> Actions:
        return [("Save the colors as a LUT…", self._ask_to_save_lut), *super().file_actions()]

    def save_lut(self, path: str) -> None:
        options = {} if self.shown_plan is None else self.shown_plan.steps[-1].arguments
        if "lut" not in options:
            raise ColorProcError("There is no table of colors to save.")
        if "thresholds" in options:
            lut = Lut(
                colors=spread_colors(options["lut"], len(options["thresholds"]) + 1),
                interpolate=False,
            )
        else:
            lut = (
                Lut(colors=shown_colors(options), interpolate=False)
                if "gamma" in options
                else options["lut"]
            )
        write_lut(path, lut)

    def _ask_to_save_lut(self) -> None:
        self.ask_to_save("Save the colors", "colors", LUT_KINDS, self.save_lut)

    def _map_form(self) -> MapForm:
        form = MapForm()
        form.failed.connect(self.status.complain)
        return form
