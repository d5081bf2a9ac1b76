"""Batch's widgets."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog, QLineEdit
from superqt.utils import signals_blocked

from napari_colorproc.batch.run import BatchReport, default_workers, run_batch
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.parameters import Range
from napari_colorproc.core.threads import report
from napari_colorproc.plugin.background.worker import Job, Update
from napari_colorproc.plugin.docks.batch.settings import GIVEN, BatchSettings, in_words
from napari_colorproc.plugin.docks.frame.dock import AnyDock, Dock
from napari_colorproc.plugin.docks.frame.panel import AnyPanel, Panel
from napari_colorproc.plugin.docks.frame.recipes import RECIPE_KIND, RefitForm, with_refits
from napari_colorproc.plugin.docks.frame.registry import open_panels
from napari_colorproc.plugin.layers.history import history_of_result
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.layers.visibility import find_layer, is_result, layer_id
from napari_colorproc.plugin.widgets import basics
from napari_colorproc.plugin.widgets.basics import Text, button, column, put_text, row
from napari_colorproc.plugin.widgets.fields import Choose, Number
from napari_colorproc.recipe.recipe import Recipe

_FORMATS = {"tif": "OME-TIFF", "zarr": "OME-Zarr", "png": "PNG", "geojson": "QuPath GeoJSON"}
_MOST_FAILURES_LISTED = 20


class BatchDock(Panel[BatchSettings]):
    """Runs a result's steps, a dock's present settings or a recipe file on many images."""

    title = "Batch"
    first_settings = BatchSettings()

    def set_up(self) -> None:
        form, self.choice = self.form, Choose()
        form.add(
            "recipe",
            "Recipe",
            line := row(self.choice, button("Load…", "Load a recipe file.", self._ask_for_recipe)),
            "What is run: a result layer's steps, a dock as it is now set, or a recipe file.",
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
        self._reported: BatchSettings | None = None
        self.inputs.textChanged.connect(self._typed)
        self.out.textChanged.connect(self._typed)
        self.scheduler.textChanged.connect(self._typed)
        self.choice.changed.connect(self._chosen)
        if (active := self.viewer.layers.selection.active) is not None and is_result(active):
            self.adapt_settings(self.settings.edited(recipe=layer_id(active)))

    def show_settings(self, settings: BatchSettings) -> None:
        titles = {GIVEN: settings.given[1]} if settings.given else {}
        titles |= {
            layer_id(own): own.name for own in reversed(self.viewer.layers) if is_result(own)
        }
        titles |= {title: f"{title}, as it is set now" for title in self._docks()}
        if settings.recipe not in titles and (titles or settings.recipe):
            self.adapt_settings(settings.edited(recipe=next(iter(titles), None)))
            return
        self.choice.offer(titles, settings.recipe)
        self.more.put(dict(settings))
        put_text(self.inputs, settings.inputs)
        for line, text in ((self.out, settings.out), (self.scheduler, settings.scheduler)):
            if line.text() != text:
                with signals_blocked(line):
                    line.setText(text)

    def follow_layers(self) -> None:
        self.adapt_settings(self.settings)
        self.update_soon()

    def peer_changed(self, peer: AnyPanel) -> None:
        self.follow_layers()

    def use_dock(self, title: str) -> None:
        self.edit({"recipe": title})

    def use_recipe(self, recipe: Recipe, title: str) -> None:
        self.edit({"recipe": GIVEN, "given": (recipe, title)})

    def job(self) -> Job | None:
        self.adapt_settings(self.settings)
        if not self.long_worker.is_busy and self._reported is not self.settings:
            self.status.say(self.settings.missing() or "Click Run.")
        if self.settings.recipe is None:
            self._show_recipe(None)
            return None
        find = self._recipe_finder()
        return lambda: iter([partial(self._show_recipe, find())])

    def run(self) -> None:
        self.start(self._running)

    def _docks(self) -> dict[str, AnyDock]:
        return {own.title: own for own in open_panels(self.viewer) if isinstance(own, Dock)}

    def _recipe_finder(self) -> Callable[[], Recipe]:
        """A dock is asked anew each time, so that what runs is what it shows."""
        settings = self.settings
        if dock := self._docks().get(settings.recipe or ""):
            request = dock.request()
            return lambda: with_refits(request.history().recipe, settings.refits)
        if settings.recipe == GIVEN and settings.given:
            return partial(with_refits, settings.given[0], settings.refits)
        recipe = history_of_result(find_layer(self.viewer, settings.recipe)).recipe
        return partial(with_refits, recipe, settings.refits)

    def _running(self) -> Job:
        settings = self.settings
        if missing := settings.missing():
            raise NotYet(missing)
        find, scheduler = self._recipe_finder(), settings.scheduler.strip() or None
        self.status.say("Running…")
        self.failures.say("")
        self._reported = settings

        def job() -> Iterator[Update]:
            outcome = run_batch(
                find(),
                settings.paths,
                settings.out.strip(),
                format=settings.format,
                workers=None if scheduler else settings.workers,
                scheduler=scheduler,
                progress=_report_progress,
            )
            yield partial(self._show_report, outcome)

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

    def _show_recipe(self, recipe: Recipe | None) -> None:
        if self.refit_form is not None:
            self.refit_form.hide()
            self.refit_form.deleteLater()
        self.refit_form = None if recipe is None else RefitForm(recipe)
        self.steps.say(in_words(recipe.steps) if recipe else "")
        if self.refit_form is not None:
            self.refit_form.edited.connect(self._refits_chosen)
            self._refits.layout().addWidget(self.refit_form)

    def _refits_chosen(self) -> None:
        self.edit({"refits": self.refit_form and self.refit_form.chosen()})

    def _chosen(self, recipe: str) -> None:
        self.edit({"recipe": recipe})

    def _typed(self) -> None:
        texts = {"inputs": self.inputs.toPlainText(), "out": self.out.text()}
        self.edit(texts | {"scheduler": self.scheduler.text()})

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


def _report_progress(so_far: BatchReport) -> None:
    finished = len(so_far.done) + len(so_far.skipped) + len(so_far.failed)
    report(so_far.fraction, f"{finished} of {so_far.total}")
