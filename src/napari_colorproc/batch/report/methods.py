"""A recipe as the methods paragraph of a paper."""

from collections.abc import Mapping

from napari_colorproc.recipe.recipe import Recipe


def describe_methods(recipe: Recipe, versions: Mapping[str, str]) -> str:
    program = f"napari-colorproc {versions.get('napari-colorproc', '')}".strip()
    steps = ", ".join(step.operation for step in recipe.steps)
    return f"Images were processed with {program}, by these steps: {steps}."
