import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats
from scipy.spatial.distance import cdist
from skimage import color, filters

import napari_colorproc as cp
from benchmarks.accuracy import RANDOM_FOREST, mixture, own_score, read_set
from tests.examples import hues, model, noise, row, strokes, tissue

METHODS = ["euclidean", "mahalanobis", "box", "delta_e", "mixture"]


def spread_samples():
    """An image whose marked pixels are spread far wider than any floor."""
    image = noise((50, 60, 3)) / 255
    marks = np.zeros((50, 60), bool)
    marks[:12] = True
    image[marks] = (
        np.random.default_rng(1)
        .multivariate_normal((0.5, 0.4, 0.6), 0.004 * (np.eye(3) + 0.7), 720)
        .clip(0, 1)
    )
    return image, marks


@pytest.mark.parametrize("method", METHODS[:4])
def test_distances_follow_their_definitions(method):
    image, marks = spread_samples()
    values = color.rgb2lab(image) if method == "delta_e" else image
    samples, pixels = values[marks], values.reshape(-1, 3)
    mean = samples.mean(axis=0)
    expected = {
        "euclidean": lambda: cdist(pixels, [mean])[:, 0],
        "mahalanobis": lambda: cdist(
            pixels, [mean], "mahalanobis", VI=np.linalg.inv(np.cov(samples.T))
        )[:, 0],
        "box": lambda: (abs(pixels - mean) / samples.std(axis=0, ddof=1)).max(axis=1),
        "delta_e": lambda: color.deltaE_ciede2000(pixels, np.broadcast_to(mean, pixels.shape)),
    }[method]().reshape(50, 60)
    fitted = cp.fit_color_model(image, marks, method=method)
    distance = cp.color_distance(image, fitted)
    close = np.isclose(distance, expected, atol=0.02 if method == "delta_e" else 1e-5)
    assert close.mean() > 0.999  # CIEDE2000 jumps between opposite hues
    cut = float(np.median(expected))
    assert_array_equal(cp.segment(image, fitted, tolerance=cut), distance <= cut)


def test_three_standard_deviations_cover_97_percent():
    image = np.random.default_rng(0).normal(0.5, 0.05, (300, 300, 3))
    fitted = cp.fit_color_model(image, np.ones((300, 300), bool))
    assert cp.segment(image, fitted).mean() == pytest.approx(0.971, abs=0.002)


def test_classes_compete_by_likelihood_and_keep_their_labels():
    image, marks = spread_samples()
    samples = marks * np.uint8(7)
    samples[40:] = 255
    fitted = cp.fit_color_model(image, samples)
    scores = [
        stats.multivariate_normal(
            image[samples == n].mean(0), np.cov(image[samples == n].T)
        ).logpdf(image)
        for n in (7, 255)
    ]
    assert_array_equal(cp.segment(image, fitted), np.where(scores[0] > scores[1], 7, 255))
    assert set(np.unique(cp.segment(image, fitted, tolerance=1.5, min_size=2))) == {0, 7, 255}


def test_mixture_takes_two_shades_and_not_what_lies_between():
    shades = np.random.default_rng(0).normal(0, 3, (40, 40, 3)) + np.repeat(
        [[200, 40, 40], [40, 40, 200]], 20, axis=0
    )
    fitted = cp.fit_color_model(shades.astype(np.uint8), np.ones((40, 40), bool), method="mixture")
    assert cp.segment(row((200, 40, 40), (40, 40, 200), (120, 40, 120)), fitted).tolist() == [
        [1, 1, 0]
    ]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1, 5])
@pytest.mark.parametrize("space", ["rgb", "hsi", "lab", "cmyk"])
def test_a_flat_sample_takes_its_color_and_refuses_blue(method, size, space):
    image = row(*[(200, 30, 30)] * size, (0, 0, 255))
    fitted = cp.fit_color_model(image, np.array([[1] * size + [0]]), method=method, space=space)
    assert np.isfinite(cp.color_distance(image, fitted)).all()
    assert cp.segment(image, fitted).tolist() == [[1] * size + [0]]


@pytest.mark.parametrize("method", ["mahalanobis", "mixture"])
def test_a_gray_sample_refuses_color_of_the_same_brightness(method):
    grays = row(*[(v, v, v) for v in range(110, 140)])
    fitted = cp.fit_color_model(grays, np.ones((1, 30), bool), method=method)
    assert cp.segment(row((128, 128, 128), (129, 128, 128), (250, 60, 60)), fitted).tolist() == [
        [1, 1, 0]
    ]


