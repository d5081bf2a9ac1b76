"""What Measure is set to, and the rows that that gives."""

from typing import Annotated

from napari_colorproc.core.declaring.operation import declaration_of
from napari_colorproc.core.declaring.parameters import titled
from napari_colorproc.core.declaring.typed_colors import Color
from napari_colorproc.operations.measure.compare import compare_colors
from napari_colorproc.operations.measure.table import Row, measure
from napari_colorproc.plugin.docks.frame.settings import Inputs, InSpace
from napari_colorproc.plugin.layers.measuring import Measured
from napari_colorproc.plugin.layers.roi import NotYet, RoiChoice, limited

_COMPARING = declaration_of(compare_colors).options


class MeasureSettings(InSpace):
    """`subject` is what is measured. The fields from `other` on are for comparing."""

    task: Annotated[str, titled(measure="Measure", compare="Compare two")] = "measure"
    subject: RoiChoice | None = None
    limit: RoiChoice | None = None
    by: str = declaration_of(measure).options["by"].default
    per_plane: bool = False
    reference: Color | None = None
    other: str | None = None
    other_limit: RoiChoice | None = None
    bins: int = _COMPARING["bins"].default
    min_size: int = _COMPARING["min_size"].default

    def measurements(self, inputs: Inputs, measured: Measured) -> list[Row]:
        if (objects := measured.objects(inputs.source, inputs.raster, self.space)) is not None:
            return objects
        options = self.pick("by", "space", "per_plane", "reference")
        rows = measured.measure(inputs.source, inputs.raster, **options)
        label = self.subject and self.subject.label
        return [entry for entry in rows if label is None or entry["label"] == label]

    def comparison(self, inputs: Inputs) -> list[Row]:
        other, roi = inputs.image(self.other), inputs.roi(self.other_limit)
        if other is None and inputs.limit is None and roi is None:
            raise NotYet("Choose another image, or two regions.")
        second = limited((other or inputs.source).raster, roi)
        found = compare_colors(inputs.raster, second, **self.pick("bins", "min_size"))
        return [{"name": k.replace("_", " ").capitalize(), "value": v} for k, v in found.items()]
