from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from napari.layers import Image as ImageLayer
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import napari_colorproc as cp
from napari_colorproc.core.image.inputs import as_raster, describe_image
from napari_colorproc.core.image.legend import Channel, LabelClass
from napari_colorproc.core.tiling.array_views import WindowedArray
from napari_colorproc.io import tiff_writer
from napari_colorproc.io.masks import classes_in_ome, classes_in_png
from napari_colorproc.io.picture import Calibration
from napari_colorproc.io.pyramids import block_bands
from napari_colorproc.io.saving import save_raster
from napari_colorproc.plugin.layers.geometry import Placement
from tests.examples import noise

CLASSES = (
    LabelClass(label=1, name="Glass", color="#ffffff", background=True),
    LabelClass(label=300, name='<Tumör> & "腫瘍"\n', color="#b02931"),
)


class Counted(WindowedArray):
    def __init__(self, pixels):
        super().__init__(pixels.shape, pixels.dtype, None)
        self.pixels, self.asked = pixels, []

    def read(self, window):
        self.asked.append(window)
        return self.pixels[window]


def stated_classes(path):
    if path.suffix == ".png":
        with Image.open(path) as image:
            return classes_in_png(image)
    if path.suffix == ".zarr":
        return cp.read_image(path).classes
    root = ElementTree.fromstring(tifffile.tiffcomment(path))
    return classes_in_ome(root, root.find("{*}Image"))


@pytest.mark.parametrize("name", ["a.tif", "a.zarr", "a.png"])
def test_a_mask_keeps_its_values_and_classes(tmp_path, name):
    path, labels = tmp_path / name, np.array([[0, 1, 300]] * 2, np.uint32)
    raster = replace(as_raster(labels, "gray"), kind="labels", legend=lambda: CLASSES)
    save_raster(path, raster, Calibration.plain(2))
    assert stated_classes(path) == CLASSES
    assert_array_equal(cp.read_image(path).data, labels)
    cp.write_image(path, labels, labels=True)
    assert stated_classes(path) == ()
    cp.write_image(path, labels.astype(np.uint16))
    assert stated_classes(path) is None


