"""Saving, copying and loading recipes in the viewer."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from napari.layers import Layer
from napari.types import LayerDataTuple
from qtpy.QtWidgets import QApplication, QDialog, QDialogButtonBox, QVBoxLayout, QWidget

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.plugin.background.worker import Update
from napari_colorproc.plugin.docks.frame.registry import DOCKS, dock_class, open_dock
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.objects import counts_the_last, with_only_corrections
from napari_colorproc.plugin.layers.results import add_layers, layer_data
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets import basics
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.steps import Step, all_steps, map_steps, run_steps

if TYPE_CHECKING:
    from napari_colorproc.plugin.docks.frame.dock import AnyDock

IMAGE_KINDS = {
    "OME-TIFF": ".ome.tif",
    "OME-Zarr": ".ome.zarr",
    "PNG": ".png",
    "QuPath GeoJSON, for labels": ".geojson",
}
RECIPE_KIND = "Recipes (*.json)"


def ask_for_image_path(parent: QWidget, name: str) -> str | None:
    return basics.ask_to_save(parent, "Save result", name, IMAGE_KINDS)


def refuse_to_replace(path: str | Path, source_file: str | None) -> None:
    if source_file and Path(path).resolve() == Path(source_file).resolve():
        raise ColorProcError(f"{Path(path).name} is the image itself. Choose another name.")


class RefitForm(Form):
    """For each fitted step, the choice between keeping its values and refitting each image."""

    def __init__(self, recipe: Recipe) -> None:
        super().__init__()
        self._recipe = recipe
        for index, step in enumerate(all_steps(recipe.steps)):
            if step.fitted and step.operation != "calibrate_colors":  # always its own card
                names = " and ".join(step.fitted)
                choices = {False: f"Keep the {names}", True: "Refit on each image"}
                title = step.operation.replace("_", " ").capitalize()
                self.add(
                    str(index),
                    title,
                    Choose(choices, step.refit),
                    f"Use the same {names} for every image, or fit each image anew.",
                )

    def chosen(self) -> frozenset[int]:
        return frozenset(int(place) for place, refits in self.values().items() if refits)

    def recipe(self) -> Recipe:
        return with_refits(self._recipe, self.chosen())


def with_refits(recipe: Recipe, chosen: frozenset[int] | None) -> Recipe:
    """`chosen` holds the places of the steps to refit. None leaves the recipe as it is."""
    if chosen is None:
        return recipe
    places = itertools.count()
    steps = map_steps(recipe.steps, lambda step: step.changed(refit=next(places) in chosen))
    return Recipe(source=recipe.source, steps=steps)


def ask_about_refits(parent: QWidget, recipe: Recipe) -> Recipe | None:
    form = RefitForm(recipe)
    if not form.fields:
        return recipe
    dialog = QDialog(parent)
    dialog.setWindowTitle("Save recipe")
    dialog.setMinimumWidth(380)
    buttons = QDialogButtonBox(
        QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
    )
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    layout = QVBoxLayout(dialog)
    for part in (
        basics.Text("These values were fitted to this image. On other images:"),
        form,
        buttons,
    ):
        layout.addWidget(part)
    chosen = form.recipe() if dialog.exec() else None
    dialog.deleteLater()
    return chosen


def save_with_dialogs(parent: QWidget, history: History) -> str | None:
    """Gives words for what was done, unless the user backed out."""
    steps = with_only_corrections(history.steps, ())
    recipe = ask_about_refits(parent, Recipe(source=history.source, steps=steps))
    path = recipe and basics.ask_to_save(parent, "Save recipe", "recipe", {"Recipe": ".json"})
    if recipe is None or not path:
        return None
    recipe.save(path)
    return f"Saved {Path(path).name}."


def ask_to_save(dock: "AnyDock", history: History) -> None:
    if words := save_with_dialogs(dock.native, history):
        dock.status.say(words)


def put_script_on_clipboard(history: History) -> str:
    QApplication.clipboard().setText(history.recipe.to_python(history.file, scene=history.scene))
    return "The script is on the clipboard."


def copy_script(dock: "AnyDock", history: History) -> None:
    dock.status.say(put_script_on_clipboard(history))


def send_to_study(dock: "AnyDock") -> None:
    open_dock(dock.viewer, "Study").use_steps_of(dock.title)


def ask_to_load(dock: "AnyDock") -> None:
    if path := basics.ask_to_open(dock.native, "Load recipe", RECIPE_KIND):
        load(dock, path)


class _Stage(NamedTuple):
    """One step of a loaded recipe: its dock, and the layers of its image and of its limit."""

    title: str
    step: Step
    before: list[LayerDataTuple] | None
    limit: list[LayerDataTuple] | None


def load(dock: "AnyDock", given: str | Path | Recipe, then: Update = tuple) -> None:
    """Show each of a recipe's steps in its dock, starting from this dock's image.

    Every step but the last is also applied, to be the image of the next one.
    """

    def job(layers: list[Layer], source: Source, is_resized: bool = False) -> Iterator[Update]:
        recipe = given if isinstance(given, Recipe) else Recipe.load(given)
        if not recipe.steps:
            raise ColorProcError("The recipe has no steps.")
        recipe.source.check(source.bare)
        size, own = recipe.source.pixel_size, source.bare.pixel_size
        if size is not None and not math.isclose(size, own or 0, rel_tol=1e-6) and not is_resized:
            yield partial(resize_first, size)
            return
        source, before = source.read_like(recipe.source), source
        white = None if source is before else source.raster.white

        def result_of(steps: Sequence[Step]) -> list[LayerDataTuple]:
            result, fitted = run_steps(steps, source.raster, fit=True)
            name = f"{source.name} {_last_title(fitted)}"
            return layer_data(
                result, source.history.then(fitted), source.placement, name, source.display
            )

        stages = [
            _Stage(
                title,
                step,
                result_of(recipe.steps[:index]) if index and not counts_the_last(step) else None,
                result_of(step.within_result.steps)
                if step.within_result and not counts_the_last(step)
                else None,
            )
            for index, step in enumerate(recipe.steps)
            if (title := dock_for(step))
        ]
        rest = (
            None
            if stages and stages[-1].step is last_operation(recipe.steps)
            else result_of(recipe.steps)
        )
        yield partial(_restore, dock, layers, white, stages, rest)
        yield then

    def resize_first(size: float | None) -> None:
        dock.set_pixel_size(size)
        dock.long_worker.submit(
            partial(job, dock.picker.layers(), dock.picker.fresh_source(), True)
        )

    dock.start(lambda: partial(job, dock.picker.layers(), dock.picker.fresh_source()))


def last_operation(steps: Sequence[Step]) -> Step:
    return next((step for step in reversed(steps) if step.operation != "take_channel"), steps[-1])


def _last_title(steps: Sequence[Step]) -> str:
    return last_operation(steps).operation.replace("_", " ")


def dock_for(step: Step) -> str | None:
    return next(
        (
            title
            for title in DOCKS
            if step.operation in getattr(dock_class(title), "operations", ())
        ),
        None,
    )


def _restore(
    first: "AnyDock",
    layers: list[Layer],
    white: float | None,
    stages: list[_Stage],
    rest: list[LayerDataTuple] | None,
) -> None:
    viewer, read_as = first.viewer, first.picker.read_as.value
    for title, step, before, limit in stages:
        dock = open_dock(viewer, title)
        if counts_the_last(step):
            dock.load_step(step)
            continue
        if before is None:
            dock.picker.choose(layers)
            dock.picker.read_as.value = read_as
            if white is not None:
                dock.picker.white.value = (white,)
        else:
            dock.picker.choose(add_layers(viewer, before))
        if limit is None or step.within_result is None:
            dock.limit.show_region(step.within)
        else:
            dock.limit.choose(add_layers(viewer, limit)[0], step.within_result.label)
        dock.load_step(step)
    if rest is not None:
        add_layers(viewer, rest)
