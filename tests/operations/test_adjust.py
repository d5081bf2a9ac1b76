import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline
from skimage import color, exposure

import napari_colorproc as cp
from tests.examples import noise, row, tissue

BYTES = noise((40, 50, 3))
RGB = BYTES / 255
POINTS = [(0, 0.1), (0.3, 0.5), (0.6, 0.55), (1, 0.9)]


def test_three_ways_to_scale_intensity_agree():
    in_hsi = cp.convert(cp.convert(RGB, "hsi") * (1, 1, 0.7), "rgb", source="hsi")
    in_cmy = cp.convert(0.7 * cp.convert(RGB, "cmy") + 0.3, "rgb", source="cmy")
    for other in (0.7 * RGB, in_hsi, in_cmy):
        assert_allclose(cp.scale_intensity(RGB, 0.7), other, atol=1e-5)


def test_nothing_wraps_around():
    assert cp.scale_intensity(row((200, 100, 0)), 2).tolist() == [[[255, 200, 0]]]
    assert cp.scale_intensity(row((4000, 100, 0), dtype="u2"), 2, white_level=4095).tolist() == [
        [[4095, 200, 0]]
    ]
    assert cp.sharpen(row((0, 0, 0), (250, 250, 250)), neighbors=8).tolist() == [
        [[0] * 3, [255] * 3]
    ]


@pytest.mark.parametrize(("clamped", "ends"), [(False, "natural"), (True, "clamped")])
def test_splines_agree_with_scipy(clamped, ends):
    curves = {"G": cp.Curve(points=POINTS[::-1], spline=True, clamped=clamped)}
    expected = RGB.copy()
    expected[..., 1] = CubicSpline(*np.transpose(POINTS), bc_type=ends)(RGB[..., 1])
    assert_allclose(cp.apply_curves(RGB, curves), expected, atol=1e-6)
    assert_array_equal(cp.apply_curves(BYTES, curves), np.rint(255 * expected))


@pytest.mark.parametrize("space", ["rgb", "cmy", "cmyk", "hsi", "hsv", "yiq", "ycbcr", "lab"])
def test_straight_curves_change_nothing(space):
    assert_array_equal(
        cp.apply_curves(BYTES, dict.fromkeys(["0", "1", "master"], ((0, 0), (1, 1))), space=space),
        BYTES,
    )


def test_curves_in_other_spaces_and_the_master():
    hsv = color.rgb2hsv(RGB)
    hsv[..., 1] = np.interp(hsv[..., 1], *np.transpose(POINTS))
    result = cp.apply_curves(RGB, {"S": POINTS, "master": [(0, 1), (1, 0)]}, space="hsv")
    assert_allclose(result, 1 - color.hsv2rgb(hsv), atol=1e-5)


def test_curves_on_gray():
    gray = BYTES[..., 0]
    assert_array_equal(cp.apply_curves(gray, {"master": [(0, 1), (1, 0)]}), 255 - gray)
    assert_array_equal(
        cp.apply_curves(gray, {"B": [(0, 1), (1, 0)]}), np.dstack([gray, gray, 255 - gray])
    )


def test_points_that_coincide():
    assert cp.Curve(points=[(0, 0), (0, 0), (1, 1)], spline=True)(0.25) == pytest.approx(0.25)
    with pytest.raises(cp.ColorProcError, match=r"share the input 0\.5"):
        cp.apply_curves(RGB, {"R": [(0.5, 0), (0.5, 1)]})


def test_gamma_hue_saturation_and_complement():
    assert_allclose(cp.adjust_gamma(RGB, 2.2), exposure.adjust_gamma(RGB, 2.2), atol=1e-6)
    assert_array_equal(cp.rotate_hue(BYTES, 120), np.roll(BYTES, 1, axis=-1))
    assert_allclose(
        cp.convert(cp.adjust_saturation(RGB, 0.5), "hsi"),
        cp.convert(RGB, "hsi") * (1, 0.5, 1),
        atol=1e-4,
    )
    assert_array_equal(cp.complement(BYTES), 255 - BYTES)
    opposite = cp.convert(cp.complement(row((0.4, 0.6, 0.8), dtype=float), space="hsi"), "hsi")
    assert_allclose(opposite[0, 0], (0.08333, 0.33333, 0.4), atol=1e-5)


