"""float32 has kernels of its own, which must agree with a plain computation in float64."""

import colorsys

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_colorproc as cp


def noise(*shape):
    return np.random.default_rng(0).random(shape, np.float32)


@pytest.mark.parametrize("shape", [(140, 1100, 3), (3, 64, 3), (1, 65, 1), (30, 8300, 2)])
@pytest.mark.parametrize("radius", [1, 4, 16])
def test_blurs_replicate_borders_and_have_no_seams(shape, radius):
    image = noise(*shape)
    exact, options = image.astype(float), {"mode": "nearest", "axes": (0, 1)}
    gaussian = ndimage.gaussian_filter(exact, radius, **options)
    assert_allclose(cp.smooth(image, radius).reshape(shape), gaussian, atol=1e-6)
    box = ndimage.uniform_filter(exact, 2 * radius + 1, **options)
    assert_allclose(cp.smooth(image, radius, method="box").reshape(shape), box, atol=2e-7)


@pytest.mark.parametrize("method", ["gaussian", "box"])
def test_a_blur_is_the_same_in_chunks_and_far_from_a_gap(method):
    image = noise(100, 1200, 3)
    whole = cp.smooth(image, 2, method=method)
    assert_array_equal(cp.smooth(da.from_array(image, (40, 70, 3)), 2, method=method), whole)
    image[0, 0] = np.nan
    assert_array_equal(cp.smooth(image, 2, method=method)[:, 20:], whole[:, 20:])


@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize("white", [1, 255])
def test_a_curve_keeps_overshoot_and_leaves_other_channels_alone(channels, white):
    image = (noise(33, 47, channels) * 1.2 - 0.1) * white
    image[5, 5, 1] = np.nan
    result = cp.apply_curves(image, {"G": [(0, 0.1), (0.4, 0.6), (1, 0.9)]}, white_level=white)
    assert np.isnan(result[5, 5, :3]).all()
    green = image[..., 1].astype(float) / white
    expected = np.interp(green, (0, 0.4, 1), (0.1, 0.6, 0.9)) + green - green.clip(0, 1)
    assert_allclose(result[..., 1] / white, expected, atol=5e-7)
    others = [0, *range(2, channels)]
    assert_array_equal(result[6:, :, others], image[6:, :, others])


def test_hsv_agrees_with_the_standard_library():
    image = noise(9, 41, 3)
    image[0, :3] = [(0, 0, 0), (0.5, 0.5, 0.5), (1, 0, 0)]
    expected = [[colorsys.rgb_to_hsv(*pixel) for pixel in row] for row in image.tolist()]
    assert_allclose(cp.convert(image, "hsv"), expected, atol=1e-6)
