"""Where a study's steps come from: a dock, a result layer, or a recipe file."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.plugin.background.worker import Update
from napari_colorproc.plugin.docks.frame import recipes
from napari_colorproc.plugin.docks.frame.dock import Actions, AnyDock, Dock, Request
from napari_colorproc.plugin.docks.frame.registry import dock_class, open_dock, open_panels
from napari_colorproc.plugin.docks.frame.settings import StepSettings
from napari_colorproc.plugin.docks.study.actions import ask_for_recipe
from napari_colorproc.plugin.layers.history import history_of_result
from napari_colorproc.plugin.layers.objects import counts_the_last
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.undo import Undoable
from napari_colorproc.plugin.layers.visibility import is_result
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.study.training import Learning

if TYPE_CHECKING:
    from napari.layers import Layer

    from napari_colorproc.plugin.docks.study.view import StudyDock


def steps_menu(dock: "StudyDock") -> Actions:
    docks = [own for own in open_panels(dock.viewer) if isinstance(own, Dock) and own is not dock]
    results = [layer for layer in reversed(dock.viewer.layers) if is_result(layer)]
    return [
        ("Classes that I draw", partial(_learn, dock)),
        *((f"{own.title}, as I set it", partial(take_from_dock, dock, own)) for own in docks),
        *((f"Those of {own.name}", partial(take_from_layer, dock, own)) for own in results),
        ("A recipe file…", partial(ask_for_recipe, dock)),
    ]


def _learn(dock: "StudyDock") -> None:
    dock.study.follows = "Segment"
    dock.change(recipe=Recipe(), learning=Learning())


def take_from_dock(dock: "StudyDock", other: AnyDock) -> None:
    def job(request: Request) -> Iterator[Update]:
        yield partial(take, request.history().recipe)

    def take(recipe: Recipe) -> None:
        dock.study.follows, other.is_tuned = other.title, False
        dock.study.take_steps(recipe, is_drawn_here=True)

    dock.start(lambda: partial(job, other.request()))


def catch_up(dock: "StudyDock", then: Update = tuple) -> bool:
    """Take the followed dock's steps, if it was left before it could show them. Whether it was."""

    def job(request: Request) -> Iterator[Update]:
        try:
            recipe = request.history().recipe
        except NotYet:  # it has no steps to give
            recipe = None
        yield partial(take, recipe)

    def take(recipe: Recipe | None) -> None:
        other.is_tuned = False
        if recipe is not None:
            dock.study.follow(recipe)
        then()

    tuned = [own for own in open_panels(dock.viewer) if isinstance(own, Dock) and own.is_tuned]
    if not (followed := [own for own in tuned if own.title == dock.study.follows and own.source]):
        return False
    other = followed[0]
    dock.start(lambda: partial(job, other.request()))
    return True


def take_from_layer(dock: "StudyDock", layer: "Layer") -> None:
    try:
        recipe = history_of_result(layer).recipe
    except ColorProcError as error:
        dock.complain_instead(error)
    else:
        dock.study.follows = dock_of(recipe)
        dock.study.take_steps(recipe, is_drawn_here=True)


def dock_of(recipe: Recipe) -> str | None:
    return recipes.dock_for(recipes.last_operation(recipe.steps)) if recipe.steps else "Segment"


def hand_to_its_dock(dock: "StudyDock", source: Source) -> None:
    """Set the last step's dock as the study has it, so that tuning goes on from there."""
    study = dock.study.value
    dock.study.follows = title = dock_of(study.recipe)
    if title is None or not study.recipe.steps:
        return
    first: StepSettings = dock_class(title).first_settings
    try:
        last = recipes.last_operation(study.recipe.steps)
        if counts_the_last(last):
            first = first.restored(study.recipe.steps[-2], source)
        settings = first.restored(last, source)
    except (ColorProcError, LookupError):  # this image does not suit the steps
        dock.study.follows = None
        return
    if study.learning and hasattr(settings, "examples"):
        settings = settings.changed(examples=settings.examples.changed(model=None))
    _set_dock(dock, title, settings)


def forget_object_settings(dock: "StudyDock") -> None:
    """The last study's diameter and filters would quietly drop the objects of a new one."""
    if (state := dock.workspace.settings.get("Segment")) is not None:
        objects = dock_class("Segment").first_settings.objects
        _set_dock(dock, "Segment", state.value.changed(objects=objects))


def _set_dock(dock: "StudyDock", title: str, settings: StepSettings) -> None:
    state = dock.workspace.settings.setdefault(title, Undoable(settings))
    state.value = settings
    state.forget()
    for other in open_panels(dock.viewer):
        if other.title == title:
            other.is_tuned = False
            other.after_undo()


def tune(dock: "StudyDock") -> None:
    """Open the steps in their docks. Each but the last is applied, to be the next one's image."""
    study = dock.study.draft().study
    title = dock.study.follows = dock_of(study.recipe)
    if title is None:
        dock.status.say("No dock makes these steps.")
    elif not study.recipe.steps:
        open_dock(dock.viewer, title)
    else:
        recipes.load(dock, study.recipe, partial(_go_on_learning, dock))


def _go_on_learning(dock: "StudyDock") -> None:
    """A loaded model is fixed, but the study's own has examples."""
    for other in open_panels(dock.viewer) if dock.study.value.learning else ():
        if hasattr(other.settings, "examples") and other.settings.examples.model is not None:
            other.edit({"examples.model": None})