def test_inks():
    grays = row((0, 0, 0), (128, 128, 128), (255, 255, 255))
    assert_array_equal(cp.balance_inks(BYTES), BYTES)
    assert cp.balance_inks(grays, cyan=1).tolist() == [[[0, 0, 0], [53, 128, 128], [255] * 3]]
    assert cp.balance_inks(grays, black=-1)[0, 1].tolist() == [223] * 3


def test_gray_world_equalizes_the_channel_means():
    cast = RGB * (0.8, 0.6, 0.4)
    assert_allclose(
        cp.white_balance(cast).mean((0, 1)), cast.mean((0, 1)) @ (0.299, 0.587, 0.114), atol=1e-6
    )


def test_maximum_value_balance():
    # S is 100. Red has the most pixels at or above it, 3, and the third values are these.
    image = row((200, 120, 100), (160, 90, 80), (125, 80, 50), (10, 10, 10))
    assert_allclose(cp.fit_white_balance(image, "max_value"), (100 / 125, 100 / 80, 100 / 50))


def test_white_patch_and_its_warning():
    patch = np.array([[True, False]])
    balanced = cp.white_balance(row((200, 180, 150), (9, 9, 9)), "white_patch", patch=patch)
    assert balanced[0, 0].tolist() == [183] * 3
    with pytest.warns(cp.ColorProcWarning, match="clipped"):
        cp.white_balance(row((255, 255, 240), (9, 9, 9)), "white_patch", patch=patch)
    with pytest.warns(cp.ColorProcWarning, match="strongly colored"):
        cp.white_balance(row((120, 60, 4), (9, 9, 9)), "white_patch", patch=patch)
    with pytest.raises(cp.ColorProcError, match="patch is missing"):
        cp.white_balance(BYTES, "white_patch")


@pytest.mark.parametrize("method", ["gray_world", "max_value"])
def test_a_black_channel_keeps_its_gain(method):
    with pytest.warns(cp.ColorProcWarning, match="no blue"):
        gains = cp.fit_white_balance(BYTES * np.uint8([1, 1, 0]), method)
    assert gains[2] == 1
    assert min(gains) > 0.5


@pytest.mark.parametrize("saturation", [1, 1.5])
def test_equalizing_flattens_intensity_and_keeps_hue(saturation):
    dark = (RGB**3).astype(np.float32)
    before, after = (
        cp.convert(image, "hsi") for image in (dark, cp.equalize(dark, saturation=saturation))
    )
    assert_allclose(np.quantile(after[..., 2], (0.1, 0.5, 0.9)), (0.1, 0.5, 0.9), atol=0.005)
    moved = abs((after[..., 0] - before[..., 0] + 0.5) % 1 - 0.5)
    assert moved[after[..., 1] > 0.01].max() < 1e-4


def test_equalizing_gray_and_a_constant_image():
    gray = tissue()[..., 0]
    assert_allclose(cp.equalize(gray), 255 * exposure.equalize_hist(gray), atol=0.51)
    flat = np.full((4, 4, 3), (90, 40, 10), np.uint8)
    assert_array_equal(cp.equalize(flat), flat)


def test_matching_agrees_with_scikit_image():
    expected = exposure.match_histograms(
        BYTES.astype(float), tissue().astype(float), channel_axis=-1
    )
    assert_allclose(cp.match_histogram(BYTES, tissue()), expected, atol=0.51)
    matched = cp.match_histogram(RGB, tissue(), on="intensity")
    assert np.median(matched.mean(-1)) == pytest.approx(
        np.median(tissue().mean(-1)) / 255, abs=0.005
    )
