"""What Batch is set to."""

from collections.abc import Sequence
from typing import Self

from napari_colorproc.batch.run import default_workers
from napari_colorproc.plugin.docks.frame.settings import Settings
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.steps import Step

GIVEN = "given"


class BatchSettings(Settings):
    """`recipe` is a result layer's id, a dock's title, or `GIVEN` for the one that was loaded."""

    recipe: str | None = None
    given: tuple[Recipe, str] | None = None
    refits: frozenset[int] | None = None
    """The places of the steps that are fitted anew on each image, if the user has chosen."""
    inputs: str = ""
    out: str = ""
    format: str = "tif"
    workers: int = default_workers()
    scheduler: str = ""

    def edited(self, **fields: object) -> Self:
        return self.changed(**({"refits": None} if "recipe" in fields else {}) | fields)

    @property
    def paths(self) -> list[str]:
        return [line.strip().strip('"') for line in self.inputs.splitlines() if line.strip()]

    def missing(self) -> str | None:
        """What the user has to do before a run."""
        if self.recipe is None:
            return "Set up another dock, or load a recipe."
        if not self.paths:
            return "Add a folder of images."
        return None if self.out.strip() else "Choose the folder for the results."


def in_words(steps: Sequence[Step]) -> str:
    return " → ".join(
        step.operation.replace("_", " ")
        + (f" (within {in_words(step.within_result.steps)})" if step.within_result else "")
        + " (within a region)" * (step.within is not None)
        for step in steps
    )
