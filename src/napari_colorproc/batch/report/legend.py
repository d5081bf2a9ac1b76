"""The colors that a run's overlays give their classes."""

from collections.abc import Sequence

from napari_colorproc.batch.items import ImageResult
from napari_colorproc.core.declaring.typed_colors import to_hex
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.operations.objects.classify import threshold_classes
from napari_colorproc.operations.pseudocolor.lut import spread_colors
from napari_colorproc.operations.segmentation.labeling import SELECTED
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.recipe.recipe import Recipe

_SELECTIONS = ("select_lasso", "select_ranges", "threshold_channel")


def legend_of(recipe: Recipe, results: Sequence[ImageResult]) -> Sequence[LabelClass]:
    """Empty if there are no classes, or if their colors differ from image to image."""
    if not recipe.steps or recipe.steps[-1].branches:
        return ()
    step = recipe.steps[-1]
    if step.classes:
        return step.classes
    if step.operation in _SELECTIONS:
        return SELECTED
    if step.operation == "segment":
        return [own.identity for own in step.arguments["model"].classes if not own.background]
    if step.operation == "find_objects":
        if thresholds := step.arguments["thresholds"]:
            return threshold_classes(thresholds)
        counted = {row.get("label") for result in results for row in result.rows}
        if isinstance(model := step.arguments["model"], ColorModel):
            return [own.identity for own in model.classes if own.label in counted]
        earlier = legend_of(Recipe(steps=recipe.steps[:-1]), results)
        return [entry for entry in earlier if entry.label in counted]
    names = {tuple(str(row.get("class")) for row in r.rows) for r in results if r.rows}
    if step.arguments.get("output") != "labels" or len({len(each) for each in names}) != 1:
        return ()
    first = min(names)
    if step.operation == "slice_intensity":
        colors = [to_hex(color) for color in spread_colors(step.arguments["lut"], len(first))]
    elif step.operation == "quantize" and len(names) == 1:
        colors = list(first)  # each class is named for its color
    else:
        return ()
    return [
        LabelClass(label=label, name=name if len(names) == 1 else f"Class {label}", color=color)
        for label, (name, color) in enumerate(zip(first, colors, strict=True), start=1)
    ]
