import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_colorproc.plugin.docks.frame import previews
from napari_colorproc.plugin.docks.segment import view
from napari_colorproc.plugin.docks.segment.rough import ROUGH, rough_labels
from tests.driving import settle, shown, wait

COLORS = np.array([(200, 40, 40), (40, 200, 40), (40, 40, 200)], np.uint8)
BANDS = np.repeat([0, 1, 2], 20)[None].repeat(40, axis=0)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        wait(0.01)


def draw(made, left):
    made.classes.add_class()
    made.viewer.layers.selection.active.add_rectangles([[(5, left), (15, left + 10)]])


@pytest.fixture
def compiler(monkeypatch):
    """Holds up the real preview, as compiling does, until it is set."""
    done, real = threading.Event(), previews.of_pixels
    monkeypatch.setattr(view, "_compiled", set())
    monkeypatch.setattr(view, "_compile", lambda *_: None)
    monkeypatch.setattr(previews, "of_pixels", lambda *given: done.wait(60) and real(*given))
    yield done
    done.set()


def test_a_rough_preview_follows_the_strokes_until_the_real_one_comes(viewer, dock, compiler):
    viewer.add_image(COLORS[BANDS])
    made = dock("Segment")
    made.pages.current()["method"].value = "mahalanobis"
    draw(made, 5)
    wait_until(lambda: made.preview.layer)
    assert_array_equal(made.preview.layer.data, BANDS == 0)
    draw(made, 25)
    wait_until(lambda: 2 in made.preview.layer.data)
    assert_array_equal(made.preview.layer.data[:, :40], BANDS[:, :40] + 1)
    assert made.scope.text() == ROUGH
    assert made.shown_plan is None
    compiler.set()
    assert_array_equal(shown(made)[:, :38], BANDS[:, :38] + 1)
    assert made.scope.text() != ROUGH
    assert made.shown_plan is not None


def test_a_rough_preview_never_covers_the_real_one(viewer, dock, compiler):
    compiler.set()
    viewer.add_image(COLORS[BANDS])
    made = dock("Segment")
    draw(made, 5)
    settle(viewer)
    real = shown(made)
    wait(0.5)
    assert made.preview.layer.data is real
    assert made.scope.text() != ROUGH


def test_rough_labels_take_one_channel_and_leave_nan_unassigned():
    pixels = np.array([[[0.1], [0.8], [np.nan], [np.inf]]], np.float32)
    samples = {3: np.array([[0.12]]), 7: np.array([[0.7], [0.75]])}
    assert rough_labels(pixels, samples, 1 / 255).tolist() == [[3, 7, 0, 0]]


def test_the_first_shapes_layer_compiles_nothing_of_naparis():
    code = """
from napari.layers import Shapes
from napari.layers.shapes import _accelerated_triangulate_numba as helpers
from napari_colorproc.plugin.background.warmup import spare_napari_compiling
from napari.layers.shapes._accelerated_triangulate_dispatch import _set_warmup

_set_warmup(False)  # as napari does when a compiled backend is installed
spare_napari_compiling()
layer = Shapes()
layer.add_polygons([[(0, 0), (0, 9), (0, 9), (9, 9), (9, 0), (0, 0)]])
assert layer.get_value((4, 4))[0] == 0
assert not helpers.remove_path_duplicates.signatures + helpers.create_box_from_bounding.signatures
"""
    pytest.importorskip("bermuda")
    subprocess.run([sys.executable, "-c", code], check=True)