@pytest.mark.parametrize("most", [0, 10**8])
@pytest.mark.parametrize("shape", [(2, 2, 2100, 20, 2), (2, 3, 20, 2100, 2)])
def test_channels_and_z_before_t_are_paged_from_one_reading(tmp_path, monkeypatch, shape, most):
    monkeypatch.setattr(tiff_writer, "MOST_STRIPPED_PIXELS", most)
    pixels = noise(shape)
    raster = replace(describe_image(pixels), levels=(level := Counted(pixels),))
    save_raster(path := tmp_path / "a.tif", raster, Calibration.of("ztyx", {}))
    blocks = [block for band in block_bands(level) for block in band]
    assert sorted(map(repr, level.asked)) == sorted(map(repr, blocks))
    with tifffile.TiffFile(path) as tiff:
        assert (tiff.series[0].axes, tiff.pages[0].is_tiled) == ("ZTCYX", most == 0)
        assert_array_equal(tiff.asarray(), np.moveaxis(pixels, -1, 2))
    picture = cp.read_image(path)
    assert_array_equal(picture.data, pixels)
    means = pixels.reshape(*shape[:2], shape[2] // 4, 4, -1, 4, 2).mean((3, 5))
    assert_allclose(picture.levels[1], means, atol=0.5)
    assert [file.name for file in tmp_path.iterdir()] == ["a.tif"]


def test_zarr_puts_t_before_z(tmp_path):
    pixels = noise((2, 3, 5, 6, 2))
    cp.write_image(tmp_path / "a.zarr", pixels, scale=(2, 30, 1, 1), unit=("µm", "min", "µm", "µm"))
    picture = cp.read_image(tmp_path / "a.zarr")
    assert (picture.axes, picture.scale) == (("t", "z", "y", "x"), (30, 2, 1, 1))
    assert_array_equal(picture.data, pixels.swapaxes(0, 1))


@pytest.mark.parametrize(
    ("options", "axes"),
    [
        ({"units": ("um", "ms", "um", "um")}, "ztyx"),
        ({"units": "um", "axis_labels": ("Z", "time", "y", "x")}, "ztyx"),
        ({"units": "um"}, "tzyx"),
        ({"units": ("day", "um", "um")}, "tyx"),
        ({"units": ("um", "um", "um")}, "zyx"),
    ],
)
def test_a_layer_s_time_axis_is_known_by_its_unit_or_label(options, axes):
    layer = ImageLayer(np.zeros((2,) * len(axes)), **options)
    assert Placement.of(layer, None).calibration().axes == tuple(axes)


def test_a_layer_s_translation_is_where_its_first_pixel_lies():
    affine = [[1, 0, 0, 0], [0, 2, 0, 5], [0, 0, 2, 7], [0, 0, 0, 1]]
    layer = ImageLayer(np.zeros((2, 5, 6)), scale=(1, 3, 3), translate=(0, 10, 20), affine=affine)
    assert Placement.of(layer, 0).calibration().translate == (25, 47)


@pytest.mark.parametrize("name", ["b.zarr", "b.tif"])
def test_a_picture_keeps_what_it_states(tmp_path, name):
    pixels = noise((2, 5, 6, 3)).astype(np.uint16)
    named = (("DAPI", "blue"), ("GFP", "lime"), ("Cy5", "magenta"))
    legend = [Channel(dye, 0, 4095, ("black", color)) for dye, color in named]
    raster = replace(describe_image(pixels), kind="values", white_level=4095, legend=lambda: legend)
    calibration = Calibration(("t", "y", "x"), (30, 0.5, 0.5), ("s", "µm", "µm"), (0, 10, 20))
    save_raster(tmp_path / "a.zarr", raster, calibration)
    cp.write_image(tmp_path / name, cp.read_image(tmp_path / "a.zarr"))
    copy = cp.read_image(tmp_path / name)
    assert_array_equal(copy.data, pixels)
    assert Calibration(copy.axes, copy.scale, copy.units, copy.translate) == calibration
    assert (copy.channel_names, copy.white_level) == (("DAPI", "GFP", "Cy5"), 4095)
    assert_array_equal([table[-1] for table in copy.colormaps], [(0, 0, 1), (0, 1, 0), (1, 0, 1)])
    cp.write_image(tmp_path / "c.zarr", copy, scale=250, unit="nm")
    resized = cp.read_image(tmp_path / "c.zarr")
    assert (resized.scale, resized.units) == ((30, 250, 250), ("s", "nm", "nm"))


def test_a_12_bit_png_states_its_depth(tmp_path):
    pixels = noise((5, 6, 3)).astype(np.uint16) * 16
    save_raster(path := tmp_path / "a.png", as_raster(pixels, "rgb", 4095), Calibration.plain(2))
    assert b"\0\0\0\3sBIT\x0c\x0c\x0c" in path.read_bytes()
    with Image.open(path) as image:
        image.verify()
    assert_array_equal(cp.read_image(path).data, pixels)


def test_mistakes_are_named(tmp_path):
    path, pixels = tmp_path / "a.tif", noise((5, 6, 3))
    with pytest.raises(cp.ColorProcError, match="path comes first"):
        cp.write_image(pixels, path)
    with pytest.raises(cp.ColorProcError, match="scale is"):
        cp.write_image(path, pixels, scale="0.5 µm")
    with pytest.raises(cp.ColorProcError, match="unit has 3"):
        cp.write_image(path, pixels, scale=(1, 1), unit=("s", "µm", "µm"))
    with pytest.warns(cp.ColorProcWarning, match='"furlong" was not saved'):
        cp.write_image(path, pixels, scale=2, unit="furlong")
