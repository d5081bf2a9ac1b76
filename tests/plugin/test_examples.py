"""Drawing examples, and keeping them with the image that they were drawn on."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QMessageBox

import napari_colorproc as cp
from napari_colorproc.plugin.docks.frame import recipes
from napari_colorproc.plugin.docks.frame.registry import dock_class, open_dock, open_panels
from napari_colorproc.plugin.examples.colors import standing_out
from napari_colorproc.plugin.examples.gestures import as_shape
from napari_colorproc.plugin.layers.files import picture_layers
from napari_colorproc.plugin.layers.results import add_layers
from napari_colorproc.plugin.layers.source import Source
from tests.driving import applied, click, drag_on_canvas, gesture, said, settle, shown, wait
from tests.examples import model, noise, tissue

RED, GREEN, BLUE, WHITE = (200, 30, 30), (30, 160, 30), (30, 30, 200), (240, 240, 240)
TURNS = np.linspace(0, 2 * np.pi, 24)


def halves(left, right):
    return np.array([[left, right]], np.uint8).repeat(80, axis=0).repeat(50, axis=1)


def loop(y, x, radius):
    return np.column_stack([y + radius * np.sin(TURNS), x + radius * np.cos(TURNS)])


def draw_class(made, *paths):
    click(made.classes.add_button)
    for path in paths:
        gesture(made, path)


def classes_of(made):
    shown(made)
    return made.shown_plan.steps[0].arguments["model"].classes


def means(made):
    return [tuple(np.rint(255 * entry.mean).astype(int)) for entry in classes_of(made)]


def press(keys, modifiers=Qt.KeyboardModifier.NoModifier):
    QTest.keyClick(QApplication.focusWidget(), keys, modifiers)
    wait(0.05)


@pytest.mark.parametrize(
    ("path", "kind"),
    [
        ([(5, 5)], "ellipse"),
        ([(5, 5), (6, 7)], "ellipse"),
        ([(5, 5), (5, 50), (5, 90)], "path"),
        ([(0, 0), (0, 80), (2, 0), (3, 80), (4, 0)], "path"),
        (loop(50, 50, 30)[:13], "path"),
        (loop(50, 50, 30), "polygon"),
        (loop(50, 50, 30)[:-2], "polygon"),
        ([*loop(50, 50, 30), *loop(50, 50, 32)[1:5]], "polygon"),
    ],
)
def test_a_gesture_is_a_dot_a_stroke_or_a_loop(path, kind):
    assert as_shape(np.array(path, float), 12)[0] == kind


@pytest.mark.canvas
def test_drawing_with_the_mouse_and_the_keys(window):
    window.add_image(halves(RED, BLUE))
    made = open_dock(window, "Segment")
    made.native.window().activateWindow()
    settle(window)
    wait(0.2)
    click(made.classes.add_button)
    QTest.keyClicks(QApplication.focusWidget(), "red 12")
    press(Qt.Key.Key_Return)
    center, width = window.scene.camera.center, 12 / window.scene.camera.zoom
    made.classes.size.value, width = 60, 5 * width
    count = 0
    for path, area in [
        ([(10, 10)], np.pi * width**2 / 4),
        ([(25, 5), (25, 20), (25, 45)], 40 * width),
        (loop(58, 25, 15), np.pi * 15**2),
    ]:
        drag_on_canvas(window, path)
        (entry,) = classes_of(made)
        assert entry.count - count == pytest.approx(area, rel=0.2)
        count = entry.count
    assert (entry.name, window.scene.camera.center) == ("red 12", center)
    layer = window.layers["red 12"]
    assert layer.shape_type == ["ellipse", "path", "polygon"]

    click(made.classes.add_button)
    drag_on_canvas(window, [(40, 75)])
    assert means(made) == [RED, BLUE]
    press(Qt.Key.Key_1)
    assert [line.draw_button.isChecked() for line in made.classes.rows.values()] == [True, False]
    press(Qt.Key.Key_E)
    drag_on_canvas(window, [(25, 20)])
    assert layer.shape_type == ["ellipse", "polygon"]
    press(Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert classes_of(made)[0].count == count
    press(Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier)
    assert len(layer.data) == 2
    settle(window)
    QTest.keyPress(QApplication.focusWidget(), Qt.Key.Key_H)
    assert not made.preview.layer.visible
    QTest.keyRelease(QApplication.focusWidget(), Qt.Key.Key_H)
    assert made.preview.layer.visible


def test_examples_stay_with_their_image_and_pool(dock, viewer):
    first = viewer.add_image(halves(RED, WHITE))
    made = dock("Segment")
    draw_class(made, loop(40, 25, 15))
    second = viewer.add_image(halves(GREEN, BLUE))
    assert (means(made), made.picker.layers()) == ([RED], [second])
    assert viewer.layers["Class 1"].data == []
    draw_class(made, loop(40, 75, 15))
    assert means(made) == [RED, BLUE]
    made.picker.image.value = first
    assert (means(made), second.visible) == ([RED, BLUE], False)
    assert [len(viewer.layers[f"Class {n}"].data) for n in (1, 2)] == [1, 0]
    viewer.layers.remove(first)
    assert (means(made), made.picker.layers(), second.visible) == ([RED, BLUE], [second], True)
    made.close()
    viewer.layers.clear()
    viewer.add_image(halves(BLUE, RED))
    assert shown(dock("Segment"))[0, ::50].tolist() == [2, 1]


def test_a_users_own_layer_stays_with_its_image(dock, viewer):
    viewer.add_image(halves(RED, WHITE))
    own = viewer.add_shapes([[(5, 5), (20, 20)]])
    made = dock("Segment")
    viewer.add_image(halves(GREEN, BLUE))
    assert (means(made), own.visible, len(own.data)) == ([RED], False, 1)


def test_examples_hold_on_a_result_and_other_images_get_the_same_steps(dock, viewer):
    viewer.add_image(halves(RED, WHITE))
    made = dock("Segment")
    draw_class(made, loop(40, 25, 15))
    viewer.add_image(halves(GREEN, BLUE))
    settle(viewer)
    draw_class(made, loop(40, 75, 15))
    adjust = dock("Adjust")
    adjust.pages.choice.value = "complement"
    applied(adjust)
    assert means(made) == [tuple(255 - np.array(color)) for color in (RED, BLUE)]


def test_a_removed_class_comes_back_and_a_stroke_outside_is_refused(dock, viewer):
    viewer.add_image(halves(RED, WHITE))
    made = dock("Segment")
    draw_class(made, loop(40, 25, 15), [(300, 300)])
    assert len(viewer.layers["Class 1"].data) == 1
    click(made.classes.rows[1].remove_button)
    assert said(made).startswith("Click Add class")
    made.undo()
    assert means(made) == [RED]


def test_drawing_on_a_loaded_model_asks_first(dock, viewer, tmp_path, monkeypatch):
    viewer.add_image(tissue())
    cp.Recipe().then(cp.segment, model=model()).save(tmp_path / "a.json")
    recipes.load(made := dock("Segment"), tmp_path / "a.json")
    expected, buttons = cp.segment(tissue(), model()), QMessageBox.StandardButton
    assert_array_equal(shown(made), expected)
    monkeypatch.setattr(QMessageBox, "question", lambda *_: buttons.No)
    click(made.classes.add_button)
    assert_array_equal(shown(made), expected)
    monkeypatch.setattr(QMessageBox, "question", lambda *_: buttons.Yes)
    click(made.classes.rows[2].draw_button)
    gesture(made, loop(20, 20, 12))
    assert ([entry.label for entry in classes_of(made)], len(made.classes.rows)) == ([2], 3)


def test_reloading_takes_the_layers_place_and_the_examples_follow(dock, viewer, tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    picture = halves(RED, BLUE)
    picture[:20] = WHITE
    Image.fromarray(picture).save(tmp_path / "a.png", exif=exif)
    viewer.open(str(tmp_path / "a.png"), plugin="napari")
    made = dock("Segment")
    draw_class(made, loop(60, 20, 12))
    count = classes_of(made)[0].count
    click(made.picker.file.button)
    assert (means(made), shown(made).shape) == ([RED], (100, 80))
    assert classes_of(made)[0].count == pytest.approx(count, abs=3)
    assert [layer.name for layer in viewer.layers] == ["a", "Segment preview", "Class 1"]


def test_a_multichannel_image_is_read_whole(dock, viewer, tmp_path):
    tifffile.imwrite(tmp_path / "a.ome.tif", noise((5, 40, 40)), metadata={"axes": "CYX"})
    add_layers(viewer, picture_layers(tmp_path / "a.ome.tif"))
    made = dock("Segment")
    assert made.source.bare.channels == 5
    viewer.add_image(noise((4, 40, 40)), channel_axis=0)
    settle(viewer)
    assert made.source.bare.channels == 4


def test_an_old_result_does_not_cover_the_preview_or_the_original(dock, viewer):
    image = viewer.add_image(tissue()[..., 0])
    made = dock("Pseudocolor")
    (result,) = applied(made)
    made.original_button.pressed.emit()
    assert [layer for layer in viewer.layers if layer.visible] == [image]
    made.original_button.released.emit()
    assert result.visible
    made.form["gamma"].value = 2
    settle(viewer)
    assert [layer for layer in viewer.layers if layer.visible] == [image, made.preview.layer]
    made.close()
    assert result.visible


def test_a_folded_setting_is_named_kept_and_undone(dock, viewer):
    viewer.add_image(tissue())
    made = dock("Segment")
    assert made.folded.text() == ""
    made.more["min_size"].value = 5000
    made.close()
    made = dock("Segment")
    assert made.folded.text() == "Under More: Minimum size 5000 px"
    made.undo()
    assert (made.more["min_size"].value, made.folded.text()) == (0, "")


def test_batch_runs_a_dock_as_it_is_now_and_there_is_one(dock, viewer, tmp_path):
    cp.write_image(tmp_path / "a.png", tissue())
    viewer.add_image(tissue())
    made = dock("Filter")
    dict(made.recipe_actions())["Run on a folder…"]()
    dock("Batch").add_inputs([str(tmp_path / "a.png")])
    settle(viewer)
    batch = dock_class("Batch")(viewer)
    assert [panel.title for panel in open_panels(viewer)] == ["Filter", "Study"]
    for radius in (1, 4):
        made.pages.current()["radius"].value = radius
        click(batch.run_button)
        assert said(batch).startswith("1 done")
        saved = cp.read_image(tmp_path / "results/a_result.ome.tif").data
        assert_array_equal(saved, cp.smooth(tissue(), radius))


def test_measure_starts_on_the_result_and_shows_the_docks_units(dock, viewer):
    viewer.add_image(halves(RED, BLUE))
    made = dock("Segment")
    draw_class(made, loop(40, 25, 15))
    (result,) = applied(made)
    made.classes.draw(1)
    measure = dock("Measure")
    table = measure.table.model()
    assert measure.subject.layer is result
    assert table.data(table.index(0, table.columns.index("mean_R"))) == "200"
    assert measure.table.rows[0]["mean_R"] == pytest.approx(200 / 255)


def test_a_background_is_clear_and_classes_can_be_outlined(dock, viewer):
    viewer.add_image(halves(RED, WHITE))
    made = dock("Segment")
    draw_class(made, loop(40, 25, 15))
    draw_class(made, loop(40, 75, 15))
    made.classes.rows[2].background.click()
    made.overlay["style"].value = "outlines"
    assert np.flatnonzero(shown(made)[0] == 1).tolist() == [49]
    assert [made.preview.layer.get_color(n)[3] for n in (1, 2)] == [1, 0]
    made.output.value = "slice_colors"
    assert shown(made)[0, ::50].tolist() == [list(RED), [128] * 3]


@pytest.mark.parametrize("usual", [(60, 130, 40), (255, 225, 0), (0, 180, 255), (200, 120, 190)])
def test_a_class_color_stands_out_from_the_image(viewer, usual):
    from skimage.color import deltaE_cie76, rgb2lab

    color = standing_out(Source(viewer.add_image(halves(usual, WHITE))))
    pair = np.array([usual, tuple(bytes.fromhex(color[1:]))], np.uint8)
    assert deltaE_cie76(*rgb2lab(pair)) > 45


@pytest.mark.canvas
def test_ending_a_comparison_does_not_crash(window):
    window.add_image(tissue(200, 200))
    made = open_dock(window, "Quantize")
    for _ in range(4):
        for count in (6, 2):
            click(made.compare_button)
            settle(window)
            wait(0.3)
            assert (len(window.layers) > 2) == (count > 2)


@pytest.mark.canvas
def test_examples_follow_the_image_in_the_3d_view(window):
    first, second = (window.add_image(halves(RED, BLUE)) for _ in range(2))
    made = open_dock(window, "Segment")
    made.classes.add_class()
    gesture(made, [(5, 5), (15, 15)])
    window.dims.ndisplay = 3
    for image, count in ((first, 0), (second, 1)):
        made.picker.choose([image])
        settle(window)
        assert len(window.layers["Class 1"].data) == count
