"""A file's stored values are the data, and what it leaves out is missing."""

import logging
import pickle

import imagecodecs
import numpy as np
import pytest
import tifffile
from cmap import Colormap
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from skimage import data

import napari_colorproc as cp
from tests.examples import noise, tissue

RGB = tissue(64, 96)
GRAY = RGB[..., 0]


def lut(name):
    return np.rint(Colormap(name)(np.linspace(0, 1, 256))[:, :3] * 255).astype(np.uint8)


def no_data(text):
    return [(42113, "s", 0, text, True)]


def counted(path):
    return cp.measure(cp.read_image(path), space="raw")[0]["pixels"]


@pytest.mark.parametrize("imagej", [True, False])
@pytest.mark.parametrize("name", ["gray", "gray_r", "green", "viridis", "jet", "hsv", "HiLo"])
def test_a_display_lut_is_a_colormap(tmp_path, name, imagej, either_way):
    table = lut(name)
    tifffile.imwrite(tmp_path / "a.tif", GRAY, imagej=imagej, colormap=table.T.astype("u2") * 257)
    picture = cp.read_image(tmp_path / "a.tif")
    assert_array_equal(picture.data, GRAY)
    assert_allclose(picture.colormaps[0] * 255, table)


@pytest.mark.parametrize("ending", ["tif", "png", "bmp"])
@pytest.mark.parametrize("colors", [2, 5, 16, 40, 130, 256])
@pytest.mark.parametrize("photo", [RGB, data.astronaut()[::4, ::4], np.dstack([GRAY] * 3)])
def test_indexed_color_stays_rgb(tmp_path, ending, colors, photo):
    indexed = Image.fromarray(photo).quantize(colors)
    indexed.save(tmp_path / f"a.{ending}")
    assert_array_equal(cp.read_image(tmp_path / f"a.{ending}").data, indexed.convert("RGB"))


def test_a_png_with_a_display_lut(tmp_path):
    saved = Image.fromarray(GRAY)
    saved.putpalette(lut("magma").tobytes())
    saved.save(tmp_path / "a.png")
    assert_array_equal(cp.read_image(tmp_path / "a.png").data, GRAY)


def test_an_inverted_lut_changes_no_value(tmp_path, either_way):
    values = GRAY.astype(np.uint16) * 5
    tifffile.imwrite(tmp_path / "a.tif", values, photometric="miniswhite")
    picture = cp.read_image(tmp_path / "a.tif")
    assert_array_equal(picture.data, values)
    assert picture.colormaps[0].tolist() == [[1, 1, 1], [0, 0, 0]]
    tifffile.imwrite(tmp_path / "b.tif", GRAY > 130, photometric="miniswhite")
    assert_array_equal(cp.read_image(tmp_path / "b.tif").data, 255 * (GRAY <= 130))


@pytest.mark.parametrize(("factor", "white"), [(16, 4095), (60, 16383), (256, 65535)])
def test_a_depth_that_the_pixels_exceed_is_not_believed(tmp_path, factor, white, either_way):
    pixels = noise((20, 30, 3)).astype(np.uint16) * factor
    tifffile.imwrite(tmp_path / "a.ome.tif", pixels, metadata={"SignificantBits": 12})
    picture = cp.read_image(tmp_path / "a.ome.tif")
    assert (picture.white_level, len(picture.notes)) == (white, white > 4095)


@pytest.mark.parametrize("pixels", [RGB, GRAY, (RGB / 255).astype("f4")], ids=["rgb", "gray", "f4"])
def test_absent_tiles_are_not_counted(tmp_path, pixels, either_way):
    tiles = [pixels[y : y + 32, x : x + 32] for y in (0, 32) for x in (0, 32, 64)]
    tiles[1] = tiles[5] = None
    options = {"shape": pixels.shape, "dtype": pixels.dtype, "compression": "zlib"}
    tifffile.imwrite(tmp_path / "a.tif", iter(tiles), tile=(32, 32), **options)
    assert counted(tmp_path / "a.tif") == 4 * 32 * 32
    picture = cp.read_image(tmp_path / "a.tif")
    read = np.atleast_3d(pickle.loads(pickle.dumps(picture.data)))
    assert_array_equal(read[:, :32, :3], np.atleast_3d(pixels)[:, :32])
    assert picture.white_level == (1 if pixels.dtype.kind == "f" else 255)


