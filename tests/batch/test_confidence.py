"""Confidence and flags, on synthetic images whose right answer is plain."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import napari_colorproc as cp
from napari_colorproc.batch.confidence import Assessment, assess
from napari_colorproc.batch.confidence_scores import agreement
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.array_views import WindowedArray
from napari_colorproc.core.tiling.threads import CancelledError, Watcher, watched
from napari_colorproc.recipe.steps import Selection
from tests import examples

PAPER, LEAF, LESION = (205, 205, 200), (70, 130, 60), (150, 95, 40)
METHODS = ("learned", "mixture", "mahalanobis", "euclidean", "box", "delta_e")
SELECTING = {"select_lasso", "select_ranges", "threshold_channel"}
LAYOUT = np.ones((96, 128), np.uint8)
LAYOUT[20:76, 20:108] = 2
LAYOUT[36:60, 48:80] = 3


def leaf(paper=PAPER, blade=LEAF, lesion=LESION, seed=1):
    colors = np.array([paper, blade, lesion])[LAYOUT - 1]
    noise = np.random.default_rng(seed).normal(0, 4, colors.shape)
    return np.clip(np.rint(colors + noise), 0, 255).astype(np.uint8)


def muddled():
    """Leaf that fades into lesion, with no edge between them."""
    image, share = leaf(), np.random.default_rng(2).normal(0.5, 0.12, (*LAYOUT.shape, 1))
    mixed = share * LESION + (1 - share) * LEAF + leaf(LEAF, LEAF, LEAF) - LEAF
    return np.where(LAYOUT[..., None] > 1, mixed, image).astype(np.uint8)


@cache
def trained(method="learned", paper=PAPER, **options):
    model = cp.train_color_model([(leaf(paper, seed=0), LAYOUT)], method=method, **options)
    return cp.Recipe().then(cp.segment, model=model).fitted_to(leaf(paper))


def judged(image, recipe, **changes):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return assess(replace(recipe.source.open(image), **changes), recipe)


def has_flag(assessment, word):
    return any(word in flag for flag in assessment.flags)


def test_agreement_is_the_dice_of_all_but_the_commonest_label():
    first, second = np.zeros((2, 1000), np.uint8)
    first[:100], second[50:150] = 1, 1
    free = 0.05 * 200 + 0.001 * 2000
    assert agreement(first, second) == pytest.approx((100 + free) / (200 + free))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_sure_of_clear_classes_and_less_so_of_muddled_ones(method):
    clear = judged(leaf(), trained(method))
    assert clear.confidence > 0.95
    assert clear.flags == ()
    assert 0 <= judged(muddled(), trained(method)).confidence < clear.confidence - 0.03


@pytest.mark.parametrize("method", METHODS)
def test_a_healthy_leaf_is_not_unsure(method):
    healthy = leaf(lesion=LEAF)
    healthy[40, 50:53] = np.add(LEAF, LESION) // 2
    found = judged(healthy, trained(method))
    assert found.confidence > 0.95
    assert found.flags == ()


def test_one_class_is_judged_by_its_tolerance_and_other_colors_are_no_flag():
    model = cp.fit_color_model(leaf(seed=0), LAYOUT == 3, method="mahalanobis")
    recipe = cp.Recipe().then(cp.segment, model=model)
    clear, absent = judged(leaf(), recipe), judged(leaf(lesion=LEAF), recipe)
    assert min(clear.confidence, absent.confidence) > 0.95
    assert clear.flags == absent.flags == ()
    assert judged(leaf(lesion=np.add(LESION, (13, 0, 0))), recipe).confidence < 0.85


@pytest.mark.parametrize(
    ("operation", "options"),
    [
        (cp.threshold_channel, {"channel": "R", "threshold": 110, "space": "raw", "invert": True}),
        (cp.select_ranges, {"ranges": {"R": (0, 110 / 255), "G": (None, 1)}}),
        (cp.select_ranges, {"ranges": {"H": (62, 180), "S": (0.2, 1)}, "space": "hsv"}),
        (
            cp.select_lasso,
            {"outlines": [[(0, 0), (0.43, 0), (0.43, 1), (0, 1)]], "channels": ("R", "G")},
        ),
    ],
)
def test_a_limit_in_a_gap_is_surer_than_one_through_a_population(operation, options):
    recipe = cp.Recipe().then(operation, **options)
    assert judged(leaf(), recipe).confidence > 0.98
    assert judged(muddled(), recipe).confidence < 0.9
    assert judged(leaf(PAPER, PAPER, PAPER), recipe).confidence == 1


def test_otsu_is_sure_of_dim_spots_and_not_of_noise():
    noise = np.random.default_rng(0).normal(300, 20, LAYOUT.shape).astype(np.uint16)
    spots = noise + np.uint16(400) * (LAYOUT == 3)
    recipe = cp.Recipe().then(cp.threshold_channel, space="raw")
    assert judged(spots, recipe.fitted_to(spots)).confidence > 0.98
    assert judged(noise, recipe.fitted_to(noise)).confidence < 0.8


def test_a_recipe_that_labels_nothing_has_no_confidence():
    assert judged(leaf(), cp.Recipe().then(cp.smooth)) == Assessment(None, ())
    assert judged(leaf(), cp.Recipe()) == Assessment(None, ())


def test_earlier_steps_and_selections_count():
    (step,) = trained().steps
    inverted = cp.Recipe().then(cp.complement)
    restored = judged(255 - muddled(), cp.Recipe(steps=(*inverted.steps, step)))
    limited = inverted.steps[0].changed(within_result=Selection(steps=(step,), label=3))
    expected = judged(muddled(), trained()).confidence
    assert restored.confidence == expected
    assert judged(muddled(), cp.Recipe(steps=(limited,))).confidence == expected


def test_only_valid_pixels_in_the_area_count():
    recipe, image = trained("mixture"), np.hstack([leaf(), muddled(), leaf(blade=(255, 0, 255))])
    is_kept = np.broadcast_to(np.arange(image.shape[1]) < 128, image.shape[:2])
    transparent = np.dstack([image, is_kept * np.uint8(255)])
    missing = np.where(is_kept[..., None], image / np.float32(255), np.nan)
    open_, expected = cp.Recipe(steps=recipe.steps), judged(leaf(), recipe)
    assert judged(image, recipe) != expected
    assert judged(transparent, open_) == judged(missing, open_) == expected
    within = cp.Recipe().then(cp.segment, model=recipe.steps[0].arguments["model"], within=is_kept)
    assert judged(image, within) == expected
    assert judged(missing * np.nan, open_) == Assessment(None, ())


@pytest.mark.parametrize("method", ["learned", "mixture"])
def test_strange_colors_are_flagged_even_on_a_familiar_background(method):
    blue = (40, 60, 190)
    assert has_flag(judged(leaf(PAPER, blue, blue), trained(method)), "unlike")
    assert has_flag(judged(leaf(blue, blue, blue), trained(method)), "unlike")


def test_dimmer_light_is_no_flag_for_a_learned_model():
    assert judged((leaf() * 0.85).astype(np.uint8), trained()).flags == ()


@pytest.mark.parametrize("space", ["rgb", "lab", "hsv", "raw"])
def test_clipping_is_flagged_unless_training_was_as_clipped(space):
    white = (270, 270, 270)
    on_white, on_gray = (trained("mixture", paper, space=space) for paper in (white, PAPER))
    assert not has_flag(judged(leaf(white), on_white), "clipped")
    assert has_flag(judged(leaf(white), on_gray), "clipped")


def test_a_threshold_flags_saturated_spots_but_no_dark_field_or_white_paper():
    recipe = cp.Recipe().then(cp.threshold_channel, threshold=100, space="raw")
    assert judged((LAYOUT == 3) * np.uint8(200), recipe) == Assessment(1.0, ())
    assert has_flag(judged((LAYOUT == 3) * np.uint8(255), recipe), "clipped")
    assert judged(leaf((270, 270, 270)), recipe).flags == ()


def test_another_pixel_size_or_depth_is_flagged():
    recipe = trained(pixel_size=0.5)
    assert judged(leaf(), recipe, pixel_size=0.51).flags == judged(leaf(), recipe).flags == ()
    (size,) = judged(leaf(), recipe, pixel_size=2).flags  # where segmenting itself warns
    assert size == "Its pixel size is 2 µm, but the model was trained on 0.5 µm."
    (depth,) = judged(leaf() * np.uint16(257), recipe).flags
    assert depth == "Its depth differs: its values run to 65535, and the recipe's to 255."


class Slide(WindowedArray):
    """Leaves without end, which counts the pixels that are read."""

    def __init__(self, shape):
        super().__init__((*shape, 3), np.uint8, (*[1] * (len(shape) - 2), 256, 256))
        self.count = 0

    def read(self, window):
        *_, rows, columns = np.mgrid[window]
        self.count += rows.size
        return leaf()[rows % 96, columns % 128]


@pytest.mark.parametrize("shape", [(100_000, 80_000), (500, 7, 2000, 2000)])
def test_little_of_a_slide_or_a_stack_is_read(shape):
    slide = Slide(shape)
    source = Raster((slide,), "rgb", white_level=255)
    found = assess(source, trained())
    assert slide.count < 500_000
    assert found.confidence > 0.95
    assert assess(source, trained()) == found


def test_a_small_specimen_is_found_on_a_large_blank_image():
    image = np.full((3000, 3000, 3), PAPER, np.uint8)
    image[200:584, 2200:2712] = np.tile(muddled(), (4, 4, 1))
    assert judged(image, trained("mixture")).confidence < 0.95


@pytest.mark.parametrize("name", sorted(examples.arguments()))
def test_any_step_on_any_size_is_assessed(name):
    image = examples.tissue()[..., 0] if name in examples.GRAY_ONLY else examples.tissue()
    for options in examples.arguments()[name]:
        recipe = cp.Recipe().then(name, **options).fitted_to(image)
        labels = name in SELECTING or options.get("output") == "labels"
        for part in (image, image[:1, :1]):
            confidence = judged(part, recipe).confidence
            assert confidence is not None or not (labels or "model" in options)
            assert confidence is None or 0 <= confidence <= 1


@pytest.mark.parametrize("method", ["learned", "mixture"])
@pytest.mark.parametrize(("dtype", "bands"), [(">u2", 1), ("i4", 2), ("f8", 5), ("f4", 40)])
def test_raw_bands_of_any_type(method, dtype, bands):
    noise = np.random.default_rng(0).normal(0, 10, (*LAYOUT.shape, bands))
    image = (noise + 400.0 * LAYOUT[..., None] ** 2).astype(dtype)
    model = cp.train_color_model([(image, LAYOUT)], method=method, space="raw")
    source = Raster((image,), "values", white_level=model.network and model.network.white_level)
    found = assess(source, cp.Recipe().then(cp.segment, model=model))
    assert found.confidence > 0.9
    assert found.flags == ()


def test_a_palette_of_256_labels_is_assessed():
    recipe = cp.Recipe().then(cp.quantize, colors=256, output="labels").fitted_to(leaf())
    assert 0 <= judged(leaf(), recipe).confidence < 0.9


def test_it_can_be_cancelled():
    recipe, watcher = trained(), Watcher()
    watcher.cancelled.set()
    with watched(watcher), pytest.raises(CancelledError):
        judged(leaf(), recipe)
