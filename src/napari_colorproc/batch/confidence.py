"""How far one image's result can be trusted: a confidence, and flags with plain reasons."""

from dataclasses import dataclass

import numpy as np

from napari_colorproc.batch.confidence_patches import read_patches
from napari_colorproc.core.raster import Raster
from napari_colorproc.core.threads import Watcher, watched
from napari_colorproc.operations.segmentation.probability import class_uncertainty
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.steps import run_steps


@dataclass(frozen=True)
class Assessment:
    confidence: float | None = None
    """From 0 to 1. None if the recipe labels nothing."""
    flags: tuple[str, ...] = ()
    """Plain sentences."""


def assess(source: Raster, recipe: Recipe) -> Assessment:
    """Judge an opened image under a recipe that is fitted to it."""
    found = []
    with watched(Watcher()):
        for index, step in enumerate(recipe.steps):
            if (model := step.arguments.get("model") if not step.branches else None) is not None:
                raster = run_steps(recipe.steps[:index], source.lazy())[0]
                for patch in read_patches(raster):
                    tie = np.asarray(class_uncertainty(patch.raster, model).levels[0])
                    found.append(1 - tie[patch.counted].mean())
    return Assessment(float(np.mean(found)) if found else None)
