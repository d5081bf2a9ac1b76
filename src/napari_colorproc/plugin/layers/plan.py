"""`Plan`: the steps that a dock's settings or a command stand for, and the layers they make."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from napari.types import LayerDataTuple

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.plugin.layers.colormaps import colormap_layers
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.objects import with_only_corrections
from napari_colorproc.plugin.layers.results import layer_data
from napari_colorproc.plugin.layers.roi import Roi, limited
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Step, run_steps


@dataclass(frozen=True)
class Plan:
    """Recipe steps, with words for them."""

    steps: Sequence[Step]
    name: str
    """What the result is, for its layer's name."""
    hint: str = "Click Apply to keep this as a layer."
    channel: int | None = None
    """Of a result with several channels, the one to preview."""
    needs_summary: bool = False
    """Whether the figures count pixels, which is done after the preview."""
    as_colormap: bool = False
    """Whether the last step becomes the layer's colormap, and not its pixels."""

    def fitted(self, raster: Raster, loaded: Step | None = None) -> "Plan":
        """With its steps fitted. A step from a recipe stands in for its twin, values and all."""
        steps = [loaded if loaded and loaded.operation == s.operation else s for s in self.steps]
        if self.steps and self.steps[-1].parameters.get("corrections"):
            steps = list(with_only_corrections(steps, self.steps[-1].arguments["corrections"]))
        return replace(self, steps=run_steps(steps, raster, fit=True)[1])

    def history(self, source: Source, limit: Roi | None) -> History:
        return source.history.then([limit.limit(s, source) if limit else s for s in self.steps])

    def layers(self, source: Source, limit: Roi | None = None) -> list[LayerDataTuple]:
        """The permanent layers. The plan must be fitted."""
        history = self.history(source, limit)
        if self.as_colormap and limit is None:  # a colormap cannot keep to a region
            return colormap_layers(self.name, self.steps, source, history)
        result, _ = run_steps(self.steps, limited(source.raster, limit))
        return layer_data(
            result, history, source.placement, f"{source.name} {self.name}", source.display
        )
