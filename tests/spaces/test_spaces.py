import colorsys

import colour
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import color

import napari_colorproc as cp
from napari_colorproc.spaces import SPACES
from tests.examples import noise, row

BYTES = noise((40, 50, 3))
RGB = BYTES / 255


def xyz():
    space = colour.RGB_COLOURSPACES["sRGB"]
    matrix = colour.normalised_primary_matrix(space.primaries, space.whitepoint)
    return colour.cctf_decoding(RGB) @ matrix.T


def polar(lab):
    hue = np.degrees(np.arctan2(lab[..., 2], lab[..., 1])) % 360
    return np.dstack([lab[..., 0], np.hypot(lab[..., 1], lab[..., 2]), hue])


def classic_hsi():
    r, g, b = np.moveaxis(RGB, -1, 0)
    angle = np.arccos((2 * r - g - b) / 2 / np.sqrt((r - g) ** 2 + (r - b) * (g - b))) / (2 * np.pi)
    return np.dstack(
        [np.where(b > g, 1 - angle, angle), 1 - RGB.min(-1) / RGB.mean(-1), RGB.mean(-1)]
    )


def each_pixel(function):
    return np.apply_along_axis(lambda pixel: function(*pixel), -1, RGB)


@pytest.mark.parametrize(
    ("space", "expected", "tolerance"),
    [
        ("linear_rgb", lambda: colour.cctf_decoding(RGB), 1e-6),
        ("cmy", lambda: colour.RGB_to_CMY(RGB), 1e-6),
        ("cmyk", lambda: colour.CMY_to_CMYK(1 - RGB), 1e-5),
        ("hsi", classic_hsi, 1e-5),
        ("hsv", lambda: each_pixel(colorsys.rgb_to_hsv), 1e-5),
        ("hls", lambda: each_pixel(colorsys.rgb_to_hls), 1e-5),
        ("yiq", lambda: color.rgb2yiq(RGB), 1e-3),
        ("yuv", lambda: color.rgb2yuv(RGB), 1e-5),
        ("ycbcr", lambda: color.rgb2ycbcr(RGB), 1e-4),
        ("xyz", xyz, 1e-6),
        ("xyy", lambda: colour.XYZ_to_xyY(xyz()), 1e-6),
        ("lab", lambda: colour.XYZ_to_Lab(xyz()), 5e-4),
        ("lab", lambda: color.rgb2lab(RGB), 0.03),
        ("luv", lambda: colour.XYZ_to_Luv(xyz()), 5e-4),
        ("lch", lambda: polar(colour.XYZ_to_Lab(xyz())), 5e-3),
        ("oklab", lambda: colour.XYZ_to_Oklab(xyz()), 3e-4),
        ("oklch", lambda: polar(cp.convert(RGB, "oklab")), 1e-3),
        (
            "i1i2i3",
            lambda: each_pixel(lambda r, g, b: ((r + g + b) / 3, (r - b) / 2, (2 * g - r - b) / 4)),
            1e-6,
        ),
    ],
)
@pytest.mark.parametrize("image", [BYTES, RGB], ids=["bytes", "floats"])
def test_against_independent_answers(image, space, expected, tolerance):
    result = cp.convert(image, space)
    assert result.dtype == np.float32
    assert_allclose(result, expected(), atol=tolerance)


@pytest.mark.parametrize(
    ("rgb", "space", "value"),
    [
        ((0.4, 0.6, 0.8), "hsi", (0.58333, 0.33333, 0.6)),
        ((0.8, 0.3, 0.1), "hsi", (0.04473, 0.75, 0.4)),
        ((0.8, 0.3, 0.1), "hsv", (0.04762, 0.875, 0.8)),
        ((0.4, 0.6, 0.8), "cmyk", (0.5, 0.25, 0, 0.2)),
        ((0.4, 0.6, 0.8), "cmyk_unscaled", (0.4, 0.2, 0, 0.2)),
        ((0, 0, 0), "cmyk", (0, 0, 0, 1)),
        ((0, 0, 0), "xyy", (0.3127, 0.3290, 0)),
        ((1, 0, 1), "yiq", (0.413, 0.274, 0.523)),
        ((1, 0, 0), "ycbcr", (81.481, 90.203, 240)),
    ],
)
def test_printed_values(rgb, space, value):
    assert_allclose(cp.convert(np.array(rgb, float), space), value, atol=3e-5)


