"""Evening out light, white balance from the background, and monotone curves."""

import warnings

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import napari_colorproc as cp

Y, X = np.meshgrid(np.linspace(-1, 1, 150), np.linspace(-1, 1, 200), indexing="ij")
LIGHT = np.exp(-((Y - 0.1) ** 2 + (X + 0.2) ** 2)[..., None] * (0.25, 0.2, 0.12))
GAIN = LIGHT.mean(axis=(0, 1))
LEAF = (Y / 0.8) ** 2 + (X / 0.85) ** 2 < 1


def scene(mask=LEAF, specimen=(70, 130, 40), ground=(230, 225, 220)):
    return np.where(mask[..., None], specimen, ground).astype(float)


def taken(values, seed=0, dtype=np.uint8):
    return np.rint(np.random.default_rng(seed).normal(values, 1)).clip(0).astype(dtype)


def error(result, truth):
    """The largest relative error of a small neighborhood."""
    return abs(ndimage.uniform_filter(result / truth, (9, 9, 0)[: truth.ndim]) - 1).max()


@pytest.fixture(autouse=True)
def _no_other_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", cp.ColorProcWarning)
        yield


@pytest.mark.parametrize("channels", [0, slice(3), [0, 1, 2, 1, 0]])
def test_a_blank_and_a_dark_frame_give_the_textbook_result(channels):
    dark = (300 + 40 * X[..., None] + np.zeros(3))[..., channels]
    blank = (30000 * LIGHT)[..., channels] + dark
    image = (100 * scene() * LIGHT)[..., channels] + dark
    frames = [np.rint(each).astype(np.uint16) for each in (image, blank, dark)]
    expected = (image - dark) / (blank - dark) * (blank - dark).mean(axis=(0, 1))
    even = cp.flatten_illumination(*frames)
    assert_allclose(even, expected, rtol=0.004)
    recipe = cp.Recipe().then(cp.flatten_illumination, blank=frames[1], dark=frames[2])
    assert_array_equal(cp.Recipe.from_json(recipe.to_json()).run(frames[0]), even)
    if even.ndim == 3:
        first = [np.moveaxis(each, -1, 0) for each in (*frames, even)]
        assert_array_equal(cp.flatten_illumination(*first[:3], channel_axis=0), first[3])


@pytest.mark.parametrize("specimen", [(70, 130, 40), (190, 190, 190)])
def test_a_large_leaf_is_not_taken_for_shading(specimen):
    truth = scene(specimen=specimen)
    assert error(cp.flatten_illumination(taken(truth * LIGHT)), truth * GAIN) < 0.03


def test_nor_is_a_cell_that_is_out_of_focus():
    truth = ndimage.gaussian_filter(scene(Y**2 + X**2 < 0.2, (150, 150, 150)), (7, 7, 0))
    assert error(cp.flatten_illumination(taken(truth * LIGHT)), truth * GAIN) < 0.04


def test_a_soft_shadow_from_the_side_is_followed():
    light = 1 - 0.7 / (1 + np.exp((0.65 - X) / 0.08))
    even = cp.flatten_illumination(taken(200 * light))
    assert error(even, np.full(X.shape, 200 * light.mean())) < 0.06


def test_a_dark_field_with_a_bright_specimen():
    truth = scene(Y**2 + X**2 < 0.3, (3000, 2000, 2500), (200, 150, 180))
    dark = np.full(truth.shape, 100, np.uint16)
    image = taken(truth * LIGHT + dark, dtype=np.uint16)
    assert error(cp.flatten_illumination(image, dark=dark), truth * GAIN) < 0.03
    with pytest.warns(cp.ColorProcWarning, match="dark frame"):
        cp.flatten_illumination(image)


@pytest.mark.parametrize(
    ("image", "words"),
    [
        (data.astronaut, "too little background"),
        (data.coffee, "too little background"),
        (lambda: scene(ground=(0, 0, 0)).astype(np.uint8), "background is black"),
    ],
)
def test_without_a_lit_background_the_image_stays_and_says_so(image, words):
    with pytest.warns(cp.ColorProcWarning, match=words):
        assert_array_equal(cp.flatten_illumination(image()), image())


@pytest.mark.filterwarnings("ignore::napari_colorproc.ColorProcWarning")
def test_stained_tissue_keeps_its_stain():
    image = data.immunohistochemistry()
    assert abs(cp.flatten_illumination(image) - image.astype(float)).mean() < 8


def test_many_crowded_images_show_the_light_that_none_does():
    masks = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(30, 150, 200)), (0, 2, 2))
    images = [taken(scene(mask > -0.02) * LIGHT * (1 - i / 200), i) for i, mask in enumerate(masks)]
    image = taken(scene() * LIGHT)
    even = cp.flatten_illumination(image, images)
    assert error(even, scene() * GAIN) < 0.05
    assert_array_equal(cp.flatten_illumination(image, np.stack(images)), even)
    assert_array_equal(cp.flatten_illumination(image, cp.fit_illumination(images)), even)


