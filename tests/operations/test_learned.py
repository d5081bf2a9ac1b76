"""The learned method, on drawn scenes whose truth is known."""

import json
import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, special, stats

import napari_colorproc as cp
from benchmarks.accuracy import learned, read_set, study_scores
from napari_colorproc.core.tiling import windows
from tests.examples import model, strokes, tissue

FIELDS = {
    "brown on glass": ((225, 215, 220), (140, 90, 60)),
    "purple on pink": ((215, 170, 195), (150, 110, 175)),
    "green in the dark": ((10, 12, 10), (30, 160, 50)),
    "gray in the dark": ((20,), (70,)),
}


def blobs(share, seed=0, side=256, width=6):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(side, side)), width)
    return field > np.quantile(field, 1 - share)


def disc(share, seed=0, side=256):
    return np.pi * (np.hypot(*np.indices((side, side)) - side / 2) ** 2) < share * side**2


def paint(truth, colors, light=1.0, seed=0, noise=5, blur=0.7):
    """`truth` indexes `colors`."""
    sharp = np.array(colors, float)[truth.astype(int)]
    image = ndimage.gaussian_filter(sharp, (blur, blur, 0)) * light
    image += np.random.default_rng(seed).normal(0, noise, image.shape)
    return np.squeeze(image.clip(0, 255).round().astype(np.uint8))


def dabs(truth, count=8):
    """A few small squares well inside each class, labelled from 1."""
    marks, random = np.zeros(truth.shape, np.uint8), np.random.default_rng(1)
    for value in np.unique(truth):
        inside = np.argwhere(ndimage.binary_erosion(truth == value, np.ones((9, 9))))
        for y, x in random.choice(inside, count):
            marks[y - 3 : y + 4, x - 3 : x + 4] = int(value) + 1
    return marks


def scene(share=0.15, field="brown on glass", seed=0):
    truth = blobs(share, seed)
    return paint(truth, FIELDS[field], seed=seed), dabs(truth), truth


def agreement(labels, truth):
    return np.mean(np.asarray(labels) == truth.astype(int) + 1)


def textured(truth, seed=0, period=4):
    """Stripes and checks of the same two grays, in the same amounts."""
    y, x = np.indices(truth.shape) // (period // 2)
    coarse = np.indices(truth.shape)[1] // (2 * period) % 2
    return paint(np.where(truth, (y + x) % 2, coarse), [(80,), (170,)], seed=seed, blur=0)


@pytest.mark.parametrize("shape", [blobs, disc])
@pytest.mark.parametrize("field", FIELDS)
def test_controls_keep_their_share_under_other_light(field, shape):
    colors, truth = FIELDS[field], shape(0.15)
    trained = cp.train_color_model([(paint(truth, colors), dabs(truth))])
    for share in (0, 0.01, 0.2, 0.6):
        truth = shape(share, seed=5)
        for gain in (0.8, 1.2):
            for balance in ((1.1, 1, 0.9), (0.9, 1, 1.1), (1, 1.1, 1)):
                light = gain * np.array(balance[: len(colors[0])])
                labels = cp.segment(paint(truth, colors, light, seed=3), trained, smoothing=2)
                assert np.mean(labels == 2) == pytest.approx(share, abs=0.02 if share else 0.003)


def test_texture_tells_apart_what_color_cannot():
    first, second = blobs(0.5, 0, width=25), blobs(0.3, 1, width=25)
    examples = [(textured(first), dabs(first, 20))]
    other = textured(second, 1)
    assert agreement(cp.segment(other, cp.train_color_model(examples), smoothing=2), second) > 0.93
    by_color = cp.train_color_model(examples, method="mahalanobis")
    assert agreement(cp.segment(other, by_color), second) < 0.8


def test_a_faint_difference_is_not_trained_away():
    truth = disc(0.3)
    image = paint(truth, [(200,), (190,)], noise=2)
    assert agreement(cp.segment(image, cp.train_color_model([(image, dabs(truth))])), truth) > 0.98


def test_a_class_that_is_present_but_not_marked_in_one_image_is_not_unlearned():
    colors = [(225, 215, 220), (60, 130, 50), (170, 110, 40)]
    truths = [np.maximum(blobs(0.5, n, width=15), 2 * blobs(0.15, n + 9)) for n in range(4)]
    examples = [(paint(truth, colors), dabs(truth)) for truth in truths[:3]]
    for _, marks in examples[1:]:
        marks[marks == 3] = 0
    labels = cp.segment(paint(truths[3], colors), cp.train_color_model(examples))
    assert np.mean(labels[truths[3] == 2] == 3) > 0.93


