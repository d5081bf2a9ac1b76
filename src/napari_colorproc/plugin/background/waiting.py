"""Waiting for work that must return its result, without freezing napari's window."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial, wraps
from typing import ParamSpec

import napari
from napari.types import LayerDataTuple

from napari_colorproc.core.tiling.threads import Watcher, warn, watched

P = ParamSpec("P")

_QUIET_SECONDS = 0.08


def keeping_napari_responsive(
    command: Callable[P, list[LayerDataTuple]],
) -> Callable[P, list[LayerDataTuple]]:
    """In a running napari, a slow command shows a progress bar. Cancel makes it give no layers."""

    @wraps(command)
    def run(*args: P.args, **kwargs: P.kwargs) -> list[LayerDataTuple]:
        if threading.current_thread() is not threading.main_thread() or not napari.current_viewer():
            return command(*args, **kwargs)
        from napari_colorproc.plugin.background.threads import (
            start_thread,  # only now is Qt sure to be there
        )

        watcher, future = Watcher(), Future[list[LayerDataTuple]]()
        work = partial(command, *args, **kwargs)
        start_thread(partial(_fulfill, future, work, watcher), "colorproc-command")
        if wait([future], _QUIET_SECONDS).not_done and not _show_progress(future, watcher):
            return []
        for message in watcher.warnings:
            warn(message)
        return future.result()

    return run


def _fulfill(
    future: Future[list[LayerDataTuple]], work: Callable[[], list[LayerDataTuple]], watcher: Watcher
) -> None:
    try:
        with watched(watcher):
            future.set_result(work())
    except BaseException as error:
        future.set_exception(error)


def _show_progress(future: Future[list[LayerDataTuple]], watcher: Watcher) -> bool:
    """Whether the work came to its end. The dialog is modal, so no layer changes meanwhile."""
    from qtpy.QtCore import QTimer
    from qtpy.QtWidgets import QApplication, QProgressDialog

    dialog = QProgressDialog("Working…", "Cancel", 0, 0, QApplication.activeWindow())
    dialog.setWindowTitle("Color Processing")
    dialog.canceled.connect(dialog.reject)
    timer = QTimer(dialog)
    timer.timeout.connect(lambda: future.done() and dialog.accept())
    timer.start(15)
    is_finished = bool(dialog.exec())
    timer.stop()
    dialog.deleteLater()
    if not is_finished:
        watcher.cancelled.set()
    return is_finished
