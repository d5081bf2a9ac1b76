import zipfile

import numpy as np
import tifffile
from napari.layers import Labels
from numpy.testing import assert_allclose, assert_array_equal

import napari_colorproc as cp
from napari_colorproc.plugin.contributions.reader import get_reader
from napari_colorproc.plugin.docks.frame.registry import open_dock
from napari_colorproc.plugin.layers.files import picture_layers
from napari_colorproc.plugin.layers.results import add_layers
from tests.driving import settle
from tests.examples import model, noise, tissue


def test_a_display_lut_is_the_colormap(viewer, tmp_path):
    table = np.stack([np.arange(256), np.arange(256) // 2, np.full(256, 40)]).astype("u2") * 257
    tifffile.imwrite(tmp_path / "a.tif", gray := noise((20, 30)), imagej=True, colormap=table)
    (layer,) = add_layers(viewer, picture_layers(tmp_path / "a.tif"))
    assert_array_equal(layer.data, gray)
    assert_allclose(layer.colormap.map([1.0])[0, :3] * 255, (255, 127, 40), atol=0.5)


def test_channels_have_their_colors_time_step_and_place(viewer, tmp_path):
    about = {"axes": "TCYX", "PhysicalSizeX": 2, "PhysicalSizeY": 2, "TimeIncrement": 30}
    about["Channel"] = {"Name": ["DAPI", "GFP"], "Color": [0x0000FFFF, 0x00FF00FF]}
    about["Plane"] = {"PositionY": [70] * 4, "PositionYUnit": ["µm"] * 4}
    tifffile.imwrite(tmp_path / "a.ome.tif", noise((2, 2, 8, 9)), metadata=about)
    layers = add_layers(viewer, picture_layers(tmp_path / "a.ome.tif"))
    assert [(own.name, own.colormap.name) for own in layers] == [
        ("a DAPI", "blue"),
        ("a GFP", "green"),
    ]
    assert (list(layers[0].scale), list(layers[0].translate)) == ([30, 2, 2], [0, 70, 0])


def test_a_saved_mask_comes_back_as_labels(viewer, tmp_path):
    cp.write_image(tmp_path / "a.png", tissue())
    cp.run_batch(cp.Recipe().then(cp.segment, model=model()), tmp_path / "a.png", tmp_path / "out")
    (layer,) = add_layers(viewer, picture_layers(tmp_path / "out/a_result.ome.tif"))
    assert isinstance(layer, Labels)
    for entry in model().classes:
        assert_allclose(
            layer.get_color(entry.label)[:3] * 255, list(bytes.fromhex(entry.color[1:]))
        )


def test_another_scene_is_chosen_in_the_dock(viewer, tmp_path):
    scenes = [tissue(60, 60), tissue(50, 40)[::-1]]
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for name, pixels in zip(("left", "right"), scenes, strict=True):
            file.write(pixels, metadata={"Name": name})
    add_layers(viewer, picture_layers(tmp_path / "a.ome.tif"))
    made = open_dock(viewer, "Filter")
    for index in (1, 0, 1):
        settle(viewer)
        made.picker.file.scene.value = index
        settle(viewer)
        assert_array_equal(made.source.layers[0].data, scenes[index])
    assert [own.name for own in viewer.layers if own.name.startswith("a ")] == ["a left", "a right"]
    history = made.request().history()
    exec(history.recipe.to_python(history.file, scene=history.scene), names := {})
    assert_array_equal(names["result"], made.preview.layer.data)


def test_the_reader_claims_only_what_it_reads(tmp_path):
    (tmp_path / "photos").mkdir()
    cp.write_image(tmp_path / "photos/a.png", tissue())
    cp.write_image(tmp_path / "a.ome.zarr", tissue())
    for name, member in (("photos.zip", "a.png"), ("RoiSet.zip", "a.roi")):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr(member, b"x")
    claimed = {path.name for path in tmp_path.iterdir() if get_reader(str(path))}
    assert claimed == {"a.ome.zarr", "RoiSet.zip"}
