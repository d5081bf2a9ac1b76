import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage import data

import napari_colorproc as cp
from tests.cards import CENTERS, CORNERS, WARM, photograph, scene
from tests.driving import applied, click, said, shown

LEAF = (225, 295)


def open_page(viewer, dock, image):
    viewer.add_image(image, name="leaf")
    adjust = dock("Adjust")
    adjust.edit({"page": "calibrate_colors"})
    said(adjust)
    return adjust, adjust.pages.current()


def test_the_card_is_drawn_and_gives_the_layer_its_pixel_size(viewer, dock, tmp_path):
    adjust, page = open_page(viewer, dock, photograph(scene()))
    assert "24 patches used" in page.figures.text()
    assert_allclose(np.mean(viewer.layers["Color card"].data, axis=1), CENTERS, atol=0.5)
    page["card_size"].value = "custom"
    page["pitch"].value = 6
    adjust.save_result(tmp_path / "a.ome.tif")
    said(adjust)
    assert cp.read_image(tmp_path / "a.ome.tif").as_raster().pixel_size == pytest.approx(200, 0.01)
    (layer,) = applied(adjust)
    for own in (layer, viewer.layers["leaf"]):
        assert (own.scale[-1] * own.units[-1]).to("mm").magnitude == pytest.approx(0.2, 0.01)
    assert layer.data[100, 100, 3] == 0
    adjust.edit({"page": "complement"})
    said(adjust)
    assert "Color card" not in viewer.layers


def test_corners_by_hand_are_dropped_for_another_photograph(viewer, dock):
    adjust, page = open_page(viewer, dock, photograph(scene()))
    click(page.corners.draw_button)
    assert "four corner patches" in said(adjust)
    assert page.corners.layer.mode == "add_polygon"
    page.corners.layer.add_polygons([CORNERS + 3])
    said(adjust)
    assert_allclose(np.mean(viewer.layers["Color card"].data, axis=1), CENTERS + 3, atol=1)
    adjust.picker.choose([viewer.add_image(data.coffee())])
    assert "No color card" in said(adjust)
    assert "Color card" not in viewer.layers


def test_another_photograph_as_the_reference_survives_in_the_recipe(viewer, dock):
    cool = viewer.add_image(photograph(scene(), WARM[::-1, ::-1]))
    adjust, page = open_page(viewer, dock, photograph(scene()))
    adjust.edit({"card_reference": str(cool.unique_id)})
    assert_allclose(shown(adjust)[LEAF][:3], cool.data[LEAF], atol=3)
    adjust.load_step(adjust.shown_plan.steps[0])
    page["margin"].value = 1
    assert_allclose(shown(adjust)[LEAF][:3], cool.data[LEAF], atol=3)
    page["reference"].value = "before_2014"
    assert_allclose(shown(adjust)[LEAF][:3], 255 * scene()[LEAF], atol=6)