def test_chunks_and_coarser_levels_get_the_same_field():
    image = taken(scene() * LIGHT).repeat(8, 0).repeat(8, 1)
    even = cp.flatten_illumination(image)
    assert_array_equal(cp.flatten_illumination(da.from_array(image, (333, 517, 3))), even)
    coarse = cp.flatten_illumination([image, image[4::8, 4::8]])[1]
    assert_allclose(coarse, even[4::8, 4::8], atol=1)


@pytest.mark.filterwarnings("ignore::napari_colorproc.ColorProcWarning")
def test_a_recipe_of_an_own_field_is_small():
    recipe = cp.Recipe().then(cp.flatten_illumination).fitted_to(data.immunohistochemistry())
    assert len(recipe.to_json()) < 120_000


def test_an_own_field_is_refitted_and_a_blank_is_kept():
    first, second = taken(scene() * LIGHT), taken(scene() * LIGHT[:, ::-1])
    own = cp.Recipe().then(cp.flatten_illumination).fitted_to(first)
    assert_array_equal(own.run(second), cp.flatten_illumination(second))
    kept = cp.Recipe(steps=[own.steps[0].changed(refit=False)]).fitted_to(second)
    expected = cp.flatten_illumination(second, cp.fit_illumination(first))
    assert_array_equal(kept.run(second), expected)


def test_frames_that_do_not_suit_are_refused_or_warned_of():
    image, blank = taken(scene() * LIGHT), taken(240 * LIGHT)
    for frames, words in [
        ({"blank": blank.transpose(1, 0, 2)}, "another shape"),
        ({"blank": [blank, blank[:, :150].repeat(2, 0)]}, "another shape"),
        ({"blank": blank[..., :2]}, "2 channels"),
        ({"blank": 0 * blank}, "is black"),
        ({"blank": 0 * blank, "dark": blank}, "no brighter"),
        ({"dark": blank.astype(np.uint16)}, "one depth"),
        ({"blank": []}, "empty"),
        ({"blank": "blank.tif"}, "read_image"),
    ]:
        with pytest.raises(cp.ColorProcError, match=words):
            cp.flatten_illumination(image, **frames)
    with pytest.warns(cp.ColorProcWarning, match="clipped"):
        cp.flatten_illumination(image, (300 * LIGHT).clip(0, 255).astype(np.uint8))
    assert error(cp.flatten_illumination(image, blank[::2, ::2]), scene() * GAIN) < 0.03


def test_public_smears_and_the_well(public_data):
    from PIL import Image

    from benchmarks import light

    for path in sorted((public_data / "counting/blood/images").glob("*.jpg"))[::4]:
        assert light.left_over(np.asarray(Image.open(path)), "cos⁴, off center") < 0.1
    together, alone = light.well_correlations(public_data / "calibration/light")
    assert min(together, *alone) > 0.95


def test_the_bright_background_becomes_gray_despite_glints():
    image = scene(ground=(200, 180, 150)).astype(np.uint8)
    image[70:85, 60:140] = 255
    image[60:63, 90:120] = (250, 250, 245)
    balanced = cp.white_balance(image, "bright_background")
    assert balanced[0, 0].tolist() == [200, 200, 200]
    assert balanced[75, 100].tolist() == [255, 255, 255]
    with pytest.warns(cp.ColorProcWarning, match="clipped to white"):
        gains = cp.fit_white_balance(scene(ground=(255,) * 3) / 255, "bright_background")
    assert gains == (1, 1, 1)


@pytest.mark.parametrize(
    ("image", "white"),
    [(data.coffee, np.s_[100:130, 174:180]), (data.immunohistochemistry, np.s_[340:380, :20])],
)
def test_a_white_cup_and_glass_stay_neutral(image, white):
    color = cp.white_balance(image(), "bright_background")[white].mean(axis=(0, 1))
    assert np.ptp(color) < 15


def test_a_monotone_curve_never_falls_where_a_spline_does():
    points, inputs = [(0, 0), (0.1, 0.6), (0.5, 0.65), (1, 1)], np.linspace(0, 1, 501)
    spline, monotone = cp.Curve(points=points, spline=True), cp.Curve(points=points, monotone=True)
    assert np.diff(spline(inputs)).min() < 0 < np.diff(monotone(inputs)).min()
    assert_allclose(monotone([0.1, 0.5]), [0.6, 0.65])
    assert abs(np.diff(monotone(inputs), 2)).max() < 0.002  # straight lines bend by 0.012
    assert "monotone" not in spline.to_json()
    assert cp.Curve.from_json(monotone.to_json()).monotone
