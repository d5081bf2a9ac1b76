"""Menu entries that ask for a file."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import napari
from napari.utils.notifications import show_error, show_info
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QProgressDialog

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.io.images import IMAGE_ENDINGS, read_image
from napari_colorproc.io.saving import save_raster
from napari_colorproc.plugin.background.worker import Job, Update, Worker, plain_words
from napari_colorproc.plugin.docks.frame import recipes
from napari_colorproc.plugin.layers.files import layers_of, on_opening, region_layers, stored_raster
from napari_colorproc.plugin.layers.geometry import unwrapped
from napari_colorproc.plugin.layers.history import History, history_of_result
from napari_colorproc.plugin.layers.results import add_layers
from napari_colorproc.plugin.layers.source import Source, source_in_use
from napari_colorproc.plugin.widgets import basics

_running: dict[Worker, QProgressDialog] = {}
"""With their dialogs, which nothing else keeps alive if no window is active."""


def _in_background(title: str, job: Job) -> None:
    """With a progress bar and Cancel, if it takes long."""
    dialog, worker = (
        QProgressDialog(title, "Cancel", 0, 1000, QApplication.activeWindow()),
        Worker(),
    )
    dialog.setMinimumDuration(500)
    dialog.setAutoReset(False)
    dialog.canceled.connect(worker.cancel)
    worker.failed.connect(lambda error: show_error(plain_words(error)))

    def follow() -> None:
        if not worker.is_busy:
            timer.stop()
            del _running[worker]
            dialog.reset()
            dialog.deleteLater()
        elif not dialog.wasCanceled():
            dialog.setValue(round(1000 * worker.fraction))

    timer = QTimer(dialog)
    timer.timeout.connect(follow)
    timer.start(100)
    _running[worker] = dialog
    worker.submit(job)


def _saying_problems(action: Callable[[], object]) -> None:
    try:
        action()
    except ColorProcError as error:
        show_error(str(error))


def _open_picture(viewer: napari.Viewer, path: str | None) -> None:
    def job(path: str) -> Iterator[Update]:
        picture = read_image(path)
        yield partial(add_layers, unwrapped(viewer), layers_of(picture))
        if words := on_opening(picture):
            yield partial(show_info, words)

    if path:
        _in_background("Opening…", partial(job, path))


def open_image(viewer: napari.Viewer) -> None:
    kinds = f"Images ({' '.join(f'*{ending}' for ending in IMAGE_ENDINGS)})"
    _open_picture(
        viewer, basics.ask_to_open(QApplication.activeWindow(), "Open color image", kinds)
    )


def open_zarr(viewer: napari.Viewer) -> None:
    _open_picture(viewer, basics.ask_for_folder(QApplication.activeWindow(), "Open OME-Zarr"))


def import_regions(viewer: napari.Viewer) -> None:
    def job(path: str, source: Source | None) -> Iterator[Update]:
        yield partial(add_layers, unwrapped(viewer), region_layers(path, source))

    kinds = "ImageJ and QuPath regions (*.roi *.zip *.geojson *.json *.gz)"
    if path := basics.ask_to_open(QApplication.activeWindow(), "Import regions", kinds):
        _in_background("Opening…", partial(job, path, source_in_use(viewer)))


def save_layer(viewer: napari.Viewer) -> None:
    def save() -> None:
        if (layer := unwrapped(viewer).layers.selection.active) is None:
            raise ColorProcError("Select the one layer to save.")
        (raster, calibration), history = stored_raster(layer), History.of(layer)

        def job(path: str) -> Iterator[Update]:
            save_raster(path, raster, calibration)
            yield partial(show_info, f"Saved {Path(path).name}.")

        if path := recipes.ask_for_image_path(QApplication.activeWindow(), layer.name):
            recipes.refuse_to_replace(path, history.file if history else layer.source.path)
            _in_background("Saving…", partial(job, path))

    _saying_problems(save)


def save_recipe(viewer: napari.Viewer) -> None:
    def save() -> None:
        history = history_of_result(unwrapped(viewer).layers.selection.active)
        if words := recipes.save_with_dialogs(QApplication.activeWindow(), history):
            show_info(words)

    _saying_problems(save)


def copy_script(viewer: napari.Viewer) -> None:
    layer = unwrapped(viewer).layers.selection.active
    _saying_problems(lambda: show_info(recipes.put_script_on_clipboard(history_of_result(layer))))
