import numpy as np
import pytest
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_colorproc as cp
from napari_colorproc.plugin.layers.files import picture_layers
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.results import add_layers
from tests.driving import LEFT, applied, click, drag_in_plot, said, settle, shown, wait
from tests.examples import noise, tissue

GRAY = tissue()[..., 0] * np.uint16(200)


def on_screen(layer):
    low, high = layer.contrast_limits
    return 255 * layer.colormap.map(((layer.data - low) / (high - low)).ravel())[:, :3].reshape(
        *layer.data.shape, 3
    )


def test_convert_splits_and_merges_edited_channels(dock, viewer):
    viewer.add_image(tissue(), name="photo")
    made = dock("Convert")
    lightness, a, b = applied(made)
    assert [layer.name for layer in (lightness, a, b)] == [
        "photo Lab L*",
        "photo Lab a*",
        "photo Lab b*",
    ]
    assert a.contrast_limits == [-86.2, 98.3]
    assert np.ptp(a.colormap.map(86.2 / 184.5)[0, :3]) < 0.01  # gray at zero
    made.form["task"].value = "merge"
    (merged,) = applied(made)
    assert_array_equal(np.rint(255 * merged.data), tissue())
    assert_array_equal(History.of(merged).recipe.run(tissue()), merged.data)
    a.data = 0 * a.data
    (edited,) = applied(made)
    assert_allclose(
        edited.data,
        cp.convert(cp.convert(tissue(), "lab") * (1, 0, 1), "rgb", source="lab"),
        atol=1e-6,
    )
    assert len(History.of(edited).steps) == 1  # no recipe gives the edit, so it starts anew


def test_hue_is_cyclic_and_rgb_splits_into_its_primaries(dock, viewer):
    viewer.add_image(tissue())
    made = dock("Convert")
    made.form["space"].value = "hsv"
    assert_array_equal(*applied(made)[0].colormap.map(np.array([0, 1.0])))
    made.form["space"].value = "rgb"
    assert [layer.colormap.name for layer in applied(made)] == ["red", "green", "blue"]


def test_a_map_is_a_colormap_on_the_same_values_and_editing_floods_nothing(dock, viewer, tmp_path):
    viewer.add_image(GRAY)
    made, before = dock("Pseudocolor"), len(AVAILABLE_COLORMAPS)
    maps = made.pages.current().maps
    maps.search.setText("batlow")
    maps.view.setCurrentIndex(maps.view.model().index(0))
    for gamma in (0.5, 2, 1):
        made.form["gamma"].value = gamma
        expected = cp.pseudocolor(GRAY, "batlow", limits=(GRAY.min(), GRAY.max()), gamma=gamma)
        assert_array_equal(shown(made), expected)
    assert len(AVAILABLE_COLORMAPS) == before
    (layer,) = applied(made)
    assert_array_equal(layer.data, GRAY)
    assert layer.colorbar.visible
    assert_allclose(on_screen(layer), expected, atol=3)
    assert_array_equal(History.of(layer).recipe.run(GRAY), expected)
    made.save_lut(tmp_path / "a.lut")
    assert_allclose(
        cp.read_lut(tmp_path / "a.lut").colors, cp.named_lut("batlow").colors, atol=0.002
    )


def test_bands_with_dragged_thresholds_and_their_areas(dock, viewer):
    viewer.add_image(GRAY, scale=(2, 2), units=("um", "um"))
    made = dock("Pseudocolor")
    made.pages.choice.value = "bands"
    page = made.pages.current()
    page["bands"].value = 2
    made.native.show()
    shown(made)
    wait(0.1)
    drag_in_plot(
        page.histogram, [(page.histogram.lines[0].value(), 0.5), (35_000, 0.5), (40_000, 0.5)]
    )
    settle(viewer)
    (cut,) = made.settings.bands.thresholds
    assert cut == pytest.approx(40_000, abs=300)
    page.swatches[0].value = "red"
    assert_array_equal(shown(made)[cut > GRAY], [(255, 0, 0)] * (cut > GRAY).sum())
    assert (
        page.texts[1]
        .text()
        .endswith(f"{(cut <= GRAY).mean():.1%}, {4 * (cut <= GRAY).sum():,} µm²")
    )
    assert_allclose(on_screen(applied(made)[0]), made.preview.layer.data, atol=1)
    made.output.value = "labels"
    assert_array_equal(applied(made)[0].data, 1 + (cut <= GRAY))


