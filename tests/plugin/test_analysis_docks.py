import csv

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from skimage import data
from skimage.measure import label, points_in_poly

import napari_colorproc as cp
from napari_colorproc.plugin.docks.frame import recipes
from napari_colorproc.plugin.docks.frame.registry import open_panels
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.solids import solid_layers
from napari_colorproc.plugin.layers.source import Source
from tests.driving import applied, click, drag_in_plot, said, settle, shown, wait
from tests.examples import model, noise, tissue
from tests.operations.test_stains import DAB, H, slide


def test_a_lasso_in_the_plot_selects_pixels(dock, viewer):
    viewer.add_image(tissue())
    made = dock("Explore")
    made.native.show()
    wait(0.1)
    drag_in_plot(made.plane.plot, [(1, -25), (12, -25), (12, -8), (1, -8)])
    (outline,) = made.plane.plot.outlines
    assert_allclose([outline.min(0), outline.max(0)], [(1, -25), (12, -8)], atol=0.5)
    expected = points_in_poly(cp.convert(tissue(), "lab")[..., 1:].reshape(-1, 2), outline)
    assert expected.mean() > 0.03
    assert (shown(made).ravel() != expected).mean() < 0.002


def test_the_plot_shows_true_colors_clouds_and_the_models_boundary(dock, viewer):
    image = noise((60, 60, 3))
    viewer.add_image(image)
    viewer.add_shapes([[(-0.5, -0.5), (9.5, 9.5)]])
    made = dock("Explore")
    made.form["space"].value = "rgb"
    segment = dock("Segment")
    segment.pages.current()["method"].value = "euclidean"
    segment.pages.current().tolerance.value = 0.25
    settle(viewer)
    picture = made.plane.plot.picture.image
    rows, columns = np.nonzero(picture[..., 3])
    assert np.corrcoef(picture[rows, columns, 0], columns)[0, 1] > 0.999  # red runs along x
    cloud, boundary = (np.transpose(mark.getData()) for mark in made.plane.plot.marks)
    assert_allclose(cloud, image[:10, :10, :2].reshape(-1, 2) / 255, atol=1e-6)
    assert_allclose(np.linalg.norm(boundary - cloud.mean(axis=0), axis=1), 0.25, atol=0.01)


def test_the_probe_and_mixing(dock, viewer):
    viewer.add_image(np.full((40, 40, 3), (255, 0, 0), np.uint8))
    made = dock("Explore")
    viewer.cursor.position = (5, 5)
    made.pages.choice.value = "chromaticity"
    page = made.pages.current()
    page.lights[0].value, page.lights[1].value = "yellow", "blue"
    settle(viewer)
    assert made.probe.text().splitlines()[3].split() == ["Lab", "53.24", "80.09", "67.2"]
    assert page.mix.text() == "The mix: x 0.3127, y 0.3290, Y 1.000"


@pytest.mark.parametrize("method", ["euclidean", "box", "mahalanobis", "delta_e"])
def test_the_3d_view_has_the_colors_and_the_models_surface(viewer, method):
    fitted = cp.ColorModel(**dict(model(method)) | {"classes": model(method).classes[:1]})
    tolerance = {"euclidean": 0.1, "delta_e": 5}.get(method, 1)
    _, points, wires = solid_layers(
        Source(viewer.add_image(tissue())).raster, "rgb", fitted, tolerance
    )
    assert_allclose(points[0] / 100, np.unique(tissue().reshape(-1, 3), axis=0) / 255, atol=1e-6)
    assert_allclose(cp.color_distance(wires[0][:, 0] / 100, fitted), tolerance, rtol=0.01)


def test_the_table_sorts_copies_and_shows_a_row(dock, viewer):
    labels = cp.segment(tissue(), model(), min_size=30)
    transform = {"scale": (0.5, 0.5), "units": ("um", "um")}
    viewer.add_image(tissue(), **transform)
    viewer.add_labels(labels, **transform)
    made = dock("Measure")
    assert [(row["area"], row["area_unit"]) for row in made.table.rows] == [
        ((labels == n).sum() / 4, "µm²") for n in (1, 2, 3)
    ]
    made.table.chosen.emit(made.table.rows[1])
    assert_array_equal(shown(made), labels == 2)
    made.form["by"].value = "object"
    settle(viewer)
    made.table.sortByColumn(made.table.model().columns.index("pixels"), Qt.SortOrder.AscendingOrder)
    smallest = made.table.rows[0]
    assert smallest["pixels"] == np.bincount(label(labels).ravel())[1:].min()
    made.table.chosen.emit(smallest)
    assert shown(made).sum() == smallest["pixels"]
    assert_allclose(viewer.scene.camera.center[1:], (smallest["row"] / 2, smallest["column"] / 2))
    made.copy()
    assert len(QApplication.clipboard().text().splitlines()) == 1 + label(labels).max()