@pytest.mark.parametrize("space", ["hsi", "hsv", "lch"])
@pytest.mark.parametrize("method", ["mahalanobis", "box", "mixture"])
def test_hue_is_circular_in_a_model(space, method):
    def colors(*degrees):
        if space != "lch":
            return hues(*degrees)
        return cp.convert(row(*[(60, 30, d) for d in degrees], dtype=float), "rgb", source="lch")

    samples = colors(*[350, 10] * 20, 0)
    fitted = cp.fit_color_model(samples, np.ones((1, 41), bool), method=method, space=space)
    hue, turn = (2, 1) if space == "lch" else (0, 360)
    assert (fitted.classes[0].mean[hue] * turn + 180) % 360 == pytest.approx(180, abs=0.1)
    assert fitted.classes[0].sd[hue] * turn == pytest.approx(10, abs=1.2)
    assert cp.segment(colors(0, 180), fitted, tolerance=7).tolist() == [[1, 0]]


@pytest.mark.parametrize("channels", [1, 2, 4, 7])
def test_raw_channels(channels):
    image = np.random.default_rng(0).normal(1000, 20, (30, 40, channels)).astype(np.int32)
    image[:, 20:, -1] += 500
    image = image[..., 0] if channels == 1 else image
    marks = np.zeros((30, 40), int)
    marks[:5, :10], marks[:5, 30:] = 1, 2
    labels = cp.segment(
        image, cp.fit_color_model(image, marks, method="mixture", space="raw"), smoothing=1
    )
    assert_array_equal(labels, np.broadcast_to(1 + (np.arange(40) >= 20), (30, 40)))


def test_a_model_survives_json():
    assert cp.ColorModel.from_json(model(space="hsv").to_json()) == model(space="hsv")


def test_smoothing_removes_speckle_and_keeps_an_edge():
    truth = 1 + (np.indices((80, 80))[1] >= 40)
    image = (
        0.35 + 0.15 * truth[..., None] + np.random.default_rng(0).normal(0, 0.08, (80, 80, 3))
    ).clip(0, 1)
    fitted = cp.fit_color_model(image, truth)
    assert (cp.segment(image, fitted) != truth).mean() > 0.03
    assert (cp.segment(image, fitted, smoothing=3) != truth).mean() < 0.004


@given(st.integers(0, 99), st.integers(2, 400), st.floats(0.3, 0.7))
def test_cleanup_agrees_with_scipy_across_chunks(seed, size, share):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).random((90, 110)), 1.2)
    mask = field > np.quantile(field, share)
    pieces, _ = ndimage.label(mask, np.ones((3, 3)))
    kept = mask & (np.bincount(pieces.ravel()) >= size)[pieces]
    holes, _ = ndimage.label(ndimage.binary_fill_holes(kept) & ~kept)
    filled = kept | ((holes > 0) & (np.bincount(holes.ravel()) <= size)[holes])
    lazy = da.from_array(mask.astype(np.uint8), chunks=23)
    assert_array_equal(
        cp.threshold_channel(lazy, 0, threshold=0.5, space="raw", min_size=size, fill_holes=size),
        filled,
    )


def test_a_thin_object_that_crosses_many_tiles_is_kept():
    mask = np.zeros((20, 3000), np.uint8)
    mask[5, 100:2101] = mask[12, 100:2099] = 1
    labels = cp.threshold_channel(mask, 0, threshold=0.5, space="raw", min_size=2000)
    assert labels.sum(axis=1)[[5, 12]].tolist() == [2001, 0]


def test_a_small_object_joins_the_class_around_it():
    labels = cp.segment(tissue(), model(), min_size=40)
    assert labels.all()
    for label in (1, 2, 3):
        assert (
            np.bincount(ndimage.label(labels == label, np.ones((3, 3)))[0].ravel())[1:].min() >= 40
        )


def test_hue_range_wraps_and_inverts_no_other():
    assert cp.select_ranges(hues(350, 10, 180), {"H": (340, 20)}, space="hsv").tolist() == [
        [1, 1, 0]
    ]
    image = row((255, 0, 0), (255, 230, 230), (128, 128, 128))
    assert cp.select_ranges(image, {"H": (340, 20), "S": (0.5, None)}, space="hsi").tolist() == [
        [1, 0, 0]
    ]
    assert cp.select_ranges(hues(0, 200), {"H": (0, 360)}, space="hsv").all()
    with pytest.raises(cp.ColorProcError, match="lower first"):
        cp.select_ranges(image, {"R": (0.9, 0.1)})


