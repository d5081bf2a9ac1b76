"""`Roi`: a part of the image that the user chose, as shapes or as labels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.areas import Area, MaskArea
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Selection, Step
from napari_colorproc.regions.trace import as_region


class NotYet(ColorProcError):
    """Nothing is wrong, but the user has something to do first. The message says what."""


class RoiChoice(NamedTuple):
    """How settings name an ROI: a layer's id, and one of its labels or None for all."""

    layer: str
    label: int | None = None


@dataclass(eq=False)
class Roi:
    """What a layer marked at one moment. Any thread may use it."""

    name: str
    find: Callable[[], Area]
    history: History | None = None
    label: int | None = None
    data: object = None

    @cached_property
    def area(self) -> Area:
        return self.find()

    def limit(self, step: Step, source: Source) -> Step:
        """A step that says how to find this part on another image, where that is known."""
        own, area = self.history, self.area
        is_known = own and own.origin == source.history.origin and own.still_gives(self.data)
        if own and is_known and isinstance(area, MaskArea):
            return step.changed(within_result=Selection(steps=own.data_steps, label=self.label))
        if isinstance(area, MaskArea) and not isinstance(area.levels[0], np.ndarray):
            raise ColorProcError(
                f"{self.name} was not made from this image, and is too large to store in a recipe."
            )
        return step.changed(within=as_region(area))


def limited(raster: Raster, roi: Roi | None) -> Raster:
    if roi is not None and not roi.area.bounds(raster.shape, raster.downsample(0)):
        raise NotYet(f"Draw a shape on the image in the layer {roi.name}.")
    return raster.within(None if roi is None else roi.area)