def test_comparing_two_images(dock, viewer):
    other = viewer.add_image(255 - tissue())
    viewer.add_image(tissue())
    made = dock("Measure")
    made.task.value, made.other.value = "compare", str(other.unique_id)
    settle(viewer)
    assert [row["value"] for row in made.table.rows] == list(
        cp.compare_colors(tissue(), other.data).values()
    )
    click(made.map_button)
    settle(viewer)
    assert_array_equal(viewer.layers[-1].data, cp.color_difference(tissue(), other.data))


def test_stains_from_each_origin(dock, viewer):
    image, amounts = slide(H, DAB)
    viewer.add_image(image, name="slide")
    made = dock("Stains")
    assert made.preset.value == "H-DAB"
    made.preset.value = "H&E"
    assert "do not fit" in said(made)
    made.origin.value = "pasted"
    made.pasted.setPlainText("A: 0.65 0.7 0.29\nB: 0.65 0.7 0.3")
    assert "nearly parallel" in said(made)
    made.origin.value = "drawn"
    for top in (36, 21):
        click(made.regions.add_button)
        viewer.layers.selection.active.add_rectangles([[(top, 1), (top + 12, 90)]])
        settle(viewer)
    assert_allclose(applied(made)[1].data, amounts[..., 1], atol=0.04)
    made.origin.value = "estimate"
    layers = applied(made)
    assert [layer.name for layer in layers[:2]] == [
        "slide density Hematoxylin",
        "slide density DAB",
    ]
    assert_allclose(layers[1].colormap.map(1 / 1.5)[0, :3], 10**-DAB, atol=0.03)


def test_percent_dab_of_the_tissue_is_one_recipe_with_the_same_pixels_everywhere(
    dock, viewer, tmp_path
):
    picture = data.immunohistochemistry()
    viewer.add_image(picture)
    segment = dock("Segment")
    segment.pages.choice.value = "threshold_channel"
    page = segment.pages.current()
    page.channel.value, page["invert"].value = "Y", True
    settle(viewer)
    page.value.value = (208,)
    (tissue_mask,) = applied(segment)
    density = applied(dock("Stains"))[1]
    segment.picker.choose([density])
    segment.limit.choose(tissue_mask)
    page["invert"].value = False
    (positive,) = applied(segment)
    share = positive.data.sum() / tissue_mask.data.sum()
    assert 0.4 < share < 0.8
    assert not positive.data[tissue_mask.data == 0].any()
    assert dock("Measure").table.rows[0]["fraction"] == share

    for name, image in (("a", picture), ("b", picture[:, 256:])):
        (tmp_path / "in").mkdir(exist_ok=True)
        cp.write_image(tmp_path / f"in/{name}.png", image)
    (tmp_path / "in/c.png").write_text("broken")
    batch = dock("Batch")
    batch.add_inputs([str(tmp_path / "in")])
    settle(viewer)
    click(batch.run_button)
    assert said(batch).startswith("2 done, 0 up to date, 1 failed.")
    assert "c.png" in batch.images.entries[0].failure
    rows = list(
        csv.DictReader((tmp_path / "in/results/results.csv").read_text("utf-8-sig").splitlines())
    )
    assert float(rows[0]["fraction"]) == pytest.approx(share)
    assert_array_equal(tifffile.imread(tmp_path / "in/results/a_result.ome.tif"), positive.data)

    History.of(positive).recipe.save(tmp_path / "recipe.json")
    assert_array_equal(cp.Recipe.load(tmp_path / "recipe.json").run(picture), positive.data)
    expected = positive.data
    for panel in open_panels(viewer):
        panel.close()
    viewer.layers.clear()
    viewer.add_image(picture)
    again = dock("Segment")
    recipes.load(again, tmp_path / "recipe.json")
    assert_array_equal(shown(again), expected)
