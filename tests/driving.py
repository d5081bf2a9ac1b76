"""Using napari as a person does: waiting for docks, and moving the mouse."""

import time

import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_colorproc.plugin.docks.frame.registry import open_panels

LEFT, NO_KEYS = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def wait(seconds):
    # QTest.qWait can hold the GIL, and so starve the docks' workers.
    end = time.monotonic() + seconds
    while True:
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, 52)  # DeferredDelete
        if time.monotonic() >= end:
            return
        time.sleep(0.002)


def settle(viewer, timeout=180):
    """Wait until no dock of the viewer has work left."""
    deadline = time.monotonic() + timeout
    wait(0)
    while any(panel.is_busy for panel in open_panels(viewer)):
        assert time.monotonic() < deadline, "a dock never came to rest"
        wait(0.003)


def said(dock):
    settle(dock.viewer)
    return dock.status.text.text()


def saved(dock):
    """The file that the viewer's work is in, once the last change has reached it."""
    study = dock.workspace.study
    settle(dock.viewer)
    while study.autosave.is_busy:
        wait(0.02)
    return study.path or study.work.untitled


def shown(dock):
    """The data of a dock's preview."""
    words = said(dock)
    assert dock.preview.layer is not None, words
    return dock.preview.layer.data


def gesture(dock, places):
    """What the brush makes of a path through the world's (y, x) places, with no canvas."""
    brush, point = dock.classes.brush, dock.viewer.dims.point
    path = [np.array([*point[:-2], *place], float) for place in places]
    dock.classes._on_gesture(brush.region_of(path, brush.layer, dock.source))
    settle(dock.viewer)


def click(widget):
    QTest.mouseClick(widget, LEFT)
    wait(0)


def applied(dock):
    settle(dock.viewer)
    dock.applied = []
    click(dock.apply_button)
    words = said(dock)
    assert dock.applied, words
    return dock.applied


def drag(widget, points, button=LEFT, keys=NO_KEYS):
    QTest.mouseMove(widget, points[0])
    QTest.mousePress(widget, button, keys, points[0])
    for point in points[1:]:
        wait(0.03)
        QTest.mouseMove(widget, point)
    wait(0.03)
    QTest.mouseRelease(widget, button, keys, points[-1])
    wait(0.03)


def drag_in_plot(plot, places, **options):
    drag(plot.viewport(), [plot.pixel_of(*place) for place in places], **options)


def on_canvas(viewer, places):
    """The canvas, and where the world's (y, x) places are on it."""
    canvas = next(
        w
        for w in QApplication.allWidgets()
        if type(w).__name__ == "CanvasBackendDesktop" and w.isVisible()
    )
    camera = viewer.scene.camera
    return canvas, [
        QPoint(
            round((x - camera.center[-1]) * camera.zoom + canvas.width() / 2),
            round((y - camera.center[-2]) * camera.zoom + canvas.height() / 2),
        )
        for y, x in places
    ]


def drag_on_canvas(viewer, places):
    drag(*on_canvas(viewer, places))
