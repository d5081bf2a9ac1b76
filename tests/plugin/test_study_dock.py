import csv
import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from qtpy.QtWidgets import QInputDialog

import napari_colorproc as cp
from napari_colorproc.plugin.docks.frame.registry import open_dock
from napari_colorproc.plugin.docks.study import actions
from napari_colorproc.plugin.study.recovery import earlier_work
from tests.driving import applied, click, gesture, said, saved, settle, shown, wait
from tests.leaves import LESION, leaf, marks, write_leaves

STROKES = {
    "Background": [(4, 10), (4, 90)],
    "Leaf": [(20, 75), (60, 75)],
    "Lesion": [(25, 24), (25, 28)],
}


def rows(out):
    return list(csv.DictReader((out / "results.csv").read_text("utf-8-sig").splitlines()))


def draw(made):
    made.classes.brush.size = 4 * made.viewer.scene.camera.zoom
    for label, (name, places) in enumerate(STROKES.items(), start=1):
        if label > len(made.classes.rows):
            made.classes.add_class()
            made.classes.describe(label, {"name": name})
        made.classes.draw(label)
        gesture(made, places)


@pytest.fixture
def made(dock, tmp_path):
    write_leaves(tmp_path / "in")
    opened = dock("Study")
    assert said(opened) == "Add a folder of images to begin."
    opened.add_inputs([str(tmp_path / "in")])
    settle(opened.viewer)
    return opened


def images_in(viewer):
    return [layer.name for layer in viewer.layers if getattr(layer, "rgb", False)]


def test_one_image_is_loaded_and_its_preview_is_what_a_run_gives(made, viewer, tmp_path):
    draw(made)
    for name in ("control_2", "rust_1"):
        made.images.step(1)
        preview = shown(made)
        assert images_in(viewer) == [name]
    click(made.run_button)
    assert said(made).startswith("4 done")
    assert_array_equal(cp.read_image(tmp_path / "in/results/rust_1_result.ome.tif").data, preview)
    assert (preview == 3).sum() == pytest.approx(900, rel=0.1)
    ranks = [(not own.problems, own.result.confidence) for own in made.images.entries]
    assert ranks == sorted(ranks)
    assert saved(made).name == "in.study.json"
    assert len(cp.Study.load(saved(made)).run(tmp_path / "in/results").skipped) == 4


def test_it_says_how_well_the_model_holds(made):
    draw(made)
    assert made.holdout.text().startswith("Draw on a second image")
    made.images.step(1)
    settle(made.viewer)
    draw(made)
    assert "100% of your examples" in made.holdout.text()


def test_accepting_excluding_regions_and_groups_reach_the_table(
    made, viewer, tmp_path, monkeypatch
):
    monkeypatch.setattr(QInputDialog, "getText", lambda *_: ("<b>torn</b>", True))
    draw(made)
    click(made.verdict.accept_button)
    settle(viewer)
    click(made.verdict.exclude_button)
    made.show_image((tmp_path / "in/rust_1.png", None))
    settle(viewer)
    dict(made.verdict.roi_menu())["Leave a part out…"]()
    viewer.layers["Left out here"].add_rectangles(np.array([(-5, -5), (34.5, 110)]))
    assert not shown(made)[:35].any()
    made.groups.grouping.value = next(
        key for key in made.groups.grouping.titles if key and key.by == "name"
    )
    click(made.run_button)
    settle(viewer)
    found = {row["file"]: row for row in rows(tmp_path / "in/results") if row["class"] == "Lesion"}
    assert {name: row["group"] for name, row in found.items()} == {
        "control_1.png": "control",
        "rust_1.png": "rust",
        "rust_2.png": "rust",
    }
    assert found["control_1.png"]["accepted"] != found["rust_1.png"]["accepted"]
    assert int(found["rust_1.png"]["pixels"]) == pytest.approx(450, rel=0.1)
    assert made.images.entries[-1].image.reason == "<b>torn</b>"


def test_a_study_follows_its_dock_and_gives_it_back_its_settings(made, dock, viewer, tmp_path):
    draw(made)
    segment = dock("Segment")
    segment.more["min_size"].value = 170
    click(made.run_button)
    settle(viewer)
    counts = [
        int(row["pixels"]) for row in rows(tmp_path / "in/results") if row["class"] == "Lesion"
    ]
    assert [count > 0 for count in counts] == [side**2 > 170 for side in LESION.values()]
    path = saved(made)
    segment.more["min_size"].value = 0
    study = cp.Study.load(path)
    made.open_study(study, path)
    settle(viewer)
    assert (segment.settings.min_size, segment.settings.examples.model) == (170, None)
    assert_array_equal(shown(segment), shown(made))


def test_earlier_steps_are_not_lost_by_tuning_on_the_plain_image(made, dock, viewer):
    adjust = dock("Adjust")
    adjust.pages.choice.value = "complement"
    applied(adjust)
    adjust.close()
    segment = dock("Segment")
    draw(segment)
    made.images.step(1)
    settle(viewer)
    segment.form["smoothing"].value = 3
    assert "keeps its own steps" in said(segment)
    click(made.tune_button)
    settle(viewer)
    segment.form["smoothing"].value = 2
    settle(viewer)
    first, second = made.study.value.recipe.steps
    assert (first.operation, second.parameters["smoothing"]) == ("complement", 2)
    assert made.study.value.learning is not None


