"""`Summary`: the pixels that a dock's figures are counted on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.measure.tally import Tally
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.view import Part
from napari_colorproc.recipe.steps import Step, run_steps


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
