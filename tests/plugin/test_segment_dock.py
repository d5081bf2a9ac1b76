import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_colorproc as cp
from napari_colorproc.plugin.contributions.demo import set_up_demo
from napari_colorproc.plugin.docks.frame.registry import open_dock
from tests.driving import applied, click, drag_in_plot, drag_on_canvas, said, shown, wait
from tests.examples import hues, strokes, tissue


def square(top, left, side=8):
    return np.array([(top, left), (top + side, left + side)]) - 0.5


def plain(made):
    made.pages.current()["method"].value = "mahalanobis"
    made.form["smoothing"].value = 0
    return made


def mahalanobis_mask(image, inside, tolerance=3):
    samples = image[inside].astype(float)
    sizes, axes = np.linalg.eigh(np.cov(samples.T))
    along = (image - samples.mean(axis=0)) @ axes
    return (along**2 / np.maximum(sizes, 1)).sum(axis=-1) <= tolerance**2


@pytest.mark.canvas
def test_a_rectangle_drawn_with_the_mouse_selects_its_color_everywhere(window):
    image = tissue(200, 200)
    window.add_image(image)
    made = plain(open_dock(window, "Segment"))
    assert said(made).startswith("Click Add class")
    click(made.classes.add_button)
    shapes = window.layers.selection.active
    shapes.mode = "add_rectangle"
    drag_on_canvas(window, [(72, 68), (78, 75), (84, 80)])
    (top, left), (bottom, right) = (
        np.ceil(shapes.data[0].min(axis=0)),
        np.ceil(shapes.data[0].max(axis=0)),
    )
    assert_allclose([top, left, bottom, right], (72, 68, 84, 80), atol=1)
    expected = mahalanobis_mask(
        image, tuple(np.mgrid[int(top) : int(bottom), int(left) : int(right)].reshape(2, -1))
    )
    assert 0.02 < expected.mean() < 0.6
    assert_array_equal(shown(made), expected)
    assert window.layers.selection.active is shapes

    shapes.mode = "select"
    drag_on_canvas(window, [(78, 74), (60, 50), (15, 15)])
    assert shown(made)[15, 15] == 1 != expected[15, 15]


@pytest.mark.canvas
def test_picking_a_color_with_the_mouse(window):
    window.add_image(hues(0, 120, 240).repeat(40, 1).repeat(40, 0))
    made = open_dock(window, "Color slicing")
    click(made.pages.current().eyedropper)
    drag_on_canvas(window, [(20, 60)])
    assert shown(made)[0, ::40].tolist() == [[0.5] * 3, [0, 1, 0], [0.5] * 3]
    assert made.pages.current().color.value == "#00ff00"


@pytest.mark.canvas
def test_the_demo_and_docks_that_share_one_place(window):
    made = set_up_demo(window)
    assert made.settings.output == "find_objects"
    made.edit({"output": "segment"})
    assert shown(made)[[272, 150, 450], [243, 420, 10]].tolist() == [1, 2, 3]
    other = open_dock(window, "Filter")
    wait(0.2)
    shown(other)
    assert made.preview.layer is None
    window.window.remove_dock_widget(other.native)
    wait(0.2)
    assert shown(made).max() == 3
    assert (other.is_closed, "Filter preview" in window.layers) == (True, False)


def test_the_result_follows_strokes_deletions_and_the_slider(dock, viewer):
    viewer.add_image(tissue())
    made = plain(dock("Segment"))
    for _ in range(2):  # the second reuses the empty layer
        click(made.classes.add_button)
    assert (said(made), len(made.classes.rows)) == ("Draw on a few examples in the image.", 1)
    first = viewer.layers["Class 1"]
    first.add_rectangles([square(74, 70)])
    assert_array_equal(shown(made), mahalanobis_mask(tissue(), strokes() == 1))
    layer = made.preview.layer
    made.pages.current().tolerance.value = 1.5
    expected = mahalanobis_mask(tissue(), strokes() == 1, 1.5)
    assert_array_equal(shown(made), expected)
    (row,) = made.classes.rows.values()
    red = tissue()[strokes() == 1][:, 0]
    assert row.figures.text().startswith(
        f"{expected.mean():.1%} of the area · 64 px sampled\nR {red.mean():.0f} ± "
    )

    click(made.classes.add_button)
    second = viewer.layers["Class 2"]
    second.add_rectangles([square(5, 5)])
    assert set(np.unique(shown(made))) == {1, 2}
    made.pages.current().cutoff.value = True
    assert set(np.unique(shown(made))) == {0, 1, 2}
    second.selected_data = {0}
    second.remove_selected()
    assert_array_equal(shown(made), expected)
    assert made.preview.layer is layer


