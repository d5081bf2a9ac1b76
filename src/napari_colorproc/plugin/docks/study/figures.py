"""The Study dock's figures: the image that is shown, and the plot by group."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from napari_colorproc.batch.numbers import is_hue, value_of
from napari_colorproc.figure.dots import Dot, save_dots
from napari_colorproc.figure.page import Page
from napari_colorproc.plugin.background.worker import Update
from napari_colorproc.plugin.docks.frame import figure
from napari_colorproc.plugin.docks.frame.dock import Actions

if TYPE_CHECKING:
    from napari_colorproc.plugin.docks.study.view import StudyDock


def figure_actions(dock: "StudyDock") -> Actions:
    actions: Actions = [("Save figure…", partial(figure.ask_to_save, dock))]
    if dock.groups.number.value is not None:
        actions.append(("Save the plot as a figure…", partial(_ask_to_save_plot, dock)))
    return actions


def _ask_to_save_plot(dock: "StudyDock") -> None:
    hidden = dict.fromkeys(("on_screen", "outlines", "legend", "scale_bar"), False)
    title = dock.groups.number.value.title
    if chosen := figure.ask(dock, title, f"{title}, from the last run.", **hidden):
        save_plot(dock, *chosen)


def save_plot(dock: "StudyDock", path: str | Path, choices: figure.Choices) -> None:
    number, results = dock.groups.number.value, dock.groups.results
    is_circular = is_hue(number, dock.study.value.recipe)

    def job() -> Iterator[Update]:
        page = Page(Path(path), choices.width, choices.dpi)
        values = [(own, value_of(number, own)) for own in results]
        dots = [Dot(own.group, v, bool(own.flags)) for own, v in values if v is not None]
        save_dots(page, dots, number.title, is_hue=is_circular)
        yield figure.saved(dock, page)

    dock.start(lambda: job)