def test_sine_curves_a_cube_file_and_a_broken_file(dock, viewer, tmp_path):
    viewer.add_image(tissue())
    made = dock("Pseudocolor")
    rows = "\n".join(f"{g} {b} {r}" for b in (0, 1) for g in (0, 1) for r in (0, 1))
    (tmp_path / "a.cube").write_text(f"LUT_3D_SIZE 2\n{rows}")
    made.pages.current().load(tmp_path / "a.cube")
    assert_array_equal(shown(made), tissue()[..., [1, 2, 0]])
    made.pages.current().load(tmp_path / "missing.lut")
    assert "missing.lut" in said(made)
    made.pages.choice.value, made.channel.value = "sine", 1
    made.pages.current()["frequencies 0"].value = 2
    assert_array_equal(
        shown(made), cp.pseudocolor(tissue()[..., 1], cp.SineLut(frequencies=(2, 1, 1)))
    )
    x, y = made.pages.current().curves[0].getData()
    assert_allclose(y, abs(np.sin(4 * np.pi * x)), atol=1e-6)


def test_a_composite_of_several_layers(dock, viewer):
    bands = noise((5, 40, 40))
    viewer.layers.selection = [viewer.add_image(band) for band in bands]
    made = dock("Pseudocolor")
    page = made.pages.current()
    page.bands[0].band.value, page.bands[2].limits.value = 4, (0, 100)
    assert_array_equal(
        applied(made)[0].data,
        cp.composite(np.dstack(bands), [4, 1, 2], limits=[None, None, (0, 100)]),
    )


def test_a_landsat_false_color_composite(dock, viewer, public_data):
    paths = sorted(public_data.glob("formats/multispectral/*_B[234].TIF"), reverse=True)
    viewer.layers.selection = [add_layers(viewer, picture_layers(path))[0] for path in paths]
    made = dock("Pseudocolor")
    assert list(made.pages.current().bands[0].band.titles.values()) == ["B4", "B3", "B2"]
    assert_array_equal(
        shown(made), cp.composite(np.dstack([cp.read_image(path).data for path in paths]))
    )


def test_quantize_shows_figures_highlights_and_exports(dock, viewer, tmp_path):
    viewer.add_image(tissue())
    made = dock("Quantize")
    made.form["colors"].value = 6
    indexed = cp.quantize(tissue(), 6)
    assert_array_equal(shown(made)[..., :3], indexed.to_rgb())
    psnr = 10 * np.log10(255**2 / np.mean((indexed.to_rgb() - tissue().astype(float)) ** 2))
    assert f"PSNR {psnr:.2f} dB" in made.figures.text()
    assert (
        f"mean {cp.color_difference(tissue(), indexed.to_rgb()).mean():.2f}" in made.figures.text()
    )
    assert_allclose(
        made.swatches.shares, np.bincount(indexed.indices.ravel()) / indexed.indices.size
    )
    QTest.mouseClick(made.swatches, LEFT, pos=made.swatches.cell(2).center().toPoint())
    assert_array_equal(shown(made)[..., 0] == 255, indexed.indices == 2)

    (labels,) = applied(made)
    assert_allclose(255 * labels.colormap.map(labels.data)[..., :3], indexed.to_rgb(), atol=0.51)
    made.export(tmp_path / "a.png")
    made.save_palette(tmp_path / "a.gpl")
    settle(viewer)
    with Image.open(tmp_path / "a.png") as saved:
        assert_array_equal(np.array(saved), indexed.indices)
    assert_allclose(cp.read_lut(tmp_path / "a.gpl").colors * 255, indexed.palette)

    made.picker.choose([labels])
    made.form["colors"].value, made.output.value = 3, "rgb"
    (fewer,) = applied(made)
    assert_array_equal(fewer.data[..., :3], cp.quantize(indexed, 3).to_rgb())
    assert_array_equal(History.of(fewer).recipe.run(tissue()), fewer.data)


