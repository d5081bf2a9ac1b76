"""The Adjust dock's page for curves."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from napari_colorproc.core.declaring.parameters import Range
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.adjust.curves import IDENTITY, MASTER, PRESETS, Curve, apply_curves
from napari_colorproc.plugin.docks.adjust.settings import (
    AdjustSettings,
    CurveFigures,
    CurveSettings,
)
from napari_colorproc.plugin.widgets.basics import ColorBar, button, menu_button, row
from napari_colorproc.plugin.widgets.curve_editor import CurveEditor
from napari_colorproc.plugin.widgets.fields import Check, Choose, Numbers
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.spaces import SPACES

_JOINS = {
    "monotone": "Smooth, no overshoot",
    "lines": "Lines",
    "spline": "Spline",
    "clamped": "Spline, clamped ends",
}


class CurvesForm(Form):
    """An editor for one curve at a time."""

    def __init__(self) -> None:
        super().__init__("curves")
        self.add_parameters(apply_curves, "space")
        self.component = self.add(
            "component", "Curve", Choose(), "The master curve comes after each component's own."
        )
        self.editor = self.add("editor", None, CurveEditor())
        self.wedges = [
            ColorBar("What the curves make of a gray wedge.", 10),
            ColorBar("What they make of a hue wedge.", 10),
        ]
        for index, wedge in enumerate(self.wedges):
            self.add(f"wedge {index}", None, wedge)
        self.point, self.join = Numbers(Range(0, 1, step=0.01), (0, 0)), Choose(_JOINS, "monotone")
        self.add(
            "point", "In, out", row(self.point), "The yellow point's input and output, 0 to 1."
        )
        self.add(
            "join", "Join by", row(self.join), "A spline may overshoot. Clamped ends are level."
        )
        self.presets = menu_button("Presets", "Load a curve into the editor.", self.preset_actions)
        reset = button("Reset", "Straighten this curve.", partial(self.load, IDENTITY))
        self.add(
            "buttons",
            None,
            row(
                self.presets, reset, button("Reset all", "Straighten every curve.", self.reset_all)
            ),
        )
        self.behind = self.add(
            "behind",
            "Behind",
            Choose({"histogram": "Histogram", "cumulative": "Cumulative distribution"}),
            "What is drawn behind the curve.",
        )
        self.is_mapped = self.add(
            "mapped",
            None,
            Check("Map the wedges", True),
            "Without this, they show their own colors.",
        )
        self._settings = CurveSettings()
        self._counts: Array = np.ones(2)
        self.editor.edited.connect(self._edited)
        self.point.changed.connect(self._point_typed)
        self.join.changed.connect(self._edited)

    def preset_actions(self) -> list[tuple[str, Callable[[], object]]]:
        return [
            *((name, partial(self.load, curve)) for name, curve in PRESETS.items()),
            ("Equalize", self._equalize),
        ]

    def load(self, curve: Curve, *, as_it_is: bool = True) -> None:
        if not as_it_is or len(curve.points) == 2:
            curve = self._joined(curve)
        self.edit(curves=self._settings.curves | {self._settings.component: curve})

    def reset_all(self) -> None:
        self.edit(curves={})

    def show_settings(self, settings: AdjustSettings) -> None:
        self._settings = own = settings.curves
        names = [channel.name for channel in SPACES[own.space].channels]
        self.component.offer({MASTER: "Master"} | {name: name for name in names})
        self.put(dict(own))
        curve = own.curves.get(own.component, self._joined(IDENTITY))
        self.editor.show_curve(curve)
        spline = "clamped" if curve.clamped else "spline"
        self.join.put("monotone" if curve.monotone else spline if curve.spline else "lines")
        self.point.put(curve.points[self.editor.current])

    def show_figures(self, figures: object) -> None:
        if isinstance(figures, CurveFigures):
            self._counts = counts = figures.counts
            heights = np.sqrt(counts) if self._settings.behind == "histogram" else counts.cumsum()
            self.editor.show_behind(np.linspace(0, 1, len(counts) + 1), heights / heights.max())
            for bar, colors in zip(self.wedges, figures.wedges, strict=True):
                bar.set_colors(colors)

    def _joined(self, curve: Curve) -> Curve:
        return Curve(
            points=curve.points,
            spline=self.join.value in ("spline", "clamped"),
            clamped=self.join.value == "clamped" and curve is not IDENTITY,
            monotone=self.join.value == "monotone",
        )

    def _equalize(self) -> None:
        shares = np.concatenate([[0], self._counts.cumsum()]) / self._counts.sum()
        self.load(Curve(points=np.column_stack([np.linspace(0, 1, len(shares)), shares])[::4]))

    def _point_typed(self, place: Sequence[float]) -> None:
        self.editor.move_current(*place)

    def _edited(self) -> None:
        self.load(self.editor.curve, as_it_is=False)
