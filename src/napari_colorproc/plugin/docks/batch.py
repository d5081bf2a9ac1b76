"""The Batch dock: a recipe on a folder."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog, QLineEdit

from napari_colorproc.batch.run import BatchReport, default_workers, run_batch
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.parameters import Range
from napari_colorproc.core.threads import report
from napari_colorproc.plugin.background.worker import Job, Update
from napari_colorproc.plugin.docks.frame.panel import Panel
from napari_colorproc.plugin.docks.frame.recipes import RECIPE_KIND, RefitForm
from napari_colorproc.plugin.layers.history import KEY, History, history_of_result
from napari_colorproc.plugin.layers.plan import NotYet
from napari_colorproc.plugin.widgets import basics
from napari_colorproc.plugin.widgets.basics import Text, button, column, row
from napari_colorproc.plugin.widgets.fields import Choose, Number
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.steps import Step

_FORMATS = {"tif": "OME-TIFF", "zarr": "OME-Zarr", "png": "PNG", "geojson": "QuPath GeoJSON"}
_GIVEN = "given"
_MOST_FAILURES_LISTED = 20


class BatchDock(Panel):
    title = "Batch"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        form, self.choice = self.form, Choose()
        form.add(
            "recipe",
            "Recipe",
            line := row(self.choice, button("Load…", "Load a recipe file.", self._ask_for_recipe)),
            "The result layer whose steps are run, or a recipe file.",
        )
        line.layout().setStretch(0, 1)
        self.steps = form.add("steps", None, Text(small=True))
        self._refits = form.add("refits", None, column())
        self.inputs = form.add(
            "inputs",
            "Images",
            basics.text_box("Files, folders or patterns"),
            "Files, folders or patterns, one on each line.",
        )
        form.add(
            "add",
            "",
            row(
                button("Folder…", "Add a folder, with the folders in it.", self._ask_for_folder),
                button("Files…", "Add files.", self._ask_for_files),
            ),
        )
        self.out = QLineEdit()
        form.add(
            "out",
            "Results in",
            row(self.out, button("…", "Choose the folder.", self._ask_for_out)),
            "The folder for the results, the overlays and results.csv.",
        )
        self.failures = form.add("failures", None, Text(small=True))
        self.more.add("format", "Format", Choose(_FORMATS), "The file format of each result.")
        self.more.add(
            "workers",
            "At once",
            Number(Range(1, 256, "images", slider_high=16), default_workers(), is_whole=True),
            "How many images are worked on at once.",
        )
        self.scheduler = self.more.add(
            "scheduler",
            "Scheduler",
            QLineEdit(),
            "The address of a dask scheduler. Empty means this machine.",
        )
        self.run_button = button(
            "Run", "Do what is missing or outdated. No input is changed.", self.run
        )
        self.open_button = button(
            "Open the folder", "Show the results in the file manager.", self._open_folder
        )
        self.native.layout().addWidget(row(self.open_button, self.run_button))
        self.open_button.setEnabled(False)
        self.refit_form: RefitForm | None = None
        self._given: tuple[Recipe, str] | None = None
        self.inputs.textChanged.connect(self._say_what_is_next)
        self.out.textChanged.connect(self._say_what_is_next)
        self.choice.changed.connect(self._show_recipe)
        self.follow_layers()
        self.choice.put(self.viewer.layers.selection.active)
        self._show_recipe()

    def follow_layers(self) -> None:
        before = self.choice.value
        titles: dict[Any, str] = {_GIVEN: self._given[1]} if self._given else {}
        self.choice.offer(
            titles
            | {
                layer: layer.name
                for layer in reversed(self.viewer.layers)
                if layer.metadata.get(KEY, {}).get("steps")
            }
        )
        if self.choice.value is not before:
            self._show_recipe()

    def use_recipe(self, recipe: Recipe, title: str) -> None:
        self._given = recipe, title
        self.follow_layers()
        self.choice.value = _GIVEN

    def run(self) -> None:
        self.start(self._running)

    def _running(self) -> Job:
        inputs = [
            line.strip().strip('"')
            for line in self.inputs.toPlainText().splitlines()
            if line.strip()
        ]
        if self.refit_form is None or not inputs or not self.out.text().strip():
            raise NotYet(self._next_words())
        if self.choice.value != _GIVEN:
            history_of_result(self.choice.value)
        scheduler = self.scheduler.text().strip() or None
        options = {
            "format": self.more["format"].value,
            "workers": None if scheduler else self.more["workers"].value,
        }
        work = partial(
            run_batch,
            self.refit_form.recipe(),
            inputs,
            self.out.text().strip(),
            scheduler=scheduler,
            **options,
        )
        self.status.say("Running…")
        self.failures.say("")

        def job() -> Iterator[Update]:
            yield partial(self._show_report, work(progress=lambda so_far: report(so_far.fraction)))

        return job

    def _show_report(self, outcome: BatchReport) -> None:
        reasons = [
            f"{path.name}: {why}" if path.name not in why else why
            for path, why in outcome.failed.items()
        ]
        self.failures.say(
            "\n".join(
                reasons[:_MOST_FAILURES_LISTED] + ["…"] * (len(reasons) > _MOST_FAILURES_LISTED)
            ),
            problem=True,
        )
        self.status.say(
            f"{outcome} The numbers are in {outcome.table.name}.", problem=bool(reasons)
        )
        self.open_button.setEnabled(True)

    def _show_recipe(self) -> None:
        if self.refit_form is not None:
            self.refit_form.hide()
            self.refit_form.deleteLater()
        chosen = self.choice.value
        history = None if chosen in (None, _GIVEN) else History.of(chosen)
        recipe = history.recipe if history else self._given[0] if self._given else None
        self.refit_form = None if recipe is None else RefitForm(recipe)
        self.steps.say(_in_words(recipe.steps) if recipe else "")
        if self.refit_form is not None:
            self._refits.layout().addWidget(self.refit_form)
        self._say_what_is_next()

    def _next_words(self) -> str:
        if self.refit_form is None:
            return "Click Apply in another dock, or load a recipe."
        if not self.inputs.toPlainText().strip():
            return "Add a folder of images."
        return "Click Run." if self.out.text().strip() else "Choose the folder for the results."

    def _say_what_is_next(self, *_: object) -> None:
        if not self.long_worker.is_busy:
            self.status.say(self._next_words())

    def add_inputs(self, paths: list[str]) -> None:
        if paths and not self.out.text().strip():
            first = Path(paths[0])
            self.out.setText(os.fspath((first if first.is_dir() else first.parent) / "results"))
        self.inputs.setPlainText("\n".join([*self.inputs.toPlainText().splitlines(), *paths]))

    def _ask_for_recipe(self) -> None:
        if path := basics.ask_to_open(self.native, "Load recipe", RECIPE_KIND):
            try:
                self.use_recipe(Recipe.load(path), Path(path).name)
            except ColorProcError as error:
                self.status.complain(error)

    def _ask_for_folder(self) -> None:
        self.add_inputs(
            [path] if (path := basics.ask_for_folder(self.native, "Add a folder")) else []
        )

    def _ask_for_files(self) -> None:
        self.add_inputs(QFileDialog.getOpenFileNames(self.native, "Add images")[0])

    def _ask_for_out(self) -> None:
        self.out.setText(
            basics.ask_for_folder(self.native, "Folder for the results") or self.out.text()
        )

    def _open_folder(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(self.out.text().strip()))


def _in_words(steps: Sequence[Step]) -> str:
    return " → ".join(
        step.operation.replace("_", " ")
        + (f" (within {_in_words(step.within_result.steps)})" if step.within_result else "")
        + " (within a region)" * (step.within is not None)
        for step in steps
    )