def test_compare_puts_the_methods_in_the_grid(dock, viewer):
    viewer.add_image(tissue())
    made = dock("Quantize")
    click(made.compare_button)
    settle(viewer)
    assert viewer.canvas.grid.enabled
    assert [layer.name.split(":")[0] for layer in viewer.layers[1:]] == [
        "Uniform",
        "Popularity",
        "Octree",
        "Median cut",
        "k-means",
    ]
    assert_array_equal(viewer.layers[3].data, cp.quantize(tissue(), 16, method="octree").to_rgb())
    click(made.compare_button)
    settle(viewer)
    assert (viewer.canvas.grid.enabled, len(viewer.layers)) == (False, 2)


@pytest.fixture
def curves(dock, viewer):
    viewer.add_image(tissue())
    made = dock("Adjust")
    made.pages.choice.value = "apply_curves"
    made.native.show()
    shown(made)
    wait(0.1)
    return made, made.pages.current()


def test_dragging_a_control_point_changes_the_pixels(curves):
    made, page = curves
    page.join.value, page.component.value = "lines", "G"
    drag_in_plot(page.editor, [(0.5, 0.5), (0.5, 0.6), (0.4, 0.8)])
    inputs, outputs = page.editor.curve.points.T
    assert_allclose([inputs, outputs], [(0, 0.4, 1), (0, 0.8, 1)], atol=0.01)
    expected = tissue()
    expected[..., 1] = np.rint(255 * np.interp(expected[..., 1] / 255, inputs, outputs))
    assert_array_equal(shown(made), expected)
    assert page.wedges[0].colors[102, 1] == pytest.approx(0.8, abs=0.02)

    drag_in_plot(page.editor, [(0.4, 0.8), (1.2, 0.8)])  # it stops short of its neighbor
    assert page.editor.curve.points[1, 0] < 1
    page.point.value = (0.25, 0.5)
    assert page.editor.curve.points[1].tolist() == [0.25, 0.5]
    drag_in_plot(page.editor, [(0.25, 0.5)], button=Qt.MouseButton.RightButton)
    assert_array_equal(shown(made), tissue())


def test_presets_reset_and_saving_curves(curves, tmp_path):
    made, page = curves
    presets = dict(page.preset_actions())
    presets["Equalize"]()
    assert_allclose(np.quantile(shown(made), (0.25, 0.5, 0.75)), (64, 128, 191), atol=12)
    presets["Negative"]()
    assert_array_equal(shown(made), 255 - tissue())
    made.save_lut(tmp_path / "a.lut")
    assert_allclose(cp.read_lut(tmp_path / "a.lut").colors[:, 0] * 255, np.arange(256)[::-1])
    page.reset_all()
    assert_array_equal(shown(made), tissue())


def test_a_white_patch_and_going_on_from_a_result(dock, viewer):
    image = tissue()
    image[:10, :10] = (255, 255, 240)
    viewer.add_image(image)
    made = dock("Adjust")
    page = made.pages.current()
    page["method"].value = "white_patch"
    click(page.patch.draw_button)
    viewer.layers["White patch"].add_rectangles([[(1, 1), (8, 8)]])
    assert "patch is clipped" in said(made)
    assert page.gains.text() == "Gains: R 0.993, G 0.993, B 1.055"
    (balanced,) = applied(made)
    made.pages.choice.value = "complement"
    (second,) = applied(made)
    assert_array_equal(second.data, 255 - balanced.data)
    assert [step.operation for step in History.of(second).steps] == ["white_balance", "complement"]


def test_matching_another_layer_and_the_compression_figures(dock, viewer):
    other = viewer.add_image(noise((40, 40, 3)))
    viewer.add_image(tissue())
    made = dock("Adjust")
    made.pages.choice.value = "match_histogram"
    made.pages.current()["other"].value = str(other.unique_id)
    assert_array_equal(shown(made), cp.match_histogram(tissue(), other.data))
    made = dock("Filter")
    made.pages.choice.value = "compress"
    made.pages.current()["output"].value = "delta_e"
    shown(made)
    assert (
        made.pages.current()
        .figures.text()
        .startswith(f"{cp.compressed_size(tissue()) / 1000:.1f} kB")
    )
