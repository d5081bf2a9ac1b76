"""The parts of a dock that need no Qt: its settings, and what their functions are given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Self

from napari_colorproc.core.declaring.fitted_values import Value
from napari_colorproc.core.declaring.parameters import Range, titled
from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.operations.adjust.vision import KINDS
from napari_colorproc.operations.convert import take_channel
from napari_colorproc.operations.features import RAW
from napari_colorproc.plugin.examples.training import Training
from napari_colorproc.plugin.layers.geometry import Keywords
from napari_colorproc.plugin.layers.objects import SeenObjects
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.roi import Roi, RoiChoice, limited
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.summary import Summary
from napari_colorproc.recipe.steps import Step
from napari_colorproc.spaces import SPACES


class Settings(Value):
    """All that the user chose in a dock, or on one of its pages. Layers are named by their ids."""

    def changed(self, **fields: object) -> Self:
        """A copy with other fields."""
        return type(self)(**dict(self) | fields)

    def edited(self, **fields: object) -> Self:
        """After the user has set these fields. Override it to reset what depends on them."""
        return self.changed(**fields)

    def for_source(self, source: Source) -> Self:
        """Made to suit another image."""
        return self

    def taking(self, options: Mapping[str, object]) -> Self:
        """With those of a step's options that are fields here."""
        return self.changed(**{k: v for k, v in options.items() if k in type(self).model_fields})

    def pick(self, *names: str) -> Keywords:
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class Inputs:
    """What settings refer to, taken from the viewer at one moment. Any thread may use it."""

    source: Source
    limit: Roi | None = None
    rois: Mapping[RoiChoice, Roi] = field(default_factory=dict)
    images: Mapping[str, Source] = field(default_factory=dict)
    examples: Training = field(default_factory=Training)

    @cached_property
    def raster(self) -> Raster:
        """The image, within the limit."""
        return limited(self.source.raster, self.limit)

    def roi(self, choice: RoiChoice | None) -> Roi | None:
        return None if choice is None else self.rois.get(choice)

    def image(self, choice: str | None) -> Source | None:
        return None if choice is None else self.images.get(choice)


@dataclass(frozen=True)
class Outcome:
    """What figures are worked out from."""

    inputs: Inputs
    steps: Sequence[Step]
    """With their fitted values."""
    summary: Summary | None = None
    """None with the first picture. It follows if the plan needs it."""
    objects: SeenObjects | None = None


class Overlay(Settings):
    """How labels are drawn over the image."""

    style: Annotated[str, titled(fill="Filled", outlines="Outlines")] = "fill"
    opacity: Annotated[int, Range(5, 100, "%")] = 40


class StepSettings(Settings):
    """The settings of a dock that makes layers. Their functions run on a worker's thread."""

    limit: RoiChoice | None = None
    overlay: Overlay = Overlay()
    seen_with: Annotated[str, titled(normal="Normal vision", **KINDS)] = "normal"
    """For the preview alone."""
    loaded: Step | None = None
    """A step from a recipe. It keeps its fitted values until a setting is changed."""

    def plan(self, inputs: Inputs) -> Plan:
        raise NotImplementedError

    def preview_steps(self, plan: Plan, result: Raster) -> Sequence[Step]:
        """More steps, for the preview alone."""
        return [] if plan.channel is None else [Step.of(take_channel, channel=plan.channel)]

    def figures(self, outcome: Outcome) -> object:
        """A plain value, for the view to show."""
        return None

    def restored(self, step: Step, source: Source) -> Self:
        """The settings that stand for a recipe's step."""
        raise NotImplementedError


class InSpace(Settings):
    """Settings with a color space. Only a color image has one, and any other is read raw."""

    space: str = "rgb"

    def for_source(self, source: Source) -> Self:
        if source.bare.kind != "rgb":
            return self if self.space == RAW else self.edited(space=RAW)
        usual = type(self).model_fields["space"].default
        return self.edited(space=usual) if self.space == RAW else self

    def channels_in(self, source: Source) -> Sequence[Channel]:
        return source.bare.named_channels() if self.space == RAW else SPACES[self.space].channels
