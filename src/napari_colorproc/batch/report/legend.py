"""The colors that a run's overlays give their classes."""

from collections.abc import Sequence

from napari_colorproc.batch.items import ImageResult
from napari_colorproc.core.legend import LabelClass
from napari_colorproc.recipe.recipe import Recipe


def legend_of(recipe: Recipe, results: Sequence[ImageResult]) -> list[LabelClass]:
    return list(recipe.steps[-1].classes) if recipe.steps and results else []