def test_missing_images_keep_their_examples_and_can_be_located(dock, viewer, tmp_path):
    paths = write_leaves(tmp_path / "in")
    cp.Study.of(paths).with_examples(paths[0], marks()).save(file := tmp_path / "a.study.json")
    (tmp_path / "in").rename(tmp_path / "archive")
    made = dock("Study")
    made.open_study(cp.Study.load(file), file)
    settle(viewer)
    assert all(entry.is_missing for entry in made.images.entries)
    assert len(cp.Study.load(saved(made)).images[0].examples) == 3
    actions.locate_in(made, tmp_path)
    assert (shown(made) == 3).sum() == pytest.approx(144, rel=0.15)
    assert json.loads(saved(made).read_text())["images"][0]["path"] == "archive/control_1.png"


def test_an_unreadable_image_does_not_pass_for_the_one_before(made, viewer, tmp_path):
    (tmp_path / "in/control_2.png").write_text("broken")
    made.images.step(1)
    assert "control_2.png" in said(made)
    assert images_in(viewer) == []


def test_a_file_that_was_changed_elsewhere_is_not_written_over(made, tmp_path):
    actions.save_as(made, path := tmp_path / "a.study.json")
    saved(made).write_text("a colleague's version")
    draw(made)
    saved(made)
    made.refresh()
    assert "changed elsewhere" in said(made)
    assert path.read_text() == "a colleague's version"
    assert cp.Study.load(made.study.work.untitled).images[0].examples


def test_examples_on_a_photograph_that_napari_did_not_turn_are_turned(dock, viewer, tmp_path):
    (exif := Image.Exif())[274] = 3
    Image.fromarray(leaf(20)).save(tmp_path / "a.png", exif=exif)
    viewer.open(str(tmp_path / "a.png"), plugin="napari")
    draw(segment := dock("Segment"))
    study = cp.Study.load(saved(segment))
    inside = study.images[0].examples[2].region.to_mask((80, 100))
    assert cp.read_image(tmp_path / "a.png").data[inside][:, 0].min() > 180


def test_examples_on_an_image_with_no_file_are_offered_at_the_next_start(dock, viewer, qapp):
    from napari.components import ViewerModel

    viewer.add_image(leaf(20), name="scan")
    draw(segment := dock("Segment"))
    expected = shown(segment)
    saved(segment)
    assert earlier_work() == []  # its viewer still runs
    for lock in segment.workspace.study.autosave._locks.values():
        lock.release()
    later = open_dock(other := ViewerModel(), "Segment")
    assert later.earlier_work.text.text().startswith("Go on with the examples on scan")
    click(later.earlier_work.restore_button)
    assert_array_equal(shown(later), expected)
    saved(later)
    for title in ("Study", "Segment"):
        open_dock(other, title).close()


@pytest.mark.canvas
def test_train_run_correct_kill_and_reopen_for_the_same_table(window, tmp_path):
    write_leaves(tmp_path / "in")
    first = subprocess.run(
        [sys.executable, "-m", "tests.plugin.killed_user", tmp_path / "in"],
        capture_output=True,
        text=True,
        timeout=400,
        check=False,
    )
    assert first.returncode == -signal.SIGKILL, first.stderr[-3000:]
    before = rows(tmp_path / "in/results")
    made = open_dock(window, "Batch")
    settle(window)
    click(made.earlier_work.restore_button)
    settle(window)
    assert len(made.study.book.value.images) == int(first.stdout.split()[-1])
    made.change(out=tmp_path / "again")
    click(made.run_button)
    assert said(made).startswith("4 done")
    assert rows(tmp_path / "again") == before
    lesions = [float(row["pixels"]) for row in before if row["class"] == "Lesion"]
    assert np.allclose(lesions, np.square(list(LESION.values())), rtol=0.15)


@pytest.mark.canvas
def test_a_dropped_study_opens_and_a_dot_shows_its_image(window, tmp_path):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    paths = write_leaves(tmp_path / "in")
    study = cp.Study.of(paths).with_examples(paths[0], marks()).changed(out=tmp_path / "out")
    study.run(study.out)
    study.save(tmp_path / "a.study.json")
    window.open(str(tmp_path / "a.study.json"), plugin=None)
    made = open_dock(window, "Study")
    settle(window)
    made.tabs.bar.setCurrentIndex(1)
    wait(0.2)
    plot = made.groups.plot
    place = plot.places[[own.path for own in plot.results].index(paths[3])]
    QTest.mouseClick(plot.viewport(), Qt.MouseButton.LeftButton, pos=plot.pixel_of(*place))
    settle(window)
    assert images_in(window) == ["rust_2"]


def test_a_smaller_image_fills_the_view_and_its_preview_is_no_larger(made, viewer, tmp_path):
    draw(made)
    height, width = shown(made).shape
    zoom = viewer.scene.camera.zoom
    second = made.images.entries[1].image.path
    cp.write_image(second, cp.read_image(second).data[: height // 2, : width // 2])
    made.images.step(1)
    shown(made)
    assert viewer.scene.camera.zoom == pytest.approx(2 * zoom, rel=0.03)
    assert viewer.layers.extent.world[1].tolist() == [height // 2 - 1, width // 2 - 1]