def test_each_image_may_mark_one_class_alone():
    (first, one, _), (second, two, _), (other, _, truth) = (scene(seed=n) for n in range(3))
    trained = cp.train_color_model([(first, one * (one == 1)), (second, two * (two == 2))])
    assert agreement(cp.segment(other, trained, smoothing=1), truth) > 0.95


@pytest.mark.parametrize("method", ["euclidean", "mahalanobis", "box", "delta_e", "mixture"])
def test_released_methods_pool_the_samples_of_all_images(method):
    first, second = tissue(), tissue()[::-1, :100] // 2
    marks = strokes(), strokes()[:, :100] % 3
    trained = cp.train_color_model(zip((first, second), marks, strict=True), method=method)
    assert trained == cp.fit_color_model(
        np.concatenate([first.reshape(1, -1, 3), second.reshape(1, -1, 3)], axis=1),
        np.concatenate([part.reshape(1, -1) for part in marks], axis=1),
        method=method,
    )


@pytest.mark.parametrize("field", ["brown on glass", "gray in the dark"])
def test_images_may_differ_in_depth_and_size(field):
    (first, one, _), (second, two, _), (other, _, truth) = (scene(0.2, field, n) for n in range(3))
    plain = cp.train_color_model([(first, one), (second[:200], two[:200])])
    deep = [(first, one), (second[:200].astype(np.uint16) * 16, two[:200])]
    mixed = cp.train_color_model(deep, white_level=[None, 255 * 16])
    assert_allclose(mixed.classes[1].mean, plain.classes[1].mean, rtol=1e-5)
    expected = cp.segment(other, plain)
    assert agreement(expected, truth) > 0.97
    for image in (other, other.astype(np.uint16) * 257, other / 255):
        assert np.mean(cp.segment(image, mixed) == expected) > 0.998
        assert np.mean(cp.Recipe().then(cp.segment, model=mixed).run(image) == expected) > 0.998
    with pytest.raises(cp.ColorProcError, match="white_level"):
        cp.segment(other.astype(float), mixed)


def test_floats_in_stored_units_and_below_zero():
    image, marks, truth = scene(field="gray in the dark")
    values = image.astype(np.float32) * 40 - 1500
    assert agreement(cp.segment(values, cp.train_color_model([(values, marks)])), truth) > 0.97


@pytest.mark.parametrize("channels", [2, 5, 40, 200])
def test_many_channels_stay_small(channels):
    colors = np.random.default_rng(0).uniform(40, 200, (3, channels))
    truth = np.maximum(blobs(0.4, 0, 200, 10), 2 * blobs(0.2, 1, 200, 10))
    image = paint(truth, colors)
    trained = cp.fit_color_model(image, dabs(truth), method="learned")
    assert len(trained.to_json()) < 200_000
    assert agreement(cp.segment(image, cp.ColorModel.from_json(trained.to_json())), truth) > 0.95
    inner = dabs(truth) > 0
    assert np.mean(cp.segment(image, trained, tolerance=np.sqrt(channels) + 2)[inner] > 0) > 0.95


