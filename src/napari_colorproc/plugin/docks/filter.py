"""The Filter dock: smoothing, sharpening, edges, noise and compression."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from napari_colorproc.operations.filters.compression import compress, compressed_size
from napari_colorproc.operations.filters.gradient import color_gradient
from napari_colorproc.operations.filters.linear import sharpen, smooth
from napari_colorproc.operations.filters.median import vector_median
from napari_colorproc.operations.filters.noise import add_noise
from napari_colorproc.operations.quantization.quality import Quality
from napari_colorproc.plugin.background.worker import Update
from napari_colorproc.plugin.docks.operations import OperationForm, OperationsDock, plain
from napari_colorproc.plugin.layers.plan import Plan, Planner, Summary
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.recipe.steps import Step


class NoiseForm(OperationForm):
    def __init__(self) -> None:
        super().__init__(add_noise, "noisy")
        self.channels = self.add(
            "channels", "Channels", Choose({None: "All"}), "The channels that get noise."
        )

    def planner(self, source: Source) -> Planner:
        names = [channel.name for channel in source.bare.named_channels()]
        groups = [(index,) for index in range(len(names))] + [(0, 1), (0, 2), (1, 2)] * (
            len(names) == 3
        )
        self.channels.offer(
            {None: "All"} | {group: " and ".join(names[i] for i in group) for group in groups}
        )
        return super().planner(source)

    def restore(self, step: Step) -> None:
        given = step.parameters["channels"]
        chosen = given and tuple(
            sorted("RGB".find(c.upper()) if isinstance(c, str) else c for c in given)
        )
        self.channels.offer({chosen: ""}, chosen)
        self.put(step.parameters | {"channels": None})


class CompressionForm(OperationForm):
    def __init__(self) -> None:
        super().__init__(compress, "compressed")
        self.figures = self.add("figures", None, Text())

    def planner(self, source: Source) -> Planner:
        options = self.options()

        def details(summary: Summary, _: Sequence[Step]) -> Update:
            picture = (
                summary
                if summary.result.kind != "values" or options["output"] == "rgb"
                else summary.of_other([Step.of(compress, **options | {"output": "rgb"})])
            )
            raster = source.raster
            quality = Quality.of(picture.before, picture.after, picture.counted, raster.white)
            size = compressed_size(raster, options["quality"], format=options["format"])
            ratio = math.prod(raster.shape) * raster.channels * raster.dtype.itemsize / size
            return partial(
                self.figures.say,
                f"{size / 1000:,.1f} kB, or 1/{ratio:.0f} of the pixels' bytes.\n{quality}",
            )

        plan = Plan(
            [Step.of(compress, **options)],
            self.name,
            "Zoom in to see what would be lost.",
            details=details,
        )
        return lambda _: plan


_FORMS = (
    plain(smooth, "Smooth", "smoothed")
    | plain(sharpen, "Sharpen", "sharpened")
    | plain(vector_median, "Vector median", "median")
    | plain(color_gradient, "Color edges", "edges")
    | {"add_noise": ("Noise", NoiseForm), "compress": ("Compression", CompressionForm)}
)


class FilterDock(OperationsDock):
    title = "Filter"
    choice_title = "Filter"
    operations = tuple(_FORMS)

    def forms(self) -> Mapping[str, tuple[str, Callable[[], Any]]]:
        return _FORMS
