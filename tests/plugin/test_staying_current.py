"""A dock never shows, or keeps, what its settings no longer give."""

import numpy as np
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_colorproc as cp
from napari_colorproc.plugin.docks.frame import recipes
from tests.driving import applied, settle, shown
from tests.examples import tissue


def test_figures_follow_the_plane_after_apply(dock, viewer):
    stack = np.zeros((2, 40, 40, 3), np.uint8)
    stack[0, :10] = stack[1, :30] = (255, 0, 0)
    viewer.add_image(stack, rgb=True)
    made = dock("Segment")
    made.pages.choice.value = "center"
    made.pages.current().color.value = "red"
    applied(made)
    for plane, share in ((1, "75.0%"), (0, "25.0%")):
        viewer.dims.set_point(0, plane)
        settle(viewer)
        assert made.pages.current().figures.text().startswith(share)
        assert not made.preview.layer.visible


def test_figures_go_with_their_examples(dock, viewer):
    viewer.add_image(tissue())
    shapes = viewer.add_shapes([[(74, 70), (82, 78)]])
    made = dock("Segment")
    shapes.translate = (900, 900)
    settle(viewer)
    assert [row.figures.text() for row in made.classes.rows.values()] == [""]


def test_a_loaded_fit_does_not_follow_to_another_image(dock, viewer, tmp_path):
    other = viewer.add_image(tissue() // np.uint8([1, 2, 3]))
    viewer.add_image(tissue())
    cp.Recipe().then(cp.white_balance).fitted_to(tissue()).save(tmp_path / "a.json")
    recipes.load(made := dock("Adjust"), tmp_path / "a.json")
    applied(made)
    made.picker.choose([other])
    assert_array_equal(shown(made), cp.white_balance(other.data))
    made.pages.choice.value = "complement"
    assert made.picker.layers() == [other]


def test_a_new_scale_keeps_typed_limits_and_a_region_is_honored(dock, viewer):
    image = viewer.add_image(tissue()[..., 0] * np.uint16(9))
    made = dock("Pseudocolor")
    box = made.form["limits"].boxes[0]
    box.selectAll()
    QTest.keyClicks(box, "1.2e3")
    QTest.keyClick(box, Qt.Key.Key_Return)
    image.scale = (0.5, 0.5)
    made.limit.show_region(cp.Region.polygon([(9, 9), (9, 50), (50, 50)]))
    assert_array_equal(applied(made)[0].data, made.preview.layer.data)
    assert made.form["limits"].value[0] == 1200


def test_a_reference_layer_is_followed(dock, viewer):
    other = viewer.add_image(255 - tissue())
    viewer.add_image(tissue())
    made = dock("Adjust")
    made.pages.choice.value = "match_histogram"
    made.pages.current()["other"].value = str(other.unique_id)
    shown(made)
    other.data = other.data // 3
    assert_array_equal(shown(made), cp.match_histogram(tissue(), other.data))


def test_a_highlight_is_not_in_the_recipe_and_a_comparison_ends_with_its_tab(dock, viewer):
    viewer.add_image(tissue())
    made = dock("Quantize")
    made.edit({"output": "rgb", "highlight": 2})
    made.with_history((found := []).append)
    settle(viewer)
    assert found[0].steps[0].parameters["output"] == "rgb"
    made.compare()
    settle(viewer)
    made.set_in_front(False)
    assert (len(viewer.layers), viewer.canvas.grid.enabled) == (1, False)