@pytest.mark.parametrize(
    ("dtype", "text", "stored"),
    [
        ("f4", "-3.40282e+38", np.finfo("f4").min),
        ("f4", "-3.39999999999999996e+38", -3.4e38),
        ("f8", "-1.7976931348623157e+308", np.finfo("f8").min),
        ("f4", "-9999.9", -9999.9),
        ("i2", "-9999.0", -9999),
        ("u2", "65535", 65535),
    ],
)
def test_no_data_becomes_nan_and_zeros_stay(tmp_path, dtype, text, stored, either_way):
    tifffile.imwrite(tmp_path / "a.tif", np.array([[stored, 0, 7]], dtype), extratags=no_data(text))
    assert_array_equal(cp.read_image(tmp_path / "a.tif").data, [[np.nan, 0, 7]])


def test_no_data_that_the_type_cannot_hold_marks_nothing(tmp_path, either_way):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((4, 5), "u1"), extratags=no_data("-9999"))
    assert counted(tmp_path / "a.tif") == 20


def test_in_color_no_data_needs_all_three_channels(tmp_path, either_way):
    pixels = np.array([[(0, 0, 0), (200, 0, 0), (5, 6, 7)]], np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", pixels, extratags=no_data("0"))
    assert_array_equal(cp.read_image(tmp_path / "a.tif").data[0, :, 3], [0, 255, 255])


@pytest.mark.parametrize("is_beside", [False, True])
def test_a_mask_band(tmp_path, is_beside, either_way):
    inside = GRAY > 130
    tifffile.imwrite(tmp_path / "a.tif", RGB, metadata=None)
    if is_beside:
        tifffile.imwrite(tmp_path / "a.tif.msk", inside.astype("u1") * 255)
    else:
        options = {"photometric": "mask", "subfiletype": 4, "metadata": None}
        tifffile.imwrite(tmp_path / "a.tif", inside, append=True, **options)
    assert counted(tmp_path / "a.tif") == inside.sum()
    assert len(cp.read_image(tmp_path / "a.tif").scenes) == 1


def test_an_alpha_band_after_other_bands(tmp_path, either_way):
    bands = noise((8, 9, 6)) | 1
    bands[:3, :, -1] = 0
    options = {"photometric": "minisblack", "planarconfig": "contig"}
    tifffile.imwrite(tmp_path / "a.tif", bands, extrasamples=[0, 0, 0, 0, 2], **options)
    assert counted(tmp_path / "a.tif") == 5 * 9


def test_a_recipe_keeps_its_white_level_on_a_file_with_gaps(tmp_path):
    values = np.array([[0, 2000, 4095]], np.uint16)
    recipe = cp.Recipe().then(cp.adjust_gamma, gamma=2).fitted_to(values, white_level=4095)
    tifffile.imwrite(tmp_path / "a.tif", values, extratags=no_data("0"))
    assert_allclose(recipe.run(tmp_path / "a.tif")[0, 1:], recipe.run(values)[0, 1:], atol=0.5)


def test_aperio_jpeg_2000_in_ycbcr(tmp_path, either_way):
    tile = np.array(Image.fromarray(RGB[:, :64]).convert("YCbCr"))
    stream = imagecodecs.jpeg2k_encode(tile, codecformat="j2k", mct=False, reversible=True)
    options = {"tile": (64, 64), "compression": 33003, "photometric": "rgb", "metadata": None}
    tifffile.imwrite(tmp_path / "a.svs", iter([stream]), shape=tile.shape, dtype="u1", **options)
    assert_allclose(cp.read_image(tmp_path / "a.svs").data, RGB[:, :64], atol=3)


def test_a_decoder_logs_nothing_for_us_but_still_does_for_others(tmp_path, caplog):
    tifffile.imwrite(tmp_path / "a.tif", GRAY, extratags=no_data("none"))
    caplog.set_level(logging.WARNING)
    cp.read_image(tmp_path / "a.tif")
    assert not caplog.records
    tifffile.imread(tmp_path / "a.tif")
    assert caplog.records
