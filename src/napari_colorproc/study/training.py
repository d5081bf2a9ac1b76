"""Teaching a recipe's model the examples of a study, and testing it on an unseen image."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_colorproc.core.declaring.fitted_values import Value
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.tiling.scan import gather
from napari_colorproc.core.tiling.threads import raise_if_cancelled
from napari_colorproc.operations.features import RAW, FeatureSpace, open_in_space
from napari_colorproc.operations.segmentation.fit import model_from_samples, pool_samples, space_for
from napari_colorproc.operations.segmentation.model import LEARNED, ColorModel, Method
from napari_colorproc.operations.segmentation.samples import Example
from napari_colorproc.operations.segmentation.segment import segment
from napari_colorproc.recipe.steps import Step, map_steps, run_steps

_SMOOTHING = 1.0


class Learning(Value):
    """How a study's model comes from its examples."""

    method: Method = LEARNED
    space: FeatureSpace | None = None
    trained_on: str = ""
    """A digest of the examples that the recipe's model has learned."""


def find_model_step(steps: Sequence[Step]) -> tuple[Sequence[Step], Step] | None:
    """The last step that has a model, and the steps that make its image."""
    for index, step in reversed(list(enumerate(steps))):
        if step.parameters.get("model") is not None:
            return steps[:index], step
        if step.within_result and (found := find_model_step(step.within_result.steps)):
            return found
    return None


def prepared(steps: Sequence[Step], examples: Sequence[Example]) -> list[Example]:
    """The examples on their images as the model will see those."""
    before = (find_model_step(steps) or (steps,))[0]
    return [
        replace(own, raster=run_steps(before, own.raster.within(None))[0].within(None))
        for own in examples
    ]


def train(
    examples: Sequence[Example], classes: Sequence[LabelClass], learning: Learning
) -> ColorModel:
    first = examples[0].raster
    space = space_for(learning.method, learning.space or ("rgb" if first.kind == "rgb" else RAW))
    open_in_space(first, space, None, -1)
    pooled = [samples for samples in pool_samples(examples, classes) if samples.count]
    if not pooled:
        raise ColorProcError("The examples cover no pixel of their images. Draw some on them.")
    return model_from_samples(examples, pooled, learning.method, space)


def with_model(steps: Sequence[Step], model: ColorModel) -> tuple[Step, ...]:
    """With this model in place of the one that they had. If they had none, they end in it."""
    if (found := find_model_step(steps)) is None:
        return (*steps, Step.of(segment, model=model, smoothing=_SMOOTHING))
    old: ColorModel = found[1].arguments["model"]
    stored, new = found[1].parameters["model"], model.model_dump(mode="json")

    def swap(step: Step) -> Step:
        if step.parameters.get("model") != stored:
            return step
        if len(old.classes) == 1 < len(model.classes) and "tolerance" in step.parameters:
            step = step.with_parameters(tolerance=None)  # one class needed it; several do not
        return step.with_parameters(model=new)

    return map_steps(steps, swap)


def holdout_scores(
    examples: Sequence[Example], classes: Sequence[LabelClass], learning: Learning, most: int
) -> dict[int, float]:
    """For up to `most` images, the share of its examples that a model of the others gets right.

    Each class counts alike, however much of it was marked.
    """
    scores = {}
    for index in sorted({round(at) for at in np.linspace(0, len(examples) - 1, most)}):
        raise_if_cancelled()
        model = train([*examples[:index], *examples[index + 1 :]], classes, learning)
        labels = segment(examples[index].raster, model, smoothing=_SMOOTHING)
        found = {
            label: gather(labels.within(area), 1 << 14)[0]
            for label, area in examples[index].areas.items()
        }
        if shares := [np.mean(own == label) for label, own in found.items() if own.size]:
            scores[index] = float(np.mean(shares))
    return scores
