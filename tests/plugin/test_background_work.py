import gc
import threading
import time

import pytest
from qtpy import PYSIDE6
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QPushButton

import napari_colorproc as cp
from napari_colorproc.core.tiling.threads import CancelledError, raise_if_cancelled, warn
from napari_colorproc.plugin.background.threads import start_thread
from napari_colorproc.plugin.background.waiting import keeping_napari_responsive
from napari_colorproc.plugin.docks.frame.registry import dock_class, open_panels
from tests.driving import click, settle, wait


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        wait(0.01)


def test_garbage_is_collected_on_the_gui_thread_while_a_worker_runs(qapp):
    collectors, stop = [], threading.Event()

    def note(phase, info):
        collectors.append(threading.current_thread())

    def make_garbage():
        while not stop.wait(0.001):
            for _ in range(1000):
                (cycle := []).append(cycle)

    gc.callbacks.append(note)
    try:
        start_thread(make_garbage, "garbage")
        collectors.clear()
        wait_until(lambda: len(collectors) > 3)
        assert set(collectors) == {threading.main_thread()}
    finally:
        stop.set()
        gc.callbacks.remove(note)
    wait_until(gc.isenabled)


@pytest.mark.skipif(PYSIDE6, reason="PySide keeps a dock alive through its slots")
def test_a_forgotten_dock_may_be_collected_on_any_thread(viewer):
    dock_class("Segment")(viewer).native.setObjectName("forgotten")
    settle(viewer)
    wait_until(gc.isenabled)
    (collector := threading.Thread(target=gc.collect)).start()
    collector.join()
    wait(0.05)  # Qt now deletes it, and calls its slots
    assert open_panels(viewer) == []
    assert "forgotten" not in [widget.objectName() for widget in QApplication.allWidgets()]


@pytest.mark.canvas
def test_a_slow_command_leaves_the_window_alive_and_passes_on_all_it_says(window):
    turned = threading.Event()

    @keeping_napari_responsive
    def command(fails):
        assert turned.wait(30)
        warn("Careful.")
        if fails:
            raise cp.ColorProcError("No.")
        return ["layer"]

    QTimer.singleShot(150, turned.set)
    with pytest.warns(cp.ColorProcWarning, match="Careful"):
        assert command(fails=False) == ["layer"]
    with pytest.warns(cp.ColorProcWarning), pytest.raises(cp.ColorProcError, match="No"):
        command(fails=True)


@pytest.mark.canvas
def test_a_slow_command_can_be_cancelled(window):
    stopped = threading.Event()

    @keeping_napari_responsive
    def command():
        try:
            for _ in range(3000):
                time.sleep(0.01)
                raise_if_cancelled()
        except CancelledError:
            stopped.set()
        return ["layer"]

    QTimer.singleShot(200, lambda: click(QApplication.activeModalWidget().findChild(QPushButton)))
    assert command() == []
    assert stopped.wait(30)
