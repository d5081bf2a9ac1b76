import csv

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QInputDialog

import napari_colorproc as cp
from napari_colorproc.plugin.docks.frame import recipes
from napari_colorproc.plugin.docks.frame.registry import open_dock
from napari_colorproc.plugin.layers.history import History
from tests.driving import applied, click, drag_on_canvas, said, settle, shown
from tests.leaves import leaf, write_leaves
from tests.plugin.test_study_dock import draw


def type_size(made, text):
    made.pixel_size.text.selectAll()
    QTest.keyClick(made.pixel_size.text, Qt.Key.Key_Delete)
    QTest.keyClicks(made.pixel_size.text, text)
    QTest.keyClick(made.pixel_size.text, Qt.Key.Key_Return)
    settle(made.viewer)


def areas(out):
    rows = csv.DictReader((out / "results.csv").read_text("utf-8-sig").splitlines())
    return [
        (round(float(row["area"]) / int(row["pixels"]), 6), row["area_unit"])
        for row in rows
        if row["class"] == "Lesion"
    ]


def test_a_typed_size_reaches_recipes_tables_and_files(dock, viewer, tmp_path):
    viewer.add_image(leaf(20))
    roi = viewer.add_shapes(metadata={"colorproc_role": "roi"})
    draw(made := dock("Segment"))
    before = shown(made)
    type_size(made, "0,2 mm")
    assert (made.pixel_size.text.text(), list(roi.scale)) == ("0.2 mm", [0.2, 0.2])
    assert_array_equal(shown(made), before)
    made.save_result(tmp_path / "mask.ome.tif")
    settle(viewer)
    assert cp.read_image(tmp_path / "mask.ome.tif").scale == (0.2, 0.2)
    History.of(applied(made)[0]).recipe.save(tmp_path / "a.json")
    cp.write_image(tmp_path / "a.tif", leaf(30), scale=3, unit="µm")
    report = cp.run_batch(tmp_path / "a.json", tmp_path / "a.tif", tmp_path / "out")
    assert areas(tmp_path / "out") == [(0.04, "mm²")]
    assert "in place of the file's 3 µm" in report.table.read_text("utf-8")
    viewer.layers.clear()
    viewer.add_image(leaf(30))
    settle(viewer)
    recipes.load(made, tmp_path / "a.json")
    assert (shown(made) == 3).sum() == pytest.approx(900, rel=0.1)
    assert made.pixel_size.text.text() == "0.2 mm"


def test_a_minimum_size_in_real_units(dock, viewer):
    viewer.add_image(leaf(20))
    draw(made := dock("Segment"))
    type_size(made, "2 um")
    for area, is_kept in ((1200, True), (2000, False)):
        made.more["min_size"].box.setValue(area)
        assert (shown(made) == 3).any() == is_kept
    assert made.settings.min_size == "2000 µm²"
    type_size(made, "")
    assert "pixel size is not known" in said(made)


@pytest.mark.parametrize("text", ["5", "1,000 um", "0 mm", "wide"])
def test_what_is_no_length_changes_nothing(dock, viewer, text):
    layer = viewer.add_image(leaf(20))
    type_size(made := dock("Filter"), text)
    assert ("is no length" in said(made), list(layer.scale)) == (True, [1, 1])


def test_in_a_study_it_holds_for_all_images_or_for_one(dock, viewer, tmp_path):
    write_leaves(tmp_path / "in")
    made = dock("Study")
    made.add_inputs([str(tmp_path / "in")])
    settle(viewer)
    draw(made)
    type_size(made, "2 um")
    made.images.step(1)
    settle(viewer)
    assert made.pixel_size.text.text() == "2 µm"
    made.pixel_size.for_all.setChecked(False)
    type_size(made, "3 um")
    click(made.run_button)
    settle(viewer)
    assert areas(tmp_path / "in/results") == [(area, "µm²") for area in (4, 9, 4, 4)]


@pytest.mark.canvas
def test_dragging_along_a_ruler(window, monkeypatch):
    monkeypatch.setattr(QInputDialog, "getText", lambda *_: ("4 cm", True))
    layer = window.add_image(leaf(20))
    made = open_dock(window, "Measure")
    settle(window)
    click(made.pixel_size.ruler.button)
    drag_on_canvas(window, [(10, 10), (10, 50), (10, 90)])
    settle(window)
    assert np.allclose(layer.scale, 0.5, rtol=0.02)
    assert (made.table.rows[0]["area_unit"], len(window.layers)) == ("mm²", 1)
