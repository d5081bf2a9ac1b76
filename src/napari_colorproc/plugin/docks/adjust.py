"""The Adjust dock: curves, tone, balance and histograms."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from napari_colorproc.core.raster import Raster
from napari_colorproc.io.luts import write_lut
from napari_colorproc.operations.adjust import tone
from napari_colorproc.operations.adjust.balance import white_balance
from napari_colorproc.operations.adjust.histograms import (
    color_distribution,
    equalize,
    match_histogram,
)
from napari_colorproc.operations.convert import desaturate
from napari_colorproc.plugin.docks.operations import OperationForm, OperationsDock, plain
from napari_colorproc.plugin.docks.pseudocolor_tables import LUT_KINDS
from napari_colorproc.plugin.layers.plan import NotYet, Plan, Planner, limited
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.layer_picker import LayerPicker
from napari_colorproc.plugin.widgets.place_picker import PlacePicker
from napari_colorproc.recipe.steps import Step


class BalanceForm(OperationForm):
    def __init__(self, patch: PlacePicker) -> None:
        super().__init__(white_balance, "balanced")
        self.patch = self.add("patch", "Patch", patch, "A region that should be white or gray.")
        self.gains = self.add("gains", None, Text())
        self._given: Any = None
        self["method"].changed.connect(self._forget_gains)

    def planner(self, source: Source) -> Planner:
        method, given = self["method"].value, self._given
        self.show_rows(patch=method == "white_patch")
        place = self.patch.place(source) if method == "white_patch" else None
        if method == "white_patch" and place is None and given is None:
            raise NotYet("Click Draw, and mark something white or gray.")

        def plan(raster: Raster) -> Plan:
            step = Step.of(
                white_balance,
                method=method,
                patch=place and limited(raster, place).area,
                gains=given,
            )
            return Plan([step], self.name, report=self._show_gains)

        return plan

    def restore(self, step: Step) -> None:
        self["method"].put(step.parameters["method"])
        self.patch.show_region(step.arguments["patch"])
        self._given = step.parameters["gains"]

    def _show_gains(self, steps: Sequence[Step]) -> None:
        self.gains.say("Gains: R {:.3f}, G {:.3f}, B {:.3f}".format(*steps[0].arguments["gains"]))

    def _forget_gains(self) -> None:
        self._given = None


class MatchForm(OperationForm):
    def __init__(self, other: LayerPicker) -> None:
        super().__init__(match_histogram, "matched")
        self.other = self.add(
            "other", "Reference", other, "The image whose histogram this one gets."
        )
        self._loaded: Any = None

    def planner(self, source: Source) -> Planner:
        other, options, loaded = self.other.source(), self.options(), self._loaded
        if other is None and loaded is None:
            raise NotYet("Choose the reference image.")

        def plan(_: Raster) -> Plan:
            reference = loaded if other is None else color_distribution(other.raster)
            return Plan([Step.of(match_histogram, reference=reference, **options)], self.name)

        return plan

    def restore(self, step: Step) -> None:
        super().restore(step)
        self.other.put(None)
        self._loaded = step.arguments["reference"]


def _curves_form() -> Form:
    from napari_colorproc.plugin.docks.adjust_curves import CurvesForm

    return CurvesForm()


_PLAIN = (
    plain(equalize, "Equalize", "equalized")
    | plain(tone.scale_intensity, "Intensity", "scaled")
    | plain(tone.adjust_gamma, "Gamma", "gamma")
    | plain(tone.adjust_saturation, "Saturation", "saturation")
    | plain(desaturate, "Desaturate", "desaturated", keep=0.3)
    | plain(tone.rotate_hue, "Rotate hue", "hue")
    | plain(tone.complement, "Complement", "complement")
    | plain(tone.balance_inks, "CMYK balance", "inks")
)


class AdjustDock(OperationsDock):
    title = "Adjust"
    choice_title = "Adjustment"
    operations = ("white_balance", "apply_curves", *_PLAIN, "match_histogram")

    def forms(self) -> Mapping[str, tuple[str, Callable[[], Any]]]:
        source = self.picker.source_or_none
        return {
            "white_balance": (
                "White balance",
                lambda: BalanceForm(
                    self.place_picker(source, "None yet", "White patch", pinned=True)
                ),
            ),
            "apply_curves": ("Curves", _curves_form),
            **_PLAIN,
            "match_histogram": (
                "Match histogram",
                lambda: MatchForm(self.layer_picker("None yet")),
            ),
        }

    def source_changed(self, source: Source) -> None:
        if source.bare.kind != "rgb" and self.pages.key == "white_balance":
            self.pages.turn_to("apply_curves")

    def file_actions(self) -> list[tuple[str, Callable[[], object]]]:
        def ask() -> None:
            self.ask_to_save("Save the curves", "curves", LUT_KINDS, self.save_lut)

        own = [("Save the curves as a LUT…", ask)] if self.pages.key == "apply_curves" else []
        return [*own, *super().file_actions()]

    def save_lut(self, path: str) -> None:
        write_lut(path, self.pages["apply_curves"].as_lut())
