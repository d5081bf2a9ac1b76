"""Pillow's images and masked arrays."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms

import napari_colorproc as cp
from tests.examples import arguments, input_for, pixels_of, tissue

ORANGE, BLUE = (204, 102, 51), (51, 102, 153)
PIXELS = np.uint8([[ORANGE] * 3 + [BLUE]] * 5)


def means(image, **options):
    (row,) = cp.measure(image, **options)
    return row["pixels"], [255 * row[f"mean_{name}"] for name in "RGB"]


@pytest.mark.parametrize("mode", ["P", "PA", "CMYK", "YCbCr", "HSV", "RGBa", "RGBX", "LAB"])
def test_a_pillow_image_has_its_colors_in_any_mode(mode):
    image = Image.fromarray(PIXELS)
    if mode == "LAB":
        profiles = map(ImageCms.createProfile, ("sRGB", "LAB"))
        image = ImageCms.profileToProfile(image, *profiles, outputMode="LAB")
    else:
        image = image.convert({"PA": "P", "RGBa": "RGBA"}.get(mode, "RGB")).convert(mode)
    count, color = means(image)
    assert count == 20
    assert_allclose(color, PIXELS.mean(axis=(0, 1)), atol=2)
    assert_allclose(cp.Recipe().then(cp.complement).run(image)[..., :3], 255 - PIXELS, atol=5)


def test_ycbcr_is_rounded_to_nearest():
    # By JFIF's equations: 198.9, 90.0 and 58.8.
    assert means(Image.new("YCbCr", (2, 2), (119, 94, 185)))[1] == pytest.approx([199, 90, 59])


def keyed(image, key):
    image.info["transparency"] = key
    return image


def test_what_a_pillow_image_makes_transparent_is_missing():
    indexed = Image.fromarray(PIXELS).convert("P")
    gray = np.uint8([[51, 51, 51, 7]] * 5)
    alpha = np.uint8([[255, 255, 255, 0]] * 5)
    for image, color in [
        (keyed(Image.fromarray(PIXELS), BLUE), ORANGE),
        (keyed(indexed, indexed.getpixel((3, 0))), ORANGE),
        (Image.frombytes("RGBa", (4, 5), bytes([68, 34, 17, 85] * 15 + [0] * 20)), ORANGE),
        (keyed(Image.fromarray(gray), 7), [51] * 3),
        (keyed(Image.fromarray(gray * np.uint16(257)), 7 * 257), [51] * 3),
        (Image.fromarray(np.dstack([gray, alpha])), [51] * 3),
    ]:
        assert means(image) == (15, pytest.approx(color, abs=0.01)), image.mode
        assert cp.measure(image, space="raw")[0]["pixels"] == 15


def test_gray_pillow_images_are_gray():
    gray = np.uint8([[0, 255, 255]] * 2)
    for image in [
        *(Image.fromarray(gray).convert(mode) for mode in ("1", "L", "LA", "P")),
        Image.fromarray(gray * np.uint16(257)),
        Image.fromarray((gray * np.uint16(257)).astype(">u2")),
    ]:
        assert_array_equal(cp.pseudocolor(image, "gray"), np.dstack([gray] * 3), image.mode)
    with pytest.raises(cp.ColorProcError, match="needs a gray image"):
        cp.pseudocolor(Image.fromarray(PIXELS))
    with pytest.raises(cp.ColorProcError, match="is gray"):
        cp.rotate_hue(Image.fromarray(gray))


def test_a_palette_images_labels_are_its_indices():
    labels = Image.frombytes("P", (4, 5), bytes([1, 1, 1, 2] * 5))
    labels.putpalette([0, 0, 0, 255, 0, 0, 0, 255, 0])
    assert [row["pixels"] for row in cp.measure(PIXELS, labels)] == [15, 5]
    assert cp.color_labels(labels, ["red", "blue"])[0, 3].tolist() == [0, 0, 255, 255]


def test_a_pillow_image_is_not_converted_twice():
    image = Image.fromarray(PIXELS)
    assert_allclose(cp.convert(image.convert("HSV"), "rgb", source="hsv") * 255, PIXELS, atol=2)
    with pytest.raises(cp.ColorProcError, match="Leave source out"):
        cp.convert(image.convert("YCbCr"), "rgb", source="ycbcr")


@pytest.mark.parametrize("wrap", [lambda array: array, da.from_array], ids=["numpy", "dask"])
@pytest.mark.parametrize(("dtype", "factor"), [("u1", 1), ("u2", 257), ("f4", 1 / 255)])
def test_masked_pixels_are_missing(wrap, dtype, factor):
    stored = (PIXELS.astype(float) * factor).astype(dtype)
    mask = np.zeros(PIXELS.shape, bool)
    mask[:, 3] = True
    image = wrap(np.ma.MaskedArray(stored, mask))
    assert means(image) == (15, pytest.approx(ORANGE, abs=0.01))
    assert (
        means(PIXELS, within=wrap(np.ma.MaskedArray(np.ones((5, 4), int), mask[..., 0])))[0] == 15
    )
    for result in (cp.complement(image), cp.Recipe().then(cp.complement).run(image)):
        assert result.dtype == dtype
        result = np.ma.masked_invalid(da.compute(result)[0])
        assert_array_equal(result.mask, mask)
        assert_allclose(result[0, 0] / factor, np.subtract(255, ORANGE), atol=1e-3)


@pytest.mark.parametrize("name", sorted(arguments()))
def test_values_under_a_mask_change_no_result(name):
    image = input_for(name, tissue(40, 48))
    mask = np.zeros(image.shape, bool)
    mask[:9] = True
    function, options = getattr(cp, name), arguments()[name][0]
    first, second = (
        pixels_of(
            function(np.ma.MaskedArray(np.where(mask, np.uint8(hidden), image), mask), **options)
        )
        for hidden in (1, 250)
    )
    assert_array_equal(np.ma.filled(first, 0), np.ma.filled(second, 0))
    assert first.dtype == pixels_of(function(image, **options)).dtype


def test_a_recipe_keeps_the_depth_of_masked_integers():
    deep = np.uint16([[(1000, 2000, 4095), (0, 0, 0)]])
    masked = np.ma.masked_equal(deep, 0)
    for first, second in ((deep, masked), (masked, deep)):
        recipe = cp.Recipe().then(cp.complement).fitted_to(first, white_level=4095)
        assert recipe.run(second)[0, 0].tolist() == [3095, 2095, 0]


def test_an_area_with_a_scale_and_no_unit_is_not_in_pixels():
    (row,) = cp.measure(PIXELS, scale=(0.5, 0.5))
    assert (row["area"], row["area_unit"]) == (5, "unit²")
