"""What holds for every dock."""

import gc
import weakref

import dask.array as da
import numpy as np
import pytest
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QAbstractButton, QAbstractSpinBox, QApplication, QComboBox, QSlider

import napari_colorproc as cp
from napari_colorproc.operations.registry import all_operations
from napari_colorproc.plugin.docks.frame import recipes
from napari_colorproc.plugin.docks.frame.dock import Dock
from napari_colorproc.plugin.docks.frame.registry import DOCKS, dock_class, open_dock, open_panels
from napari_colorproc.plugin.layers.history import History
from tests.driving import applied, click, said, settle, shown, wait
from tests.examples import arguments, input_for, noise, tissue

MAKERS = [title for title in DOCKS if issubclass(dock_class(title), Dock) and title != "Study"]


def ready(dock, viewer, title):
    """A dock that has a result."""
    if title == "Segment":
        viewer.add_shapes([[(74, 70), (82, 78)]])
    made = dock(title)
    if title == "Explore":
        made.edit({"outlines": [[(0, -30), (20, -30), (9, 5)]]})
    return made


def pages_of(made):
    return list(made.pages.choice.titles) if "pages" in vars(made) else [None]


@pytest.mark.parametrize("title", DOCKS.keys() - {"Study"})
def test_with_no_image_it_says_so_and_offers_a_sample(dock, viewer, title):
    made = dock(title)
    assert said(made) == "Open an image to begin."
    click(made.picker.sample_button)
    assert said(made) != "Open an image to begin."
    assert made.picker.reading.text() == "RGB, 8-bit, white 255"


@pytest.mark.parametrize("title", DOCKS)
def test_every_page_fits_has_tooltips_and_survives_any_image(dock, viewer, title):
    images = [
        tissue(),
        tissue()[..., 0] * np.uint16(16),
        noise((2, 40, 40, 4)).astype(float),
        np.zeros((1, 1)),
    ]
    made = dock(title)
    made.more_section.expand(animate=False)
    for image in images:
        viewer.layers.clear()
        viewer.add_image(image, rgb=image.ndim > 2)
        for page in pages_of(made):
            if page is not None:
                made.pages.choice.value = page
            assert not said(made).startswith("That did not work")
            assert made.body.minimumSizeHint().width() <= 320
    for kind in (QAbstractButton, QAbstractSpinBox, QComboBox, QSlider):
        for control in made.native.findChildren(kind):
            parents = [control]
            while parents[-1].parentWidget():
                parents.append(parents[-1].parentWidget())
            assert any(parent.toolTip() for parent in parents), control


@pytest.mark.parametrize("title", MAKERS)
def test_apply_gives_a_layer_that_its_recipe_reproduces(dock, viewer, title):
    image = viewer.add_image(tissue(), scale=(2, 2) if title != "Segment" else None)
    made = ready(dock, viewer, title)
    preview = shown(made)
    for layer in applied(made):
        history = History.of(layer)
        recipe = cp.Recipe.from_json(
            cp.Recipe(source=history.source, steps=history.data_steps).to_json()
        )
        assert_array_equal(layer.data, recipe.run(tissue()))
        assert_array_equal(layer.scale, image.scale)
    if title in ("Segment", "Color slicing", "Adjust", "Filter", "Explore"):
        assert_array_equal(preview, layer.data)
    assert not made.preview.layer.visible
    assert_array_equal(image.data, tissue())


@pytest.mark.parametrize("title", MAKERS)
def test_closing_leaves_nothing_behind(viewer, title):
    def connections():
        owners = (viewer.layers, viewer.dims, viewer.scene.camera, viewer.cursor, *viewer.layers)
        return [len(owner.events[name].callbacks) for owner in owners for name in owner.events]

    viewer.add_image(tissue())
    viewer.add_shapes([[(74, 70), (82, 78)]])
    before, colormaps = connections(), len(AVAILABLE_COLORMAPS)
    made = open_dock(viewer, title)
    for page in pages_of(made):
        if page is not None:
            made.pages.choice.value = page
        settle(viewer)
    made.close()
    gone, made = weakref.ref(made), None
    wait(0.05)
    gc.collect()
    assert (len(viewer.layers), connections(), len(AVAILABLE_COLORMAPS)) == (2, before, colormaps)
    assert gone() is None


