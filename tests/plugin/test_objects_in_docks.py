import csv

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_colorproc as cp
from napari_colorproc.plugin.commands import objects_layer
from napari_colorproc.plugin.docks.frame import recipes
from napari_colorproc.plugin.docks.frame.registry import open_dock
from napari_colorproc.plugin.layers.history import History
from tests.driving import applied, click, drag_on_canvas, gesture, on_canvas, said, saved, settle

BLUE, BROWN = (90, 100, 190), (120, 70, 30)
CELLS = {(20, 20): BLUE, (20, 35): BLUE, (60, 30): BLUE, (25, 80): BROWN, (65, 75): BROWN}
"""Discs of radius 10. The first two overlap."""


def cells():
    image, (y, x) = np.full((90, 130, 3), 235.0), np.ogrid[:90, :130]
    for (row, column), color in CELLS.items():
        image[(y - row) ** 2 + (x - column) ** 2 <= 100] = color
    return (image + np.random.default_rng(0).normal(0, 2, image.shape)).astype(np.uint8)


def by_threshold(made):
    made.edit({"page": "threshold_channel", "output": "find_objects"})
    made.edit({"threshold_channel.channel": "Y", "threshold_channel.invert": True})
    made.edit({"threshold_channel.threshold": 180})
    return made


def counts(made):
    words = said(made)
    return made.objects.corrector.counts.text() or words


def test_objects_of_drawn_classes_are_counted_and_applied(dock, viewer):
    viewer.add_image(cells())
    made = dock("Segment")
    made.classes.brush.size = 5 * viewer.scene.camera.zoom
    strokes = {
        "Glass": [(45, 5), (45, 120)],
        "Blue": [(60, 26), (60, 34)],
        "Brown": [(25, 76), (25, 84)],
    }
    for label, (name, places) in enumerate(strokes.items(), start=1):
        made.classes.add_class()
        made.classes.describe(label, {"name": name})
        gesture(made, places)
    made.output.value = "find_objects"
    assert counts(made).startswith("Check Background")
    made.classes.describe(1, {"background": True})
    assert counts(made) == "5 objects: 3 Blue, 2 Brown."
    assert (made.preview.layer.data[60, 30], made.preview.layer.data[60, 20:23].max()) == (0, 2)
    (layer,) = applied(made)
    assert_array_equal(History.of(layer).recipe.run(cells()), layer.data)
    assert [layer.features["class"][layer.data[place]] for place in CELLS] == ["Blue"] * 3 + [
        "Brown"
    ] * 2


def test_thresholds_on_a_stain_give_percent_positive(dock, viewer):
    viewer.add_image(cells(), scale=(0.5, 0.5), units="um")
    made = by_threshold(dock("Segment"))
    made.objects["classify_by"].value = "DAB"
    made.objects.diameter.set_pixels(20)
    assert counts(made) == "5 objects: 3 Negative, 2 Positive. 40.0% positive."
    assert made.settings.objects.diameter == "10 µm"
    made.objects.histogram.moved.emit([5.0])
    assert counts(made).endswith("0.0% positive.")
    made.objects.filters["min_size"].box.setValue(500)
    assert (counts(made), made.folded.text()) == (
        "0 objects: 0 Negative, 0 Positive.",
        "Under More: Minimum size 500 µm²",
    )


def test_a_recipe_of_objects_loads_into_the_dock_without_the_clicks(
    dock, viewer, tmp_path, monkeypatch
):
    viewer.add_image(cells())
    made = by_threshold(dock("Segment"))
    settle(viewer)
    made.objects.corrector.click_at([60, 30])
    assert counts(made) == "4 objects."
    monkeypatch.setattr(recipes, "ask_about_refits", lambda _, recipe: recipe)
    monkeypatch.setattr(recipes.basics, "ask_to_save", lambda *_: str(tmp_path / "a.json"))
    dict(made.recipe_actions())["Save recipe…"]()
    settle(viewer)
    assert cp.Recipe.load(tmp_path / "a.json").run(cells()).max() == 5
    made.edit({"page": "center", "output": "segment"})
    recipes.load(made, tmp_path / "a.json")
    assert counts(made) == "4 objects."
    made.undo()
    assert made.settings.page == "threshold_channel"


def test_a_study_keeps_each_images_corrections(dock, viewer, tmp_path):
    for name in "ab":
        cp.write_image(tmp_path / f"{name}.png", cells())
    study = dock("Study")
    study.add_inputs([str(tmp_path)])
    settle(viewer)
    by_threshold(dock("Segment")).edit({"objects.classify_by": "DAB"})
    for pixel, reclassifies in (([70, 115], False), ([20, 18], False), ([60, 30], True)):
        settle(viewer)
        study.corrector.click_at(pixel, reclassifies=reclassifies)
    settle(viewer)
    assert study.corrector.counts.text().startswith("5 objects: 2 Negative, 3 Positive")
    click(study.run_button)
    assert said(study).startswith("2 done")
    cp.Study.load(saved(study)).run(tmp_path / "again")
    for out in ("results", "again"):
        rows = csv.DictReader((tmp_path / out / "results.csv").read_text("utf-8-sig").splitlines())
        found = [
            (r["file"], r["count"], r["corrections"]) for r in rows if r["class"] == "Positive"
        ]
        assert found == [("a.png", "3", "3"), ("b.png", "2", "0")]


def test_any_labels_layer_can_be_split(viewer):
    mask = viewer.add_labels((cells()[..., 0] < 180).astype(np.uint8), scale=(2, 2))
    ((data, keywords, kind),) = objects_layer(mask, diameter=20)
    assert (data.max(), kind, list(keywords["scale"])) == (5, "labels", [2, 2])


@pytest.mark.canvas
def test_the_mouse_sets_the_diameter_corrects_and_selects_rows(window):
    def click_on(place, keys=Qt.KeyboardModifier.NoModifier):
        canvas, (point,) = on_canvas(window, [place])
        QTest.mouseClick(canvas, Qt.MouseButton.LeftButton, keys, point)
        settle(window)

    window.add_image(cells())
    made = by_threshold(open_dock(window, "Segment"))
    made.edit({"objects.classify_by": "DAB"})
    settle(window)
    click(made.objects.ruler.button)
    drag_on_canvas(window, [(60, 20), (60, 30), (60, 40)])
    assert counts(made).startswith("5 objects")
    assert made.settings.objects.diameter == pytest.approx(20, abs=1)
    click(made.objects.corrector.button)
    click_on((65, 75))
    click_on((60, 30), Qt.KeyboardModifier.ShiftModifier)
    assert counts(made).startswith("4 objects: 2 Negative, 2 Positive")
    made.undo()
    assert counts(made).startswith("4 objects: 3 Negative, 1 Positive")
    applied(made)
    table = open_dock(window, "Measure").table
    settle(window)
    assert [row["class"] for row in table.rows] == ["Negative", "Negative", "Positive", "Negative"]
    click_on((25, 80))
    (chosen,) = table.selectionModel().selectedRows()
    assert table.rows[chosen.row()]["area"] == pytest.approx(np.pi * 100, rel=0.08)
    assert table.rows[chosen.row()]["class"] == "Positive"
