"""Adjust's widgets."""

from collections.abc import Callable, Mapping

from napari_colorproc.io.luts import write_lut
from napari_colorproc.plugin.docks.adjust.settings import AdjustSettings
from napari_colorproc.plugin.docks.frame.dock import Actions
from napari_colorproc.plugin.docks.frame.operations import OperationForm, OperationsDock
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
            "apply_curves": _curves_form,
            "match_histogram": self._match_form,
        }

    def show_settings(self, settings: AdjustSettings) -> None:
        super().show_settings(settings)
        if settings.page == "white_balance":
            self.pages.current().show_rows(
                patch=settings.current_options()["method"] == "white_patch"
            )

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
