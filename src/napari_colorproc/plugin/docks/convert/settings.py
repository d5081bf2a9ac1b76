"""What Convert is set to, and the steps that that stands for."""

from typing import Annotated, Self

from napari_colorproc.core.declaring.parameters import titled
from napari_colorproc.operations.convert import convert, to_gray
from napari_colorproc.plugin.docks.frame.settings import Inputs, StepSettings
from napari_colorproc.plugin.layers.channels import space_of_channels, splitting
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Step
from napari_colorproc.spaces import SPACES
from napari_colorproc.spaces.luma import BT601


class ConvertSettings(StepSettings):
    """`space` is what is split into, and `source` what is merged from."""

    task: Annotated[
        str, titled(split="Split into channels", gray="Make gray", merge="Merge into RGB")
    ] = "split"
    space: str = "lab"
    source: str = "lab"
    channel: int = 0
    method: str = "bt601"
    weights: tuple[float, ...] = tuple(BT601.tolist())
    illuminant: str = "D65"

    def edited(self, **fields: object) -> Self:
        new = self.changed(**fields)
        return new if new.channel < len(SPACES[new.space].channels) else new.changed(channel=0)

    def for_source(self, source: Source) -> Self:
        if known := space_of_channels(source):
            return self.changed(task="merge", source=known[0], illuminant=known[1])
        if len(source.layers) > 1 or (source.bare.kind != "rgb" and source.bare.channels > 1):
            return self.changed(task="merge", source="cmyk" if source.bare.channels == 4 else "rgb")
        return self.changed(task="split") if self.task == "merge" else self

    def plan(self, inputs: Inputs) -> Plan:
        if self.task == "gray":
            weights = self.weights if self.method == "weights" else None
            return Plan([Step.of(to_gray, method=self.method, weights=weights)], "gray")
        if self.task == "split":
            hint = "Click Apply to get a layer for each channel."
            steps = splitting(self.space, self.illuminant)
            return Plan(steps, SPACES[self.space].title, hint, self.channel)
        if inputs.source.bare.channels == 1:
            raise NotYet("Choose “Several layers as channels” as the image, and check them.")
        return Plan([Step.of(convert, space="rgb", **self.pick("source", "illuminant"))], "merged")

    def restored(self, step: Step, source: Source) -> Self:
        given = step.parameters
        if step.operation == "convert":
            task = "merge" if given["space"] == "rgb" else "split"
            return self.taking(given | {"task": task, "channel": 0})
        if given["weights"]:
            return self.changed(task="gray", method="weights", weights=given["weights"])
        return self.changed(task="gray", method=given["method"])
