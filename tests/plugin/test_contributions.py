import json
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from npe2 import PluginManifest
from numpy.testing import assert_array_equal
from PIL import Image

import napari_colorproc as cp
from napari_colorproc.plugin import commands
from napari_colorproc.plugin.contributions import actions, samples
from napari_colorproc.plugin.docks.frame.registry import DOCKS, PLUGIN
from napari_colorproc.plugin.layers.files import picture_layers
from napari_colorproc.plugin.layers.results import add_layers
from napari_colorproc.plugin.widgets import basics
from tests.driving import click, settle, wait
from tests.examples import model, noise, strokes, tissue

MANIFEST = PluginManifest.from_file(Path(__file__).parents[2] / "napari.yaml").contributions
MENUS = [f"napari/layers/{name}" for name in ("segment", "data", "filter", "visualize", "measure")]


def test_the_manifest_names_every_dock_and_function_and_only_real_menus():
    named = {command.id: command.python_name for command in MANIFEST.commands}
    docks = {w.display_name: named[w.command].split("docks.")[1] for w in MANIFEST.widgets}
    assert docks == DOCKS | {"Batch": DOCKS["Study"]}
    assert (
        sorted(name.split(":")[1] for name in named.values() if ".commands:" in name)
        == commands.__all__
    )
    assert set(MANIFEST.menus) == {*MENUS, "napari/file/io_utilities"}
    assert all(item.command in named for items in MANIFEST.menus.values() for item in items)
    assert not {"*.png", "*.jpg", "*.tif"} & set(MANIFEST.readers[0].filename_patterns)


@pytest.mark.parametrize("sample", MANIFEST.sample_data, ids=lambda sample: sample.key)
def test_samples_open(viewer, sample):
    (layer,) = add_layers(viewer, getattr(samples, sample.key)())
    assert np.ptp(layer.data) > 100
    if sample.key == "web_safe_chart":
        assert len(np.unique(layer.data.reshape(-1, 3), axis=0)) == 216


@pytest.mark.canvas
def test_the_menus_add_layers_and_overwrite_none(window):
    from napari._app_model import get_app_model
    from napari.plugins._npe2 import _register_manifest_actions

    manifest = PluginManifest.from_distribution(PLUGIN)
    if f"{PLUGIN}.gray_layer" not in get_app_model().commands:
        manifest._registered = None
        _register_manifest_actions(manifest)
    image = window.add_image(tissue())
    jobs = [
        item.command
        for menu in MENUS
        for item in MANIFEST.menus[menu]
        if "dock" not in item.command
    ]
    for command in [*jobs, jobs[0]]:
        window.layers.selection.active, count = image, len(window.layers)
        get_app_model().commands.execute_command(command).result()
        assert len(window.layers) > count, command
        wait(0.05)
    for command in jobs:  # each on whatever the last has left selected
        count = len(window.layers)
        get_app_model().commands.execute_command(command).result()
        assert len(window.layers) > count, command
        wait(0.05)
    window.add_points()
    with pytest.raises(cp.ColorProcError, match="not an Image layer"):
        get_app_model().commands.execute_command(jobs[0]).result()


def test_layer_functions(viewer):
    image, labels = viewer.add_image(tissue()), viewer.add_labels(strokes())
    assert_array_equal(
        commands.segment_layer(image, labels, min_size=9)[0][0],
        cp.segment(tissue(), model(), min_size=9),
    )
    assert_array_equal(
        commands.slice_layer(image, "white")[0][0],
        cp.slice_colors(tissue(), cp.color_model("white")),
    )
    channels = add_layers(viewer, commands.split_channels(image, "lch", illuminant="D50"))
    assert_array_equal(np.rint(255 * commands.merge_channels(channels)[0][0]), tissue())
    assert_array_equal(
        commands.composite_layers(channels, bands=[0])[0][0], cp.composite(channels[0].data)
    )
    assert_array_equal(
        commands.recipe_layers(image, cp.Recipe().then(cp.complement))[0][0], 255 - tissue()
    )
    (points,) = add_layers(viewer, commands.measure_layer(image, labels))
    assert (points.features["pixels"].tolist(), points.data[0].tolist()) == (
        [64, 625, 200],
        [77.5, 73.5],
    )
    with pytest.raises(cp.ColorProcError, match="unknown"):
        commands.operation_layers(image, "blur")


