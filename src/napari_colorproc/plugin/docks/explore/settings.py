"""What Explore is set to, and the step that its lasso stands for."""

from typing import Self

from napari_colorproc.core.declaring.fitted_values import Floats
from napari_colorproc.core.image.legend import LabelClass, find_channel
from napari_colorproc.operations.features import RAW
from napari_colorproc.operations.segmentation.lasso import select_lasso
from napari_colorproc.plugin.docks.frame.settings import Inputs, InSpace, Outcome, StepSettings
from napari_colorproc.plugin.examples.colors import standing_out
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Step

_USUAL_AXES = dict.fromkeys(("lab", "luv", "oklab", "ycbcr", "yuv", "yiq", "i1i2i3"), (1, 2))
_USUAL_AXES |= {"lch": (2, 1), "oklch": (2, 1), "hls": (0, 2)}


class ExploreSettings(StepSettings, InSpace):
    """`outlines` lie in the plane of `axes`. `lights` are two colors to mix."""

    page: str = "plane"
    space: str = "lab"
    axes: tuple[int, int] = (1, 2)
    outlines: tuple[Floats, ...] = ()
    lights: tuple[str | None, str | None] = (None, None)
    invert: bool = False
    smoothing: float = 0
    min_size: int | str = 0
    fill_holes: int | str = 0

    def edited(self, **fields: object) -> Self:
        if "space" in fields:
            fields["axes"] = _USUAL_AXES.get(str(fields["space"]), (0, 1))
        return self.changed(**({"outlines": ()} if "axes" in fields else {}) | fields)

    def axes_in(self, source: Source) -> tuple[int, int]:
        last = len(self.channels_in(source)) - 1
        return min(self.axes[0], last), min(self.axes[1], last)

    def plan(self, inputs: Inputs) -> Plan:
        if not self.outlines:
            raise NotYet("Draw around colors in the two-channel plot to select their pixels.")
        axes, names = self.axes_in(inputs.source), self.channels_in(inputs.source)
        channels = axes if self.space == RAW else tuple(names[axis].name for axis in axes)
        options = self.pick("outlines", "space", "invert", "smoothing", "min_size", "fill_holes")
        hint = "Shift adds another outline. Click Apply to keep the selection."
        color = inputs.source.raster.remember("class color", lambda: standing_out(inputs.source))
        step = Step.of(select_lasso, channels=channels, **options).changed(
            classes=(LabelClass(label=1, name="Selected", color=color),)
        )
        return Plan([step], "lasso", hint, needs_summary=True)

    def figures(self, outcome: Outcome) -> str:
        summary = outcome.summary
        return (
            f"Selected: {summary.share(1):.1%} of the area ({summary.area(1)})" if summary else ""
        )

    def restored(self, step: Step, source: Source) -> Self:
        new = self.taking(step.arguments)
        axes = [find_channel(new.channels_in(source), key) for key in step.arguments["channels"]]
        return new.changed(page="plane", axes=axes)