@pytest.mark.parametrize("title", MAKERS)
def test_deleting_renaming_and_replacing_during_work_is_harmless(dock, viewer, title):
    image = viewer.add_image(tissue())
    made = ready(dock, viewer, title)
    shown(made)
    viewer.layers.remove(made.preview.layer)
    image.name, image.data = "<b>other</b>", tissue()[:90, :100]
    assert shown(made).shape[:2] == (90, 100)
    assert made.picker.image.box.currentText() == "<b>other</b>"
    made.refresh()
    wait(0)
    viewer.layers.remove(image)
    assert (said(made), made.preview.layer) == ("Open an image to begin.", None)


@pytest.mark.parametrize("title", MAKERS)
def test_on_a_slide_it_computes_what_is_on_screen_and_applies_lazily(dock, viewer, title):
    read, tile = set(), np.tile(tissue(128, 128), (4, 4, 1))

    def level(side):
        def load(block_id=None):
            read.add((side, block_id))
            return tile

        return da.map_blocks(
            load, chunks=((512,) * side,) * 2 + ((3,),), meta=np.empty((0, 0, 0), np.uint8)
        )

    image = viewer.add_image(
        [level(100), level(20), level(4), level(1)], multiscale=True, rgb=True, translate=(0, 0)
    )
    made = ready(dock, viewer, title)
    assert shown(made).shape[0] <= 2048
    assert "level 2" in made.picker.reading.text()
    viewer.scene.camera.center, viewer.scene.camera.zoom = (30_000, 20_000), 2
    assert shown(made).shape[:2] == pytest.approx((400, 300), abs=2)
    assert_allclose(made.preview.layer.data_to_world((200, 150)), (30_000, 20_000), atol=1)
    assert all(layer.multiscale and layer.level_shapes[0][0] == 51_200 for layer in applied(made))
    assert len([key for key in read if key[0] == 100]) < 40
    assert image in viewer.layers


def test_on_a_stack_the_preview_follows_the_plane(dock, viewer):
    stack = noise((4, 40, 50, 3))
    viewer.add_image(stack, rgb=True, scale=(5, 1, 1), translate=(10, 0, 0))
    made, balanced = dock("Adjust"), cp.white_balance(stack, "bright_background")
    for index in (0, 3):
        viewer.dims.set_point(0, 10 + 5 * index)
        assert_array_equal(shown(made)[0], balanced[index])
        assert made.preview.layer.translate[0] == 10 + 5 * index
    viewer.dims.order = (1, 0, 2)
    viewer.dims.set_point(1, 7)
    assert_array_equal(shown(made)[:, 0], balanced[:, 7])


def test_a_large_array_is_shown_coarsely_first_and_then_whole(dock, viewer):
    image = np.tile(tissue(), (25, 20, 1))
    viewer.add_image(image)
    made, sizes = dock("Filter"), []
    made.preview.layer.events.data.connect(lambda event: sizes.append(len(event.value)))
    made.pages.current()["radius"].value = 1
    assert_array_equal(shown(made), cp.smooth(image, 1))
    assert sizes == [600, 2400]


@pytest.mark.parametrize(
    ("image", "reading"),
    [
        (np.full((40, 40, 3), (4095, 0, 0), np.uint16), "RGB, 12-bit, white 4095"),
        (np.full((40, 40, 3), (255, 0, 0), np.int64), "RGB, 8-bit, white 255"),
        (np.full((40, 40, 3), (255.0, 0, 0)), "RGB, float64, white 255"),
    ],
)
def test_the_white_level_is_proposed_shown_and_can_be_changed(dock, viewer, image, reading):
    viewer.add_image(image)
    made = dock("Convert")
    assert made.picker.reading.text() == reading
    assert applied(made)[0].data[0, 0] == pytest.approx(53.24, abs=0.01)
    made.picker.white.value = (2 * image.max(),)
    assert applied(made)[0].data[0, 0] == pytest.approx(25.42, abs=0.01)


