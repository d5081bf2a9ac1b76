"""Adjust's page Even light, and what the dock starts on."""

import numpy as np
from numpy.testing import assert_array_equal

import napari_colorproc as cp
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.visibility import layer_id
from tests.driving import applied, click, said, shown
from tests.examples import tissue
from tests.operations.test_light import LIGHT, scene, taken

IMAGE = taken(scene() * LIGHT)


def even_light(dock):
    made = dock("Adjust")
    made.pages.choice.value = "flatten_illumination"
    return made, made.pages.current()


def test_adjust_starts_on_the_bright_background_and_monotone_curves(dock, viewer):
    viewer.add_image(tissue())
    made = dock("Adjust")
    assert_array_equal(shown(made), cp.white_balance(tissue(), "bright_background"))
    made.pages.choice.value = "apply_curves"
    made.pages.current().point.value = (0, 0.2)
    assert made.settings.curves.curves["master"].monotone


def test_the_field_of_the_image_is_shown_and_refitted(dock, viewer):
    viewer.add_image(IMAGE)
    made, page = even_light(dock)
    assert_array_equal(shown(made), cp.flatten_illumination(IMAGE))
    assert page.range.text().startswith("The light runs from 6")
    assert not page.picture.pixmap().isNull()
    assert History.of(applied(made)[0]).steps[0].refit


def test_a_blank_and_a_dark_layer_go_into_the_recipe_and_come_back(dock, viewer):
    blank, dark = taken(230 * LIGHT + 5), np.full_like(IMAGE, 5)
    layers = [viewer.add_image(each) for each in (blank, dark, IMAGE)]
    made, page = even_light(dock)
    page.origin.value = "blank"
    assert "choose it as the blank" in said(made)
    page["blank"].value, page["dark"].value = map(layer_id, layers[:2])
    expected = cp.flatten_illumination(IMAGE, blank, dark)
    assert_array_equal(shown(made), expected)
    step = made.shown_plan.steps[0]
    assert not step.refit
    page.origin.value = "image"
    made.load_step(step)
    assert page.origin.value == "recipe"
    assert_array_equal(shown(made), expected)


def test_the_field_of_a_study_leaves_out_what_does_not_suit(dock, viewer, tmp_path):
    images = [taken(scene() * LIGHT, seed) for seed in range(3)]
    for number, image in enumerate([*images, IMAGE[:, :90]]):
        cp.write_image(tmp_path / f"{number}.png", image)
    viewer.add_image(IMAGE)
    made, page = even_light(dock)
    page.origin.value = "study"
    said(made)
    click(page.read_button)
    assert "Add at least two images" in said(made)
    made.workspace.study.change(cp.Study.of(tmp_path))
    click(page.read_button)
    assert "1 of 4 images were left out, such as 3.png" in said(made)
    assert_array_equal(shown(made), cp.flatten_illumination(IMAGE, images))
