"""How far one image's result can be trusted: a confidence, and flags with plain reasons."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from napari_colorproc.batch import flags
from napari_colorproc.batch.confidence_patches import read_patches
from napari_colorproc.batch.confidence_scores import judge_limits, judge_model, tolerance_of
from napari_colorproc.core.image.areas import MaskArea
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.threads import Watcher, current_watcher, watched
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.steps import Step, run_steps


@dataclass(frozen=True)
class Assessment:
    confidence: float | None = None
    """From 0 to 1. None if the recipe labels nothing, or no pixel was found to judge."""
    flags: tuple[str, ...] = ()
    """Plain sentences."""


def assess(source: Raster, recipe: Recipe) -> Assessment:
    """Judge an opened image, from a few patches, under a recipe that is fitted to it.

    Where several steps label, the least sure one gives the confidence.
    """
    source, outer = source.lazy(), current_watcher() or Watcher()
    # The run itself has given the steps' warnings, and the trials here must add none.
    with watched(Watcher(cancelled=outer.cancelled)), np.errstate(all="ignore"):
        parts = [_assess_step(*own, source) for own in _labeling(recipe.steps, source, source)]
        is_mask = any(step.operation == "find_objects" for step in recipe.steps[:1])
        if not (parts or is_mask) and (patches := read_patches(source, source)):
            one_class = np.zeros(len(patches.picks), np.uint8)
            parts = [Assessment(None, tuple(flags.clipping(patches, one_class, None)))]
    reasons = [flag for part in parts for flag in part.flags]
    reasons += flags.other_depth(source, recipe.source)
    scores = [part.confidence for part in parts if part.confidence is not None]
    return Assessment(min(scores, default=None), tuple(dict.fromkeys(reasons)))


def _labeling(
    steps: Sequence[Step], source: Raster, start: Raster
) -> Iterator[tuple[Step, Raster]]:
    """Each step that decides on classes, with the image and the area that it is given."""
    for step in steps:
        area = step.within or source.area
        if (selection := step.within_result) is not None:
            yield from _labeling(selection.steps, source, source)
            area = MaskArea(run_steps(selection.steps, source)[0].levels, selection.label)
        given, start = start.within(area), run_steps([step], source, start)[0]
        for branch in step.branches:
            yield from _labeling(branch, source, given)
        # Wider labels number objects, and cannot be compared between two trials.
        makes_classes = start.kind == "labels" != given.kind and start.dtype.itemsize <= 2
        makes_classes &= step.operation != "find_objects"  # with no model, it is given them
        if not step.branches and (makes_classes or _model_of(step)):
            yield step, given


def _model_of(step: Step) -> ColorModel | None:
    model = step.arguments.get("model")
    return model if isinstance(model, ColorModel) else None


def _assess_step(step: Step, given: Raster, source: Raster) -> Assessment:
    model = _model_of(step)
    reasons = flags.other_pixel_size(given, model) if model else []
    if (patches := read_patches(given, source)) is None:
        return Assessment(None, tuple(reasons))
    if model is None:
        is_open = step.refit or not step.fitted
        confidence, labels = judge_limits(patches, step.fit(given) if is_open else step)
    else:
        confidence, labels = judge_model(patches, step, model)
        if tolerance_of(step, model) is None:
            reasons += flags.unlike_training(patches, model, labels)
    if given.levels is source.levels:
        reasons += flags.clipping(patches, labels, model)
    else:
        reasons += flags.clipping(patches.of(source), labels, None)
    return Assessment(confidence, tuple(reasons))