def test_a_class_is_renamed_and_the_users_own_layer_is_not(dock, viewer):
    viewer.add_image(tissue())
    shapes = viewer.add_shapes([square(74, 70)], name="Mine", edge_color="red")
    made = dock("Segment")
    (row,) = made.classes.rows.values()
    assert (row.name.text(), row.swatch.value) == ("Mine", "#ff0000")
    row.name.setText("Nuclei")
    row.name.editingFinished.emit()
    row.swatch.value = "blue"
    (result,) = applied(made)
    assert (shapes.name, shapes.edge_color[0].tolist()) == ("Mine", [1, 0, 0, 1])
    assert result.get_color(1).tolist() == [0, 0, 1, 1]
    assert result.metadata["colorproc"]["classes"] == [
        {"label": 1, "name": "Nuclei", "color": "#0000ff"}
    ]


def test_painted_labels_with_undo(dock, viewer):
    viewer.add_image(tissue())
    labels = viewer.add_labels(strokes() * np.uint8(2))
    made = dock("Segment")
    expected = cp.segment(
        tissue(), cp.fit_color_model(tissue(), labels.data, method="learned"), smoothing=1
    )
    assert_array_equal(shown(made), expected)
    assert len(made.classes.rows) == 3
    labels.paint((50, 100), 9)
    assert 9 in shown(made)
    labels.undo()
    assert_array_equal(shown(made), expected)


def test_problems_are_plain_sentences(dock, viewer):
    viewer.add_image(tissue()[..., 0])
    viewer.add_shapes([square(-50, -50)])
    made = dock("Segment")
    assert said(made) == "The examples cover no pixel of this image. Draw them on it."
    made.pages.current()["method"].value = "delta_e"
    assert "needs a color image" in said(made)
    assert "is gray, but this needs color" in said(dock("Stains"))
    assert len(viewer.layers) == 2


def test_ranges_on_histograms_and_from_a_region(dock, viewer):
    viewer.add_image(hues(350, 10, 180, 60).repeat(40, 1).repeat(40, 0))
    made = dock("Segment")
    made.form["smoothing"].value = 0
    made.pages.choice.value = "select_ranges"
    made.native.show()
    page = made.pages.current()
    shown(made)
    wait(0.1)
    drag_in_plot(page.histograms[0], [(0, 0.5), (100, 0.5), (340, 0.5)])
    drag_in_plot(page.histograms[0], [(360, 0.5), (200, 0.5), (20, 0.5)])
    assert page.bounds[0].value == pytest.approx((340, 20), abs=3)
    assert shown(made)[0, ::40].tolist() == [1, 1, 0, 0]
    click(page.examples.draw_button)
    viewer.layers["Range examples"].add_rectangles([square(5, 90)])
    assert shown(made)[0, ::40].tolist() == [0, 0, 1, 0]


def test_threshold_and_the_other_outputs(dock, viewer):
    viewer.add_image(tissue())
    viewer.add_shapes([square(74, 70)])
    made = plain(dock("Segment"))
    fitted = cp.fit_color_model(tissue(), strokes() == 1)
    made.output.value = "color_distance"
    assert_array_equal(applied(made)[0].data, cp.color_distance(tissue(), fitted))
    made.output.value, made.form["rest"].value = "slice_colors", "transparent"
    assert_array_equal(applied(made)[0].data, cp.slice_colors(tissue(), fitted, rest="transparent"))
    made.pages.choice.value = "threshold_channel"
    assert_array_equal(shown(made), cp.threshold_channel(tissue(), "Cb", space="ycbcr"))
    made.pages.current().value.value = (140,)
    assert_array_equal(shown(made), cp.convert(tissue(), "ycbcr")[..., 1] > 140)


def test_probability_and_where_it_is_unsure(dock, viewer):
    viewer.add_image(tissue())
    viewer.add_labels(strokes())
    made, trained = dock("Segment"), cp.train_color_model([(tissue(), strokes())])
    made.output.value = "class_probability"
    expected = cp.class_probability(tissue(), trained, label=1, smoothing=1)
    assert_array_equal(applied(made)[0].data, expected)
    made.output.value = "class_uncertainty"
    assert_array_equal(applied(made)[0].data, cp.class_uncertainty(tissue(), trained, smoothing=1))
