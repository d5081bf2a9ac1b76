"""Filter's widgets."""

from collections.abc import Callable, Mapping

from napari_colorproc.plugin.docks.filter.settings import FilterSettings
from napari_colorproc.plugin.docks.frame.operations import OperationForm, OperationsDock
from napari_colorproc.plugin.widgets.basics import Text
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.plugin.widgets.form import Form


class CompressionForm(OperationForm):
    """With the size and the quality that result."""

    def __init__(self) -> None:
        super().__init__("compress")
        self.figures = self.add("figures", None, Text())

    def show_figures(self, figures: object) -> None:
        if figures is not None:
            self.figures.say(str(figures))


class FilterDock(OperationsDock[FilterSettings]):
    """Smoothing, sharpening, edges, noise and compression."""

    title = choice_title = "Filter"
    first_settings = FilterSettings()
    operations = tuple(FilterSettings.offers)

    def own_forms(self) -> Mapping[str, Callable[[], Form]]:
        return {"add_noise": _noise_form, "compress": CompressionForm}

    def show_settings(self, settings: FilterSettings) -> None:
        super().show_settings(settings)
        if settings.page == "add_noise" and self.source is not None:
            names = [channel.name for channel in self.source.bare.named_channels()]
            groups = [(i,) for i in range(len(names))] + [(0, 1), (0, 2), (1, 2)] * (
                len(names) == 3
            )
            titles = {group: " and ".join(names[i] for i in group) for group in groups}
            given = settings.current_options()["channels"] or ()
            chosen = tuple(
                sorted("RGB".find(c.upper()) if isinstance(c, str) else c for c in given)
            )
            field = self.pages.current()["channels"]
            field.offer({None: "All"} | titles)
            field.put(chosen or None)


def _noise_form() -> Form:
    form = OperationForm("add_noise")
    form.add("channels", "Channels", Choose({None: "All"}), "The channels that get noise.")
    return form
