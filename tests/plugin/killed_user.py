"""In a napari of its own: train on three leaves with the mouse, run, correct the worst, and die."""

import os
import signal
import sys

import napari
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

from napari_colorproc.plugin.docks.frame.registry import open_dock
from tests.driving import click, drag_on_canvas, said, saved, settle, wait
from tests.plugin.test_study_dock import STROKES


def choose(made, row):
    place = made.images.visualRect(made.images.lines.index(row)).center()
    QTest.mouseClick(made.images.viewport(), Qt.MouseButton.LeftButton, pos=place)
    settle(made.viewer)


def main(folder):
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    made = open_dock(viewer, "Study")
    wait(0.3)
    made.add_inputs([folder])
    settle(viewer)
    for row in range(3):
        choose(made, row)
        for label, (name, places) in enumerate(STROKES.items(), start=1):
            if row == 0:
                click(made.classes.add_button)
                QTest.keyClicks(made.classes.rows[label].name, name)
                QTest.keyClick(made.classes.rows[label].name, Qt.Key.Key_Return)
            elif made.classes.active != label:
                click(made.classes.rows[label].draw_button)
            drag_on_canvas(viewer, places)
    click(made.run_button)
    assert said(made).startswith("4 done"), said(made)
    choose(made, 0)
    assert made.classes.active == 3  # drawing goes on from image to image
    click(made.classes.rows[2].draw_button)
    drag_on_canvas(viewer, [(64, 15), (64, 60)])
    click(made.run_button)
    assert said(made).startswith("4 done"), said(made)
    saved(made)
    print(len(made.study.book.value.images), flush=True)
    os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    main(sys.argv[1])
