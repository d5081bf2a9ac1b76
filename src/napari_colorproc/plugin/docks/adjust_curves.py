"""The Adjust dock's page for curves."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from napari_colorproc.core.legend import Channel, find_channel
from napari_colorproc.core.parameters import Range
from napari_colorproc.core.raster import Raster
from napari_colorproc.core.scan import sample
from napari_colorproc.core.windows import Array
from napari_colorproc.operations.adjust.curves import IDENTITY, MASTER, PRESETS, Curve, apply_curves
from napari_colorproc.operations.features import Features
from napari_colorproc.operations.pseudocolor.lut import HueLut, Lut
from napari_colorproc.plugin.layers.plan import Plan, Planner
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import ColorBar, button, menu_button, row
from napari_colorproc.plugin.widgets.curve_editor import CurveEditor
from napari_colorproc.plugin.widgets.fields import Check, Choose, Numbers
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.recipe.steps import Step
from napari_colorproc.spaces import SPACES

_GRAYS = np.linspace(0, 1, 256)[:, None].repeat(3, axis=1)
_JOINS = {"lines": "Lines", "spline": "Spline", "clamped": "Spline, clamped ends"}
_BINS = 64


class CurvesForm(Form):
    def __init__(self) -> None:
        super().__init__()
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
        self.point = self.add(
            "point",
            "In, out",
            Numbers(Range(0, 1, step=0.01), (0, 0)),
            "The yellow point's input and output, from 0 to 1.",
        )
        self.join = self.add("join", "Join by", Choose(_JOINS, "spline"), "Clamped ends are level.")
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
        self.curves: dict[str, Curve] = {}
        self._counts: Array = np.ones(_BINS)
        self["space"].changed.connect(self.reset_all)
        self.component.changed.connect(self._show_curve)
        self.editor.edited.connect(self._edited)
        self.point.changed.connect(lambda place: self.editor.move_current(*place))
        self.join.changed.connect(lambda _: self.load(self.editor.curve, as_it_is=False))
        self.reset_all()

    def preset_actions(self) -> list[tuple[str, Callable[[], object]]]:
        return [
            *((name, partial(self.load, curve)) for name, curve in PRESETS.items()),
            ("Equalize", self._equalize),
        ]

    def load(self, curve: Curve, *, as_it_is: bool = True) -> None:
        if not as_it_is or len(curve.points) == 2:
            curve = Curve(
                points=curve.points,
                spline=self.join.value != "lines",
                clamped=self.join.value == "clamped" and curve is not IDENTITY,
            )
        self.curves[self.component.value] = curve
        self._show_curve()
        self.changed.emit()

    def reset_all(self) -> None:
        names = [channel.name for channel in SPACES[self["space"].value].channels]
        self.component.offer({MASTER: "Master"} | {name: name for name in names})
        self.curves = {}
        self.load(IDENTITY)

    def step(self) -> Step:
        straight = np.array(IDENTITY.points)
        bent = {
            name: c
            for name, c in self.curves.items()
            if c.clamped or not np.array_equal(c.points, straight)
        }
        return Step.of(apply_curves, curves=bent, space=self["space"].value)

    def as_lut(self) -> Lut:
        """What the curves make of gray."""
        colors = apply_curves(_GRAYS[None].astype(np.float32), **self.step().arguments)[0]
        return Lut(colors=np.clip(colors, 0, 1), name="curves")

    def restore(self, step: Step) -> None:
        self["space"].put(step.parameters["space"])
        self.reset_all()
        channels = (*SPACES[self["space"].value].channels, Channel(MASTER))
        self.curves = {
            channels[find_channel(channels, name)].name: curve
            for name, curve in step.arguments["curves"].items()
        }
        self.component.put(next(iter(self.curves), MASTER))
        self._show_curve()

    def planner(self, source: Source) -> Planner:
        step, component, is_mapped = self.step(), self.component.value, self.is_mapped.value

        def plan(raster: Raster) -> Plan:
            space = step.parameters["space"]
            counts = raster.remember(
                ("curve", space, component), partial(_histogram, raster, space, component)
            )
            wedges = [_shown(step, wedge) if is_mapped else wedge for wedge in (_GRAYS, _hues())]
            return Plan(
                [step],
                "curves",
                "Drag the curve, then click Apply.",
                report=partial(self._show_image, counts, wedges),
            )

        return plan

    def _show_image(self, counts: Array, wedges: list[Array], _: Sequence[Step]) -> None:
        self._counts = counts
        heights = np.sqrt(counts) if self.behind.value == "histogram" else counts.cumsum()
        self.editor.show_behind(np.linspace(0, 1, len(counts) + 1), heights / heights.max())
        for bar, colors in zip(self.wedges, wedges, strict=True):
            bar.set_colors(colors)

    def _equalize(self) -> None:
        shares = np.concatenate([[0], self._counts.cumsum()]) / self._counts.sum()
        self.load(Curve(points=np.column_stack([np.linspace(0, 1, len(shares)), shares])[::4]))

    def _show_curve(self) -> None:
        curve = self.curves.get(self.component.value) or Curve(
            points=IDENTITY.points, spline=self.join.value != "lines"
        )
        self.editor.show_curve(curve)
        self.join.put("lines" if not curve.spline else "clamped" if curve.clamped else "spline")
        self.point.put(curve.points[self.editor.current])

    def _edited(self) -> None:
        self.load(self.editor.curve, as_it_is=False)


@cache
def _hues() -> Array:
    return HueLut(start=0, end=360).to_lut().colors[::4]


def _shown(step: Step, colors: Array) -> Array:
    """Mapped in 8 bits, whose tables are quick to make."""
    return apply_curves(np.rint(255 * colors[None]).astype(np.uint8), **step.arguments)[0] / 255


def _histogram(raster: Raster, space: str, component: str) -> Array:
    """Of the values that a curve maps, from 0 to 1."""
    pixels = sample(raster, 1 << 16)
    pixels = pixels.repeat(3, axis=1) if raster.channels == 1 else pixels
    features = Features.of(
        raster, "rgb" if component == MASTER and space not in ("cmy", "cmyk") else space
    )
    values = features.load(pixels)
    if component != MASTER:
        channel = features.channels[index := find_channel(features.channels, component)]
        values = (values[index] - channel.low) / (channel.high - channel.low)
    return np.histogram(np.clip(values, 0, 1), _BINS, (0, 1))[0]