def write_misread(path):
    if path.name == "deep.png":
        path.write_bytes(imagecodecs.png_encode(tissue() * np.uint16(200)))
    elif path.name == "cmyk.jpg":
        Image.fromarray(tissue()).convert("CMYK").save(path)
    elif path.name == "palette.tif":
        Image.fromarray(tissue()).quantize(8).save(path)
    elif path.name == "planar.tif":
        tifffile.imwrite(path, np.moveaxis(tissue(), -1, 0), photometric="rgb", planarconfig=2)
    else:
        exif = Image.Exif()
        exif[274] = 3
        Image.fromarray(tissue()).save(path, exif=exif)


@pytest.mark.parametrize(
    "name", ["deep.png", "cmyk.jpg", "palette.tif", "planar.tif", "turned.jpg"]
)
def test_a_misread_layer_is_noticed_and_reloaded(dock, viewer, tmp_path, name):
    write_misread(tmp_path / name)
    (wrong,) = viewer.open(str(tmp_path / name), plugin="napari")
    made = dock("Filter")
    assert made.picker.file.text.text().startswith(f"napari misread {name}")
    click(made.picker.file.button)
    settle(viewer)
    assert_array_equal(made.picker.layers()[0].data, cp.read_image(tmp_path / name).data)
    assert (wrong in viewer.layers, made.picker.file.text.text()) == (False, "")


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.gif", "a.tif"])
def test_a_rightly_read_layer_raises_no_alarm(dock, viewer, tmp_path, name):
    Image.fromarray(tissue()).save(tmp_path / name)
    viewer.open(str(tmp_path / name), plugin="napari")
    assert dock("Filter").picker.file.text.text() == ""


def test_converting_a_profile_goes_into_the_recipe(dock, viewer, tmp_path):
    Image.fromarray(tissue()).save(
        tmp_path / "a.png", icc_profile=imagecodecs.cms_profile("adobergb")
    )
    add_layers(viewer, picture_layers(tmp_path / "a.png"))
    made = dock("Filter")
    assert "Adobe" in made.picker.file.text.text()
    click(made.picker.file.button)
    settle(viewer)
    made.with_history((found := []).append)
    settle(viewer)
    assert found[0].source.convert_profile
    assert_array_equal(found[0].recipe.run(tmp_path / "a.png"), made.preview.layer.data)


def test_the_reader_opens_slides_bands_and_regions(viewer, tmp_path):
    cp.write_image(tmp_path / "a.tif", np.tile(tissue(), (12, 10, 1)), scale=(0.5, 0.5), unit="µm")
    (slide,) = viewer.open(str((tmp_path / "a.tif").rename(tmp_path / "a.svs")), plugin=PLUGIN)
    assert (slide.multiscale, slide.rgb, slide.scale[0], str(slide.units[0])) == (
        True,
        True,
        0.5,
        "micrometer",
    )
    cp.write_image(tmp_path / "b.ome.zarr", noise((40, 40, 5)))
    assert len(viewer.open(str(tmp_path / "b.ome.zarr"), plugin=PLUGIN)) == 5
    cp.write_image(tmp_path / "c.geojson", strokes())
    shapes = viewer.open(str(tmp_path / "c.geojson"), plugin=PLUGIN)
    assert [(layer.name, len(layer.data)) for layer in shapes] == [
        (f"Class {n}", 1) for n in (1, 2, 3)
    ]


def test_file_menu_entries(viewer, tmp_path, monkeypatch):
    def wait_for(condition):
        for _ in range(3000):
            wait(0.01)
            if condition():
                return wait(0.25)
        raise AssertionError

    cp.write_image(tmp_path / "a.png", tissue())
    monkeypatch.setattr(basics, "ask_to_open", lambda *_: str(tmp_path / "a.png"))
    actions.open_image(viewer)
    wait_for(lambda: len(viewer.layers))
    (mask,) = add_layers(
        viewer, commands.segment_layer(viewer.layers[0], viewer.add_labels(strokes()))
    )
    for action, name in ((actions.save_layer, "b.geojson"), (actions.save_recipe, "c.json")):
        monkeypatch.setattr(basics, "ask_to_save", lambda *_, name=name: str(tmp_path / name))
        action(viewer)
        wait_for((tmp_path / name).exists)
    assert len(json.loads((tmp_path / "b.geojson").read_text())["features"]) == 3
    assert_array_equal(cp.Recipe.load(tmp_path / "c.json").run(tmp_path / "a.png"), mask.data)
