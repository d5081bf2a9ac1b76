"""What Filter is set to, and the steps that that stands for."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from napari_colorproc.operations.filters.compression import compressed_size
from napari_colorproc.operations.quantization.quality import Quality
from napari_colorproc.plugin.docks.frame.operation_settings import Offer, OperationSettings
from napari_colorproc.plugin.docks.frame.settings import Inputs, Outcome
from napari_colorproc.plugin.layers.plan import Plan


class FilterSettings(OperationSettings):
    """Its figures are words for what compression costs."""

    offers: ClassVar[Mapping[str, Offer]] = {
        "smooth": Offer("Smooth", "smoothed"),
        "sharpen": Offer("Sharpen", "sharpened"),
        "vector_median": Offer("Vector median", "median"),
        "color_gradient": Offer("Color edges", "edges"),
        "add_noise": Offer("Noise", "noisy"),
        "compress": Offer("Compression", "compressed"),
    }
    page: str = "smooth"

    def plan(self, inputs: Inputs) -> Plan:
        plan = super().plan(inputs)
        if self.page != "compress":
            return plan
        return replace(plan, hint="Zoom in to see what would be lost.", needs_summary=True)

    def figures(self, outcome: Outcome) -> str | None:
        summary, options, raster = (
            outcome.summary,
            self.current_options(),
            outcome.inputs.source.raster,
        )
        if summary is None:
            return None
        if options["output"] != "rgb":
            summary = summary.of_other([self.step(output="rgb")])
        quality = Quality.of(summary.before, summary.after, summary.counted, raster.white)
        size = compressed_size(raster, options["quality"], format=options["format"])
        ratio = math.prod(raster.shape) * raster.channels * raster.dtype.itemsize / size
        return f"{size / 1000:,.1f} kB, or 1/{ratio:.0f} of the pixels' bytes.\n{quality}"
