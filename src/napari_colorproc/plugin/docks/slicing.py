"""The Color slicing dock: keep one range of colors, and paint over the rest."""

from functools import partial
from typing import Any

from napari_colorproc.plugin.docks.segment import SegmentDock
from napari_colorproc.plugin.docks.segment_models import ExamplesForm
from napari_colorproc.plugin.widgets.form import Form


class SlicingDock(SegmentDock):
    title = "Color slicing"
    operations = ("slice_colors",)

    def ways(self) -> dict[str, Any]:
        ways = super().ways()
        examples = partial(ExamplesForm, self.viewer, self.picker.source_or_none, "mahalanobis")
        return {"center": ways["center"], "examples": (ways["examples"][0], examples)}

    def build(self, form: Form, more: Form) -> None:
        super().build(form, more)
        self.output.offer({"slice_colors": "Color slicing"})
        form.put({"smoothing": 0})
