import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage
from scipy.spatial.distance import cdist
from skimage import data, morphology

import napari_colorproc as cp
from tests.examples import noise

BYTES = noise((30, 41, 3))
RGB = BYTES / 255


def scipy_smooth(image, method, radius):
    if method == "gaussian":
        return ndimage.gaussian_filter(image, radius, mode="nearest", axes=(0, 1))
    window = morphology.disk(radius) if method == "disk" else np.ones((2 * radius + 1,) * 2)
    return ndimage.correlate(image, window / window.sum(), mode="nearest", axes=(0, 1))


@pytest.mark.parametrize("method", ["gaussian", "box", "disk"])
@pytest.mark.parametrize("radius", [0, 1, 4, 45])
def test_smoothing_agrees_with_scipy(method, radius):
    expected = scipy_smooth(RGB, method, radius)
    assert_allclose(cp.smooth(RGB, radius, method=method), expected, atol=2e-6)
    assert_allclose(cp.smooth(BYTES, radius, method=method), 255 * expected, atol=0.501)
    assert_allclose(
        cp.smooth(BYTES[..., 0] * np.uint16(257), radius, method=method),
        65535 * expected[..., 0],
        atol=0.6,
    )


def test_a_very_wide_box_does_not_overflow():
    assert (cp.smooth(np.full((9, 2000, 3), 255, np.uint8), 500, method="box") == 255).all()


def test_smoothing_intensity_alone_and_the_difference():
    pale = 0.3 + 0.3 * RGB
    hsi = cp.convert(pale, "hsi").astype(float)
    hsi[..., 2] = scipy_smooth(hsi[..., 2], "box", 2)
    expected = cp.convert(hsi, "rgb", source="hsi")
    assert_allclose(cp.smooth(pale, 2, method="box", on="intensity"), expected, atol=1e-5)
    apart = np.linalg.norm(expected - scipy_smooth(pale, "box", 2), axis=-1)
    assert_allclose(cp.smooth(pale, 2, method="box", on="difference"), apart, atol=1e-5)


def test_a_gap_does_not_darken_its_neighbors():
    flat = np.full((20, 20, 3), 0.5)
    flat[9, 9] = np.nan
    assert_allclose(cp.smooth(flat, 3), flat, atol=1e-6)
    assert np.nanmax(cp.color_gradient(flat)) == 0


@pytest.mark.parametrize(
    ("neighbors", "mask"),
    [(4, [(0, 1, 0), (1, -4, 1), (0, 1, 0)]), (8, [(1, 1, 1), (1, -8, 1), (1, 1, 1)])],
)
def test_sharpening_subtracts_the_laplacian(neighbors, mask):
    expected = RGB - ndimage.correlate(RGB, np.array(mask, float), mode="nearest", axes=(0, 1))
    assert_allclose(cp.sharpen(RGB, neighbors=neighbors), expected, atol=1e-5)
    assert_array_equal(cp.sharpen(BYTES, neighbors=neighbors), np.rint(255 * expected).clip(0, 255))


@pytest.mark.parametrize("radius", [1, 2])
def test_vector_median_has_the_least_summed_distance(radius):
    padded = np.pad(BYTES, [(radius, radius)] * 2 + [(0, 0)], mode="edge")
    result = cp.vector_median(BYTES, radius)
    for y, x in np.ndindex(30, 41):
        window = padded[y : y + 2 * radius + 1, x : x + 2 * radius + 1].reshape(-1, 3)
        assert (window == result[y, x]).all(axis=1).any()
        assert cdist([result[y, x]], window).sum() == pytest.approx(
            cdist(window, window).sum(1).min(), rel=1e-6
        )


@pytest.mark.parametrize("channels", [1, 3, 5])
def test_gradient_follows_di_zenzo(channels):
    image = noise((20, 25, channels)) / 255
    dy, dx = (
        np.dstack([ndimage.sobel(p, axis, mode="nearest") for p in np.moveaxis(image, -1, 0)])
        for axis in (0, 1)
    )
    tensor = np.einsum("ayxc,byxc->yxab", np.array([dx, dy]), np.array([dx, dy]))
    sizes, directions = np.linalg.eigh(tensor)
    magnitude, total = np.sqrt(sizes[..., 1]), np.hypot(dx, dy).sum(-1)
    assert_allclose(cp.color_gradient(image), magnitude, atol=1e-5)
    assert_allclose(cp.color_gradient(image, output="plane_sum"), total, atol=1e-5)
    assert_allclose(cp.color_gradient(image, output="difference"), total - magnitude, atol=1e-5)
    angle = np.degrees(np.arctan2(directions[..., 1, 1], directions[..., 0, 1]))
    assert_allclose((cp.color_gradient(image, output="angle") - angle + 90) % 180, 90, atol=0.02)
    scaled = magnitude / magnitude.max()
    assert_allclose(
        cp.color_gradient(image, normalize=True, threshold=0.4), scaled * (scaled > 0.4), atol=1e-5
    )


def test_two_channels_make_an_edge_root_two_and_two_times_as_strong():
    image = np.zeros((20, 20, 3), np.uint8)
    image[:, 10:, :2] = image[10:, :, 2] = 255
    for output, ratio in (("magnitude", np.sqrt(2)), ("plane_sum", 2)):
        edges = cp.color_gradient(image, output=output)
        assert edges[3, 10] / edges[10, 3] == pytest.approx(ratio)


@pytest.mark.parametrize(("dtype", "step"), [(np.uint32, 2**32 - 1), (np.float32, 1e-14)])
def test_the_gradient_of_huge_and_tiny_values(dtype, step):
    image = np.zeros((6, 6, 2), dtype)
    image[:, 3:] = step
    assert_allclose(cp.color_gradient(image, space="raw").max(), 4 * 2**0.5 * step, rtol=1e-5)


def test_noise():
    flat = np.full((300, 300, 3), (0.6, 0.4, 0.3))
    noisy = cp.add_noise(flat, 0.05, channels=["G"], seed=1)
    assert_allclose(noisy.std((0, 1)), (0, 0.05, 0), atol=5e-4)
    assert abs(np.corrcoef(noisy[1:, :, 1].ravel(), noisy[:-1, :, 1].ravel())[0, 1]) < 0.01
    assert (cp.convert(noisy, "hsi").std((0, 1)) > 0.01).all()
    assert (cp.add_noise(flat, 0.05, channels=["G"], seed=2) != noisy).any()
    specks = cp.add_noise(flat, 0.1, method="salt_and_pepper")
    assert_allclose([(specks == 0).mean(), (specks == 1).mean()], 0.05, atol=0.002)


def test_jpeg_is_what_pillow_gives_for_the_whole_image():
    photo, stream = data.coffee()[:333], io.BytesIO()
    Image.fromarray(photo).save(stream, "JPEG", quality=40)
    assert cp.compressed_size(photo, 40) == stream.tell()
    assert_array_equal(cp.compress(photo, 40), np.array(Image.open(stream)))
    assert_allclose(
        cp.compress(photo, 40, output="delta_e"),
        cp.color_difference(photo, cp.compress(photo, 40)),
        atol=1e-4,
    )


def test_better_jpeg_2000_is_larger_and_nearer():
    photo = data.coffee()[:200, :200]
    errors = [cp.compress(photo, q, format="jpeg2000", output="delta_e").mean() for q in (20, 90)]
    assert errors[0] > 2 * errors[1] > 0
    assert 2 * cp.compressed_size(photo, 20, format="jpeg2000") < cp.compressed_size(
        photo, 90, format="jpeg2000"
    )