@pytest.fixture(scope="module")
def every_color():
    return np.arange(1 << 24, dtype="<u4").view(np.uint8).reshape(4096, 4096, 4)[..., :3].copy()


@pytest.mark.parametrize("space", SPACES)
def test_every_8_bit_color_survives_a_round_trip_and_lies_in_range(every_color, space):
    there = cp.convert(every_color, space)
    for index, channel in enumerate(SPACES[space].channels):
        values, span = there[..., index], channel.high - channel.low
        assert_allclose(
            [values.min(), values.max()], [channel.low, channel.high], atol=0.002 * span
        )
    back = cp.convert(there, "rgb", source=space)
    back *= 255
    assert np.array_equal(np.rint(back, out=back), every_color)


@pytest.mark.parametrize("space", ["hsi", "hsv", "hls", "lch", "oklch"])
def test_gray_has_no_hue_or_saturation(space):
    grays = np.arange(256, dtype=np.uint8).repeat(3).reshape(1, 256, 3)
    names = [channel.name for channel in SPACES[space].channels]
    assert not cp.convert(grays, space)[..., [name in "HSC" for name in names]].any()


def test_another_white_is_reached_by_bradford():
    d65, d50 = (colour.xy_to_XYZ(xy) for xy in ((0.3127, 0.329), (0.3457, 0.3585)))
    adapted = colour.adaptation.chromatic_adaptation_VonKries(xyz(), d65, d50, "Bradford")
    expected = colour.XYZ_to_Lab(adapted, (0.3457, 0.3585))
    assert_allclose(cp.convert(BYTES, "lab", illuminant="D50"), expected, atol=1e-3)


def test_gray_methods():
    assert_allclose(cp.to_gray(BYTES), RGB @ (0.299, 0.587, 0.114), atol=1e-6)
    assert_allclose(cp.to_gray(BYTES, "bt709"), color.rgb2gray(BYTES), atol=1e-6)
    assert_allclose(cp.to_gray(BYTES, "mean"), RGB.mean(-1), atol=1e-6)
    assert_allclose(cp.to_gray(BYTES, "maximum"), RGB.max(-1), atol=1e-6)
    assert_allclose(cp.to_gray(BYTES, "lightness"), color.rgb2lab(BYTES)[..., 0] / 100, atol=1e-4)
    assert_allclose(cp.to_gray(BYTES, weights=(-1, 2, -1)), RGB @ (-1, 2, -1), atol=1e-6)
    assert_array_equal(cp.desaturate(row((255, 0, 0)), 0.5), row((166, 38, 38)))


def test_ciede2000_against_scikit_image():
    other = noise((40, 50, 3), 1)
    expected = color.deltaE_ciede2000(*(cp.convert(i, "lab").astype(float) for i in (BYTES, other)))
    assert_allclose(cp.color_difference(BYTES, other), expected, atol=1e-3)


def test_ciede2000_on_sharmas_pairs(public_data):
    pairs = np.genfromtxt(
        public_data / "reference/ciede2000_sharma.csv", delimiter=",", skip_header=1
    )[:, -7:]
    assert len(pairs) == 34
    assert_allclose(
        cp.color_difference(pairs[:, :3], pairs[:, 3:6], source="lab"), pairs[:, 6], atol=1e-4
    )


def test_mixing_lights():
    assert_allclose(cp.mix_lights([(0.14, 0.4, 2), (0.51, 0.6, 1)]), (0.2325, 0.45, 3))