def test_sampled_ranges_wrap_and_ignore_a_stray_pixel():
    clean = hues(*np.linspace(-10, 10, 30) % 360)
    ranges = cp.fit_ranges(clean, np.ones((1, 30), bool), space="hsv")
    assert_allclose(ranges["H"], (350, 10), atol=0.5)
    assert cp.select_ranges(clean, ranges, space="hsv").all()
    stray = cp.fit_ranges(
        np.hstack([clean, hues(150, saturation=0.2)]), np.ones((1, 31), bool), space="hsv"
    )
    assert_allclose(list(stray.values()), list(ranges.values()), atol=0.1)


def test_automatic_threshold_is_otsus():
    red = tissue()[..., 0]
    assert_array_equal(cp.threshold_channel(tissue(), "R"), red > filters.threshold_otsu(red))
    cb = color.rgb2ycbcr(tissue())[..., 1]
    agrees = cp.threshold_channel(tissue(), "Cb", space="ycbcr") == (
        cb > filters.threshold_otsu(cb)
    )
    assert agrees.mean() > 0.995
    labels = cp.threshold_channel(hues(350, 5, 15, 110, 120, 130), "H", space="hsv")[0]
    assert labels[:3].tolist() == [1 - labels[3]] * 3 == (1 - labels[3:]).tolist()


def test_slicing_by_cube_and_sphere():
    center, image = (0.6863, 0.1608, 0.1922), noise((80, 80, 3))
    apart = image / 255 - center
    for method, size, inside in (
        ("box", 0.2549 / 2, abs(apart).max(-1)),
        ("euclidean", 0.1765, np.linalg.norm(apart, axis=-1)),
    ):
        expected = np.where((inside <= size)[..., None], image, 128)
        assert_array_equal(
            cp.slice_colors(image, cp.color_model(center, method=method), tolerance=size), expected
        )


def test_slicing_keeps_the_boundary_and_paints_the_rest():
    image, black = row((51, 0, 0), (52, 0, 0)), cp.color_model("black")
    assert cp.slice_colors(image, black, tolerance=0.2, rest="color", rest_color="b").tolist() == [
        [[51, 0, 0], [0, 0, 255]]
    ]
    assert cp.slice_colors(image, black, tolerance=0.2, rest="desaturated")[0, 1].tolist() == [
        16,
        16,
        16,
    ]
    assert cp.slice_colors(image, black, tolerance=0.2, rest="transparent", invert=True)[
        0, :, 3
    ].tolist() == [0, 255]


def test_lasso_in_a_plane_and_on_the_wheel():
    image = noise((40, 40, 3))
    triangle = [(0.1, 0.1), (0.901, 0.1), (0.1, 0.901)]
    red, green = image[..., 0] / 255, image[..., 1] / 255
    assert_array_equal(
        cp.select_lasso(image, [triangle], ("R", "G")),
        (red > 0.1) & (green > 0.1) & (red + green < 1.001),
    )
    right = [(0.5, -0.3), (1.1, -0.3), (1.1, 0.3), (0.5, 0.3)]
    assert cp.select_lasso(hues(350, 10, 90), [right], ("H", "S"), space="hsv").tolist() == [
        [1, 1, 0]
    ]
    across = [(340, 0.5), (380, 0.5), (380, 1.1), (340, 1.1)]
    assert cp.select_lasso(hues(350, 10, 90), [across], ("H", "V"), space="hsv").tolist() == [
        [1, 1, 0]
    ]


def test_samples_on_a_pyramid_read_only_the_tiles_under_them():
    read = []

    def tile(block_id=None):
        read.append(block_id)
        return np.full((1000, 1000, 3), 90, np.uint8)

    slide = da.map_blocks(
        tile, chunks=((1000,) * 50, (1000,) * 50, (3,)), meta=np.empty((0, 0, 0), np.uint8)
    )
    region = cp.Region.polygon([(30_900, 7100), (30_900, 7200), (31_100, 7200), (31_100, 7100)])
    assert cp.fit_color_model([slide, slide[::50, ::50]], region).classes[0].count == 20_000
    assert set(read) == {(30, 7, 0), (31, 7, 0)}


def test_dask_samples_give_the_same_model():
    assert (
        cp.fit_color_model(
            da.from_array(tissue(), 31), da.from_array(strokes(), 50), method="mixture"
        )
        == model()
    )


@pytest.mark.parametrize("name", RANDOM_FOREST)
def test_accuracy_beats_the_random_forest(public_data, name):
    assert (
        own_score(read_set(public_data / "segmentation" / name), mixture)
        >= RANDOM_FOREST[name] + 0.03
    )