def test_many_classes():
    truth = np.kron(np.arange(36).reshape(6, 6), np.ones((24, 24), int))
    colors = [(40 + 60 * (n % 4), 40 + 85 * (n // 4 % 3), 40 + 85 * (n // 12)) for n in range(36)]
    image = paint(truth, colors, noise=3)
    trained = cp.train_color_model([(image, dabs(truth, 2))])
    assert len(trained.to_json()) < 200_000
    assert agreement(cp.segment(image, trained), truth) > 0.85


def test_four_bands_taken_for_rgba_are_pointed_out():
    truth = blobs(0.2)
    image = paint(truth, [(20, 20, 20, 30), (20, 20, 20, 150)])
    with pytest.warns(cp.ColorProcWarning) as said:
        cp.train_color_model([(image, dabs(truth))])
    assert 'space="raw"' in str(said[0].message)
    trained = cp.train_color_model([(image, dabs(truth))], space="raw")
    assert agreement(cp.segment(image, trained), truth) > 0.97


def test_training_is_deterministic_whatever_form_the_image_has():
    image, marks, _ = scene()
    expected = cp.train_color_model([(image, marks)])
    lazy = da.from_array(image, chunks=(50, 70, 3)), da.from_array(marks, chunks=90)
    for example in ((image, marks), lazy, ([image, image[::2, ::2]], marks)):
        assert cp.train_color_model([example]).to_json() == expected.to_json()
    assert cp.fit_color_model(image, marks, method="learned") == expected
    assert pickle.loads(pickle.dumps(expected)) == cp.ColorModel.from_json(expected.to_json())


def test_regions_share_a_class_by_its_name():
    def square(top, left, name):
        corners = np.array([(0, 0), (0, 9), (9, 9), (9, 0)]) + (top, left)  # noqa: RUF005
        return cp.Region.polygon(corners, class_name=name)

    truth = disc(0.2)
    image = paint(truth, FIELDS["brown on glass"])
    cell, glass = square(120, 120, "cell"), square(5, 5, "glass")
    trained = cp.train_color_model([(image, [glass]), (image, [cell, glass])])
    assert [(c.label, c.name, c.count) for c in trained.classes] == [
        (1, "glass", 162),
        (2, "cell", 81),
    ]
    mixed = [(image, [cell]), (image, dabs(truth))]
    with pytest.raises(cp.ColorProcError, match="Pass names"):
        cp.train_color_model(mixed)
    assert (
        agreement(cp.segment(image, cp.train_color_model(mixed, names={2: "cell"})), truth) > 0.99
    )


def test_a_gray_stack_is_trained_on_its_marked_planes():
    scenes = [scene(0.2, "gray in the dark", n) for n in range(3)]
    stack, marks, truth = (np.stack(part) for part in zip(*scenes, strict=True))
    marks[1:] = 0
    trained = cp.train_color_model([(stack, marks)])
    labels = cp.segment(stack, trained)
    assert agreement(labels, truth) > 0.97
    assert_array_equal(labels[2], cp.segment(stack[2], trained))


def test_a_slide_is_read_only_near_its_examples():
    image, _, truth = scene()
    read = set()

    def block(block_id=None):
        read.add(block_id)
        return np.tile(image, (4, 4, 1))

    slide = da.map_blocks(block, chunks=((1024,) * 40, (1024,) * 40, (3,)), meta=image[:0, :0])
    corners = [np.argwhere(dabs(truth, 1) == label)[0] + 20_480 for label in (1, 2)]
    box = np.array([(0, 0), (0, 7), (7, 7), (7, 0)])
    regions = [cp.Region.polygon(box + at, class_name=str(at)) for at in corners]
    trained = cp.train_color_model([(slide, regions)])
    assert len(read) <= 9
    assert agreement(cp.segment(image, trained), truth) > 0.97


@pytest.mark.parametrize("pixel_size", [1, 0.4, 1.7])
@pytest.mark.parametrize("gaps", [False, True])
def test_no_seams_where_tiles_are_far_smaller_than_the_image(gaps, pixel_size, monkeypatch):
    trained = cp.train_color_model([(tissue(), strokes())], pixel_size=1)
    image = np.tile(tissue(), (12, 11, 1))[:1101, :1203] / np.float32(255)
    if gaps:
        image[500:640, 30:95] = image[3, 1100] = np.nan
    options = {"smoothing": 1.5, "pixel_size": pixel_size}
    monkeypatch.setattr(windows, "tile_shape", lambda window, halo: (5000, 5000))
    whole = cp.class_probability(image, trained, **options)
    assert_array_equal(np.isnan(whole), np.isnan(image))
    monkeypatch.setattr(windows, "tile_shape", lambda window, halo: (333, 411))
    assert_array_equal(cp.class_probability(image, trained, **options), whole)
    lazy = cp.class_probability(da.from_array(image, chunks=(577, 619, 3)), trained, **options)
    assert_array_equal(lazy.compute(), whole)


@pytest.fixture(scope="module")
def by_texture():
    truth = blobs(0.5, 0, 384, 35)
    return cp.train_color_model([(textured(truth, period=8), dabs(truth, 30))], pixel_size="0.5 µm")


@pytest.mark.parametrize("period", [4, 24])
def test_context_is_scaled_to_another_pixel_size(by_texture, period, tmp_path):
    truth = blobs(0.4, 1, 48 * period, 35 * period / 8)
    image, size = textured(truth, 1, period), 0.5 * 8 / period
    scaled = cp.segment(image, by_texture, pixel_size=size)
    assert agreement(scaled, truth) > 0.9
    assert agreement(scaled, truth) > agreement(cp.segment(image, by_texture), truth)
    metadata = {"PhysicalSizeX": size, "PhysicalSizeY": size}
    tifffile.imwrite(tmp_path / "a.ome.tif", image, metadata=metadata)
    assert_array_equal(cp.segment(cp.read_image(tmp_path / "a.ome.tif"), by_texture), scaled)
    recipe = cp.Recipe().then(cp.scale_intensity, factor=1).then(cp.segment, model=by_texture)
    assert_array_equal(recipe.run(tmp_path / "a.ome.tif"), scaled)


def test_a_coarser_level_scales_the_context_too(by_texture):
    truth = blobs(0.4, 1, 384, 35)
    fine = textured(truth, 1, 8)
    coarse = fine.reshape(192, 2, 192, 2).mean(axis=(1, 3)).round().astype(np.uint8)
    assert agreement(cp.segment([fine, coarse], by_texture)[1], truth[::2, ::2]) > 0.9


@pytest.mark.parametrize(("size", "words"), [("2 um", "2 µm"), ("50 nm", "50 nm")])
def test_a_pixel_size_beyond_reach_is_said(by_texture, size, words):
    with pytest.warns(cp.ColorProcWarning, match=f"pixels of 0.5 µm.*{words}"):
        cp.segment(np.zeros((9, 9), np.uint8), by_texture, pixel_size=size)


@pytest.mark.parametrize("size", ["0.5", "big", -1, 0, "3 s"])
def test_a_pixel_size_must_be_a_length(by_texture, size):
    with pytest.raises(cp.ColorProcError, match="pixel_size"):
        cp.segment(np.zeros((9, 9), np.uint8), by_texture, pixel_size=size)


def test_probabilities_of_gaussians_follow_bayes_rule():
    trained = model("mahalanobis")
    densities = [
        stats.multivariate_normal(c.gaussians[0].mean, c.gaussians[0].covariance).logpdf(
            tissue() / 255
        )
        for c in trained.classes
    ]
    expected = np.exp(np.dstack(densities) - np.logaddexp.reduce(densities)[..., None])
    assert_allclose(cp.class_probability(tissue(), trained), expected, atol=1e-3)
    ranked = np.sort(expected)
    lead = ranked[..., -1] - ranked[..., -2]
    assert_allclose(cp.class_uncertainty(tissue(), trained), 1 - lead, atol=2e-3)


def test_labels_are_the_likeliest_class():
    trained = model("learned")
    shares = cp.class_probability(tissue(), trained, smoothing=2)
    assert_allclose(shares.sum(axis=-1), 1, atol=1e-5)
    assert_array_equal(shares.argmax(axis=-1) + 1, cp.segment(tissue(), trained, smoothing=2))
    assert_array_equal(
        cp.class_probability(tissue(), trained, label=2, smoothing=2), shares[..., 1]
    )
    with pytest.raises(cp.ColorProcError, match="classes are 1, 2, 3"):
        cp.class_probability(tissue(), trained, label=7)


def test_a_tolerance_leaves_out_a_color_that_no_class_has():
    image, marks, _ = scene()
    trained = cp.train_color_model([(image, marks)])
    image[:20, :20], marks[:20, :20] = (0, 60, 255), 0
    assert cp.segment(image, trained).all()
    labels = cp.segment(image, trained, tolerance=4)
    assert not labels[:20, :20].any()
    assert np.mean(labels[marks > 0] == marks[marks > 0]) > 0.98
    assert_array_equal(labels > 0, cp.color_distance(image, trained) <= 4)
    assert (cp.slice_colors(image, trained)[:20, :20] == 128).all()


def test_one_class_is_a_mixture_with_a_tolerance():
    image, marks, _ = scene()
    learned, mixture = (
        cp.fit_color_model(image, marks == 2, method=m) for m in ("learned", "mixture")
    )
    assert_array_equal(cp.segment(image, learned), cp.segment(image, mixture))


def test_a_class_of_one_pixel():
    image, marks, truth = scene()
    marks[tuple(np.argwhere(marks == 2)[1:].T)] = 0
    labels = cp.segment(image, cp.train_color_model([(image, marks)]), smoothing=1)
    assert np.mean(labels == 2) == pytest.approx(truth.mean(), abs=0.03)
    two = np.array([[(200, 30, 30), (30, 30, 200)]], np.uint8)
    assert cp.segment(two, cp.train_color_model([(two, np.array([[1, 2]]))])).tolist() == [[1, 2]]


def test_classes_that_cannot_be_told_apart_are_named():
    marks = np.zeros((64, 64), np.uint8)
    marks[:9], marks[-9:] = 1, 2
    with pytest.warns(cp.ColorProcWarning, match="examples of (cell|wall) are often taken for"):
        cp.train_color_model(
            [(np.full((64, 64, 3), 9, np.uint8), marks)], names={1: "cell", 2: "wall"}
        )


@pytest.mark.parametrize(
    ("examples", "options", "words"),
    [
        ([], {}, "one or more pairs"),
        ((tissue(), strokes()), {}, "one or more pairs"),
        (None, {}, "one or more pairs"),
        ([(tissue(), 0 * strokes())], {}, "marks no pixel"),
        ([(tissue(), strokes()), (tissue()[..., 0], strokes())], {}, r"examples\[1\].*color"),
        ([(tissue()[..., 0], strokes()), (tissue(), strokes())], {}, "Image 2 has 3 channels"),
        ([(tissue(), strokes()[:9])], {}, "must match"),
        ([(tissue(), strokes())], {"white_level": [255, 255]}, "2 values, for 1 examples"),
        ([(tissue()[..., 0] / d, strokes()) for d in (1, 255)], {}, "different scales"),
    ],
)
def test_mistakes_are_named(examples, options, words):
    with pytest.raises(cp.ColorProcError, match=words):
        cp.train_color_model(examples, **options)


def test_a_damaged_model_is_refused():
    fields = json.loads(model("learned").to_json())
    for damage in ({"network": None}, {"classes": fields["classes"][:2]}, {"method": "mixture"}):
        with pytest.raises(cp.ColorProcError, match="network"):
            cp.ColorModel.from_json(json.dumps(fields | damage))
    with pytest.raises(cp.ColorProcError, match="needs examples"):
        cp.color_model("red", method="learned")
    assert "network" not in model().to_json()


def test_lesions_are_measured_on_unseen_leaves(public_data):
    dice, percents = study_scores(read_set(public_data / "segmentation" / "coffee"), learned)
    found, true = percents.T
    assert dice > 0.85
    assert np.abs(found - true).mean() < 2.5
    assert found[true == 0].mean() < 1


def test_a_stored_network_keeps_its_meaning():
    """Against the definition in docs/architecture.md, in SciPy. The file never changes."""
    recipe = cp.Recipe.load(Path(__file__).parents[1] / "recipe/version_1/learned.json")
    network, image = (
        recipe.steps[0].arguments["model"].network,
        np.tile(tissue(128, 128), (4, 4, 1)),
    )

    def halve(a, highest=False):
        for axis in (0, 1):
            mean = ndimage.correlate1d(a, [1 / 8, 3 / 8, 3 / 8, 1 / 8], axis, origin=-1)
            a = ndimage.maximum_filter1d(a, 4, axis, origin=-1) if highest else mean
            a = a.take(range(0, a.shape[axis], 2), axis)
        return a

    def at_full_size(a):
        while len(a) < len(image):
            a = ndimage.zoom(a, (2, 2, 1), order=1, grid_mode=True, mode="nearest")
        return a

    def textures(a):
        steps = sum(abs(a - np.roll(a, by, axis)) for by in (1, -1) for axis in (0, 1))
        high, low = (sign * halve(halve(sign * a[..., :1], True), True) for sign in (1, -1))
        return at_full_size(np.dstack([halve(halve(steps.sum(axis=-1))), high, low]))

    levels = [np.log1p(a / network.knees) @ network.axes.T for a in (image, halve(image * 1.0))]
    for _ in range(5):
        levels.append(halve(levels[-1]))
    blurs = np.array([at_full_size(level) for level in levels])
    color = blurs[:2].mean(axis=0)
    around = [textures(level) - color[..., :1] * (0, 1, 1) for level in levels[:5]]
    inputs = np.dstack([color, *(blurs[:-1] - blurs[1:]), *around])[208:-208, 208:-208]
    active = np.maximum(inputs @ network.hidden[:, :-1].T + network.hidden[:, -1], 0)
    expected = special.softmax(active @ network.output[:, :-1].T + network.output[:, -1], axis=-1)
    assert_allclose(recipe.run(image)[208:-208, 208:-208], expected, atol=1e-3)
