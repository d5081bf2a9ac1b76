"""Adjust's widgets."""

from collections.abc import Callable, Mapping
from functools import cached_property

from napari.types import LayerDataTuple

from napari_colorproc.core.image.pixel_size import in_micrometers, short_unit
from napari_colorproc.io.luts import write_lut
from napari_colorproc.plugin.docks.adjust.card import CardForm, CardMarks
from napari_colorproc.plugin.docks.adjust.card_settings import CARD
from napari_colorproc.plugin.docks.adjust.light import LightForm, read_study
from napari_colorproc.plugin.docks.adjust.settings import AdjustSettings
from napari_colorproc.plugin.docks.frame.dock import Actions
from napari_colorproc.plugin.docks.frame.operations import OperationForm, OperationsDock
from napari_colorproc.plugin.layers.pixel_size import resize_image
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import LUT_KINDS, Text
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.roi_picker import RoiPicker
from napari_colorproc.recipe.steps import Step


class BalanceForm(OperationForm):
    """With the white patch, and the gains that were found."""

    def __init__(self, patch: RoiPicker) -> None:
        super().__init__("white_balance")
        self.patch = self.add("patch", "Patch", patch, "A region that should be white or gray.")
        self.gains = self.add("figures", None, Text())

    def show_figures(self, figures: object) -> None:
        self.gains.say(figures if isinstance(figures, str) else "")


class AdjustDock(OperationsDock[AdjustSettings]):
    """Curves, tone, balance and histograms."""

    title, choice_title = "Adjust", "Adjustment"
    first_settings = AdjustSettings()
    operations = tuple(AdjustSettings.offers)

    def own_forms(self) -> Mapping[str, Callable[[], Form]]:
        return {
            "white_balance": lambda: BalanceForm(
                self.roi_picker("None yet", "White patch", pinned=True)
            ),
            "flatten_illumination": lambda: LightForm(
                self.layer_picker("None yet"), self.layer_picker("None"), lambda: read_study(self)
            ),
            CARD: lambda: CardForm(
                self.roi_picker("Found automatically", "Card corners"),
                self.layer_picker("Published colors"),
            ),
            "apply_curves": _curves_form,
            "match_histogram": self._match_form,
        }

    def show_settings(self, settings: AdjustSettings) -> None:
        super().show_settings(settings)
        if settings.page == "white_balance":
            self.pages.current().show_rows(
                patch=settings.current_options()["method"] == "white_patch"
            )

    @cached_property
    def card_marks(self) -> CardMarks:
        return CardMarks(self.viewer, self.picker.source_or_none)

    def show_figures(self, figures: object) -> None:
        super().show_figures(figures)
        self.card_marks.show(None if self._is_resting else figures)

    def set_in_front(self, is_in_front: bool) -> None:
        if not is_in_front:
            self.card_marks.show(None)
        super().set_in_front(is_in_front)

    def close(self) -> None:
        super().close()
        self.card_marks.show(None)

    def for_another_image(self, source: Source) -> AdjustSettings:
        return super().for_another_image(source).changed(corners=None)

    def keep(self, layers: list[LayerDataTuple], channel: int = 0) -> None:
        self.card_marks.show(None)
        if self.settings.page == CARD and self.source is not None:
            # The photograph takes the card's pixel size too, to stay under its result.
            size = in_micrometers(layers[0][1]["scale"], [*map(short_unit, layers[0][1]["units"])])
            if size and self.settings.current_options()["card_size"] != "none":
                self.preview.remove()  # it would keep the old units
                resize_image(self.viewer, self.source.layers, size)
                self.viewer.reset_view()
        super().keep(layers, channel)

    def show_regions(self, step: Step) -> None:
        if step.operation == "white_balance":
            self.pages["white_balance"].patch.show_region(step.arguments["patch"])

    def file_actions(self) -> Actions:
        def ask() -> None:
            self.ask_to_save("Save the curves", "curves", LUT_KINDS, self.save_lut)

        own = [("Save the curves as a LUT…", ask)] if self.settings.page == "apply_curves" else []
        return [*own, *super().file_actions()]

    def save_lut(self, path: str) -> None:
        write_lut(path, self.settings.curves.as_lut())

    def _match_form(self) -> Form:
        form, other = OperationForm("match_histogram"), self.layer_picker("None yet")
        form.add("other", "Reference", other, "The image whose histogram this one gets.")
        return form


def _curves_form() -> Form:
    from napari_colorproc.plugin.docks.adjust.curves import CurvesForm  # pyqtgraph is slow

    return CurvesForm()