def test_a_limit_and_the_original_button(dock, viewer):
    viewer.add_image(tissue())
    made = dock("Filter")
    click(made.limit.draw_button)
    assert said(made) == "Draw a shape on the image in the layer ROI."
    viewer.layers["ROI"].add_rectangles([[(9.5, 9.5), (49.5, 59.5)]])
    expected = tissue()
    expected[10:50, 10:60] = cp.smooth(tissue())[10:50, 10:60]
    assert_array_equal(shown(made), expected)
    for signal, is_visible in (
        (made.original_button.pressed, False),
        (made.original_button.released, True),
    ):
        signal.emit()
        assert made.preview.layer.visible == is_visible
    assert_array_equal(History.of(applied(made)[0]).recipe.run(tissue()), expected)


@pytest.mark.parametrize(
    ("name", "index"),
    [
        (n, i)
        for n, sets in arguments().items()
        for i in range(len(sets))
        if n not in ("color_labels", "take_channel")
    ],
)
def test_a_loaded_recipe_is_restored_in_its_dock(dock, viewer, tmp_path, name, index):
    tuned_on = input_for(name, tissue())
    recipe = (
        cp.Recipe()
        .then(all_operations()[name].function, **arguments()[name][index])
        .fitted_to(tuned_on)
    )
    recipe.save(tmp_path / "recipe.json")
    image = input_for(name, tissue()[::-1, 10:])  # another image, so kept values matter
    viewer.add_image(image)
    first = dock("Convert")
    recipes.load(first, tmp_path / "recipe.json")
    settle(viewer)
    (made,) = [panel for panel in open_panels(viewer) if name in panel.operations]
    layers = applied(made)
    result = layers[0].data if len(layers) == 1 else np.dstack([layer.data for layer in layers])
    assert_allclose(result, recipe.run(image), atol=1e-5)


def test_saving_the_result_the_recipe_and_the_script(dock, viewer, tmp_path):
    cp.write_image(tmp_path / "in.png", tissue())
    viewer.open(str(tmp_path / "in.png"), plugin="napari", scale=(0.5, 0.5), units=("um", "um"))
    made = dock("Adjust")
    made.save_result(tmp_path / "out.ome.tif")
    assert said(made) == "Saved out.ome.tif."
    saved = cp.read_image(tmp_path / "out.ome.tif")
    assert_array_equal(saved.data, cp.white_balance(tissue(), method="bright_background"))
    assert (saved.scale, saved.units) == ((0.5, 0.5), ("µm", "µm"))
    made.save_result(tmp_path / "in.png")
    assert "is the image itself" in said(made)
    dict(made.recipe_actions())["Copy as Python"]()
    settle(viewer)
    exec(QApplication.clipboard().text(), found := {})
    assert_array_equal(found["result"], saved.data)
    choices = recipes.RefitForm(found["recipe"])
    choices["0"].value = True
    other = noise((9, 9, 3))
    assert_array_equal(
        choices.recipe().run(other), cp.white_balance(other, method="bright_background")
    )


def test_cancel_stops_a_save_and_leaves_no_file(dock, viewer, tmp_path):
    viewer.add_image(
        [da.zeros((side, side, 3), dtype=np.uint8, chunks=1024) for side in (40_000, 500)], rgb=True
    )
    made = dock("Filter")
    made.save_result(tmp_path / "out.ome.tif")
    wait(0.7)
    assert made.status.bar.isVisibleTo(made.native)
    click(made.status.cancel_button)
    assert (said(made), list(tmp_path.iterdir())) == ("Cancelled.", [])
