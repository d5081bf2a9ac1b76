"""`Plan`: the steps that a dock's settings stand for, and the work of showing or keeping them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from napari.types import LayerDataTuple

from napari_colorproc.core import windows
from napari_colorproc.core.areas import Area, MaskArea
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.raster import Raster
from napari_colorproc.core.windows import Array
from napari_colorproc.operations.measure.tally import Tally
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.results import layer_data
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.view import Part
from napari_colorproc.recipe.steps import Selection, Step, run_steps
from napari_colorproc.regions.trace import as_region


class NotYet(ColorProcError):
    """Nothing is wrong, but the user has something to do first. The message says what."""


@dataclass(eq=False)
class Place:
    """A part of the image that the user chose: shapes, or one or all labels of a layer."""

    name: str
    find: Callable[[], Area]
    history: History | None = None
    label: int | None = None
    data: Any = None

    @cached_property
    def area(self) -> Area:
        return self.find()

    def limit(self, step: Step, source: Source) -> Step:
        """A step that says how to find this place on another image, where that is known."""
        own, area = self.history, self.area
        is_known = own and own.origin == source.history.origin and own.still_gives(self.data)
        if own and is_known and isinstance(area, MaskArea):
            return step.changed(within_result=Selection(steps=own.data_steps, label=self.label))
        if isinstance(area, MaskArea) and not isinstance(area.levels[0], np.ndarray):
            raise ColorProcError(
                f"{self.name} was not made from this image, and is too large to store in a recipe."
            )
        return step.changed(within=as_region(area))


@dataclass(frozen=True)
class Summary:
    """The pixels that a dock's figures are counted on, before and after its steps."""

    source: Source
    raster: Raster
    result: Raster
    part: Part
    before: Array
    after: Array
    counted: Array | None

    @classmethod
    def of(
        cls, source: Source, raster: Raster, result: Raster, part: Part, after: Array | None
    ) -> "Summary":
        level, window = part
        stored = windows.read(raster.levels[level], window)
        before, counted = raster.accept_within(stored, level, window)
        after = windows.read(result.levels[level], window) if after is None else after
        return cls(source, raster, result, part, before, after, counted)

    def of_other(self, steps: Sequence[Step]) -> "Summary":
        """The same pixels, after other steps."""
        result, _ = run_steps(steps, self.raster)
        return replace(
            self, result=result, after=windows.read(result.levels[self.part[0]], self.part[1])
        )

    @cached_property
    def tally(self) -> Tally:
        """For a result that is labels."""
        return Tally.of(self.raster, self.before, self.after[..., 0], self.counted)

    def share(self, label: int) -> float:
        return self.tally.count(label) / max(self.tally.total, 1)

    def area(self, label: int) -> str:
        scale = (
            np.prod(self.raster.downsample(self.part[0])[-2:]) * self.source.placement.pixel_area()
        )
        size, unit = self.tally.count(label) * scale, self.source.placement.calibration().units[-1]
        return f"{size:,.0f} {unit or 'px'}²" if size >= 100 or not unit else f"{size:.3g} {unit}²"

    @property
    def scope(self) -> str:
        """Words for what was counted, if that is not the whole image."""
        level, window = self.part
        is_all = windows.shape_of(window) == self.raster.level_shape(level)
        words = [] if is_all else ["in this plane"]
        words += [f"at 1/{self.raster.downsample(level)[-1]:.0f} resolution"] if level else []
        return f"Figures are counted {', '.join(words)}." if words else ""


@dataclass(frozen=True)
class Plan:
    steps: Sequence[Step]
    name: str
    """What the result is, for its layer's name."""
    hint: str = "Click Apply to keep this as a layer."
    preview_steps: Callable[[Raster], Sequence[Step]] = lambda _: ()
    """From the result, more steps for the preview alone: the choice of a channel, say."""
    report: Callable[[Sequence[Step]], object] | None = None
    """On the GUI thread: shows the values that were fitted."""
    details: Callable[[Summary, Sequence[Step]], Callable[[], object]] | None = None
    """On the worker's thread, after the preview: works out figures, and says how to show them."""
    to_layers: Callable[[Sequence[Step], Source, History], list[LayerDataTuple]] | None = None
    """Makes the layers, where those are not simply the result's pixels."""

    def fitted(self, raster: Raster, loaded: Step | None = None) -> "Plan":
        """With its steps fitted. A step from a recipe stands in for its twin, values and all."""
        steps = [loaded if loaded and loaded.operation == s.operation else s for s in self.steps]
        return replace(self, steps=run_steps(steps, raster, fit=True)[1])

    def history(self, source: Source, place: Place | None) -> History:
        return source.history.then([place.limit(s, source) if place else s for s in self.steps])

    def layers(self, source: Source, place: Place | None = None) -> list[LayerDataTuple]:
        """The permanent layers. The plan must be fitted."""
        history = self.history(source, place)
        if self.to_layers is not None and place is None:  # a colormap cannot keep to a region
            return self.to_layers(self.steps, source, history)
        result, _ = run_steps(self.steps, limited(source.raster, place))
        return layer_data(
            result, history, source.placement, f"{source.name} {self.name}", source.display
        )


Planner = Callable[[Raster], Plan]
"""Holds a copy of a dock's settings. It runs on the worker's thread, and touches no widget."""


def limited(raster: Raster, place: Place | None) -> Raster:
    if place is not None and not place.area.bounds(raster.shape, raster.downsample(0)):
        raise NotYet(f"Draw a shape on the image in the layer {place.name}.")
    return raster.within(None if place is None else place.area)
