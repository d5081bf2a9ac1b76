import pickle
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage.draw import disk, ellipse

import napari_colorproc as cp
from napari_colorproc.core.image.inputs import describe_image
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.tiling import windows
from napari_colorproc.operations.objects import cells, kernels, runs, splitting
from napari_colorproc.operations.objects.evidence import Evidence, Shading
from napari_colorproc.recipe.steps import Step, run_steps

COLORS = np.uint8([(235, 230, 235), (70, 80, 170), (120, 70, 30)])


def discs(centers, radius=10, shape=(80, 120)):
    mask = np.zeros(shape, bool)
    for center in centers:
        mask[disk(center, radius, shape=shape)] = True
    return mask


def lattice(radius, side, row_step):
    """Rows of discs that overlap their neighbors by a quarter of their width."""
    rows, columns = (np.arange(radius + 2, side - radius, s * radius) for s in (row_step, 1.5))
    return [(y, x) for y in rows for x in columns]


def stained():
    """Two blue nuclei that touch, a brown one, and a model of them."""
    truth = discs([(20, 20), (20, 36)]) + 2 * discs([(55, 80)])
    noise = np.random.default_rng(0).integers(0, 12, (*truth.shape, 3), np.uint8)
    image = COLORS[truth] + noise
    return image, cp.fit_color_model(image, truth + 1, method="mahalanobis")


def field_of(mask, **options):
    return cp.find_objects(describe_image(mask, None).lazy(), **options).objects


def test_distances_and_blur_agree_with_scipy():
    groups = ndimage.zoom(np.random.default_rng(0).integers(0, 3, (6, 7), np.int32), 9, order=0)
    expected = sum(ndimage.distance_transform_edt(groups == label) for label in (1, 2))
    assert_allclose(kernels.edge_distances(groups, 7), np.minimum(expected, 7), rtol=1e-6)
    smooth = ndimage.gaussian_filter(expected, 2, mode="nearest", radius=6)
    assert_allclose(kernels.blurred(expected, 2), smooth, atol=1e-4)


@pytest.mark.parametrize(("radius", "row_step"), [(6, 2.5), (10, 2.5), (25, 2.5), (20, 1.5)])
@pytest.mark.parametrize("given", [False, True])
def test_a_clump_over_many_tiles_is_counted_exactly(radius, row_step, given):
    centers = lattice(radius, 1100, row_step)
    mask = discs(centers, radius, (1100, 1100))
    found = cp.find_objects(mask, diameter=2 * radius if given else None)
    assert found.counts == {"Objects": len(centers)}
    assert len(set(found.labels[tuple(np.rint(centers).astype(int).T)])) == len(centers)
    assert_array_equal(found.labels > 0, mask)
    assert found.diameter == pytest.approx(2 * radius, rel=0.2)


@pytest.mark.parametrize("learned", [False, True])
def test_a_model_counts_overlapping_discs_across_tiles(learned):
    pairs = [(y, x + shift) for y in range(20, 600, 41) for x in (20, 505) for shift in (0, 15)]
    truth = discs(pairs, shape=(620, 560)).astype(np.uint8)
    image = COLORS[truth] + np.random.default_rng(0).integers(0, 12, (620, 560, 3), np.uint8)
    model = cp.train_color_model([(image, truth + 1)], method="learned" if learned else "mixture")
    found = cp.find_objects(image, model, background=1, diameter=20)
    assert found.labels.max() == len(set(found.labels[tuple(np.transpose(pairs))])) == len(pairs)


def test_rings_ellipses_and_pinholes_stay_whole():
    mask = discs([(20, 20), (20, 60)], 12) & ~discs([(20, 20)], 5)
    mask[20, 60] = False
    mask[ellipse(58, 50, 8, 22, rotation=0.4)] = True
    found = cp.find_objects(mask, diameter=24)
    assert_array_equal(found.labels, ndimage.label(mask)[0])


@pytest.mark.parametrize("share", [0.3, 0.45, 0.7])
def test_without_splitting_objects_are_connected_components(share, monkeypatch):
    monkeypatch.setattr(cells, "SIDE", 16)
    mask = np.random.default_rng(1).random((200, 170)) < share
    found = cp.find_objects(mask, diameter=2, splitting=0, min_size=0)
    assert_array_equal(found.labels, ndimage.label(mask, np.ones((3, 3)))[0])


def test_stronger_splitting_gives_more_objects():
    mask = discs([(20, 20), (20, 35), (60, 20), (60, 32)])
    counts = [cp.find_objects(mask, diameter=20, splitting=s).labels.max() for s in (0, 0.5, 2)]
    assert counts == [2, 3, 4]


def test_windows_own_each_object_once_and_hold_it_whole():
    blobs = ndimage.gaussian_filter(np.random.default_rng(2).normal(size=(600, 700)), 4) > 0.02
    labels, field = cp.find_objects(blobs, diameter=14).labels, field_of(blobs, diameter=14)
    areas, owned = np.bincount(labels.ravel()), []
    for window in windows.plane_blocks(blobs.shape, 171, 256)[::-1]:
        patch = field.in_window(window)
        numbers = field.numbers(patch)
        assert_array_equal(np.bincount(patch.labels.ravel())[1:], areas[numbers[1:]])
        inner = windows.relative(window, patch.window)
        assert_array_equal(numbers[patch.labels[inner]], labels[window])
        owned += numbers[patch.is_owned].tolist()
    assert sorted(owned) == list(range(1, len(areas)))
    lazy = cp.find_objects(da.from_array(blobs, (97, 333)), diameter=14).labels
    assert_array_equal(lazy.compute(), labels)


def test_a_huge_object_is_labelled_but_not_held_whole(monkeypatch):
    monkeypatch.setattr(runs, "_MOST_PIXELS", 1000)
    found = cp.find_objects(np.ones((1200, 1100), bool), diameter=20)
    assert (found.labels == 1).all()
    with pytest.raises(cp.ColorProcError, match="maximum size"):
        found.table()


def test_different_labels_stay_apart_and_are_classes_if_few():
    labels = np.zeros((30, 400), np.int64)
    labels[5:25, 10:20], labels[5:25, 20:30] = 2, 5
    assert cp.find_objects(labels, diameter=20).classes.tolist() == [0, 2, 5]
    assert cp.find_objects(labels, diameter=20, background=2).counts == {"Objects": 1}
    labels[5:25] = np.arange(400) // 10 + 2**40
    assert cp.find_objects(labels, diameter=20).counts == {"Objects": 40}


def test_each_plane_has_its_own_objects():
    one = discs([(20, 20)])
    found = cp.find_objects(np.stack([one, one & False, one]))
    assert found.labels[:, 20, 20].tolist() == [1, 0, 2]
    assert [row["plane"] for row in found.table()] == [0, 2]


def test_no_objects():
    image, model = stained()
    found = cp.find_objects(image[60:, :40], model, background=1)
    assert (found.labels.any(), found.classes.tolist(), found.table()) == (False, [0], [])
    assert found.counts == {"Class 2": 0, "Class 3": 0}
    recipe = cp.Recipe().then(cp.find_objects, model=model, background=1)
    assert recipe.fitted_to(image[60:, :40]).steps[0].fitted == {}


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({}, "border small large bar"),
        ({"min_size": 0}, "border small large speck bar"),
        ({"min_size": "50 µm²", "pixel_size": 0.5}, "large bar"),
        ({"max_size": "50 um^2", "pixel_size": "500 nm"}, "border small"),
        ({"min_roundness": 0.5}, "border small large"),
        ({"exclude_border": True}, "small large bar"),
    ],
)
def test_filters(options, kept):
    places = {"border": (2, 20), "small": (30, 50), "large": (30, 90), "speck": (50, 9)}
    mask = discs([(2, 20), (30, 50)], 7) | discs([(30, 90)], 12) | discs([(50, 9)], 2)
    mask[70:74, 10:90] = True
    labels = cp.find_objects(mask, diameter=16, **options).labels
    assert [name for name, at in (places | {"bar": (71, 50)}).items() if labels[at]] == kept.split()


def test_a_doubtful_object_must_be_larger_unless_all_are_doubtful():
    colors = np.array([(0.8, 0.8, 0.8), (0.2, 0.2, 0.2)])
    truth = np.repeat([[0, 1]], 50, axis=0).repeat(50, axis=1)
    noise = np.random.default_rng(0).normal(0, 0.15, (*truth.shape, 3))
    model = cp.fit_color_model((colors[truth] + noise).clip(0, 1), truth + 1, method="mixture")
    grays = np.linspace(0.2, 0.8, 2000)[None, :, None].repeat(3, axis=2)
    unsure = grays[0, np.abs(cp.class_probability(grays, model)[0, :, 1] - 0.7).argmin()]
    small, large, sure = (20, 512), (60, 512), (20, 470)  # the first two lie in two cells
    image = np.full((80, 600, 3), 0.8)
    image[discs([small, (60, 540)], 7, (80, 600))] = unsure
    alone = cp.find_objects(image, model, background=1, diameter=20)
    assert alone.labels.max() == 2
    image[discs([large], 10, (80, 600))] = unsure
    image[discs([(y, x) for y in (15, 40, 65) for x in (470, 490, 560)], 9, (80, 600))] = 0.2
    labels = cp.find_objects(image, model, background=1, diameter=20).labels
    assert [bool(labels[at]) for at in (small, large, sure)] == [False, True, True]
    assert cp.find_objects(image, model, background=1, diameter=20, min_size=68).labels[small]


def test_a_pale_class_is_outlined_as_a_dark_one_is():
    disc = discs([(40, 40)]).astype(np.float32)

    def area(tone, gain):
        shading = Shading(0.4 * disc, disc, tone * disc, np.full_like(disc, gain))
        evidence = Evidence(disc.astype(np.int32), np.uint8(disc * 0), disc >= 0, shading)
        return np.count_nonzero(splitting.split(evidence, 20, 1))

    assert area(0.25, 1) < 0.5 * disc.sum() < area(0.25, 4) == area(1, 1)


def test_classes_from_a_model_and_from_thresholds():
    image, model = stained()
    found = cp.find_objects(image, model, background=1, diameter="10 µm", pixel_size=0.5)
    assert (found.diameter, found.classes.tolist()) == (20, [0, 2, 2, 3])
    assert pickle.loads(pickle.dumps(found)).table() == found.table()
    graded = cp.find_objects(image, model, background=1, classify_by="DAB", thresholds=[0.4])
    assert graded.counts == {"Negative": 2, "Positive": 1}


def test_a_recipe_measures_the_image_that_its_labels_were_made_from():
    image, _ = stained()
    recipe = cp.Recipe().then(cp.threshold_channel, channel="G", threshold=0.6, invert=True)
    recipe = recipe.then(cp.find_objects, classify_by="DAB", thresholds=[0.4]).fitted_to(image)
    assert recipe.steps[1].fitted["diameter"] == pytest.approx(20, abs=1)
    assert_array_equal(recipe.run(image), cp.find_objects(image[..., 1] < 153).labels)
    named = recipe.steps[1].changed(classes=(LabelClass.numbered(2, "Brown"),))
    result, _ = run_steps([recipe.steps[0], named], describe_image(image).lazy())
    assert np.asarray(result.levels[0])[[20, 55], [20, 80], 0].tolist() == [1, 2]
    assert [entry.name for entry in result.objects.classes] == ["Negative", "Brown"]


@pytest.mark.parametrize("size", [None, 0.5, 1 / 3])
def test_a_fitted_diameter_outlasts_a_second_fit(size):
    first = replace(describe_image(discs([(20, 20)]), None).lazy(), pixel_size=size)
    other = replace(describe_image(discs([(40, 40)], 20), None).lazy(), pixel_size=size)
    step = Step.of(cp.find_objects).fit(first)
    assert step.fitted
    assert step.fit(other).fitted == step.fitted
    assert step.apply(other).objects.diameter == cp.find_objects(discs([(20, 20)])).diameter
    assert Step.of(cp.find_objects, diameter=20).fit(other).fitted == {}


def test_a_fitted_diameter_follows_the_pixel_size():
    raster = describe_image(discs([(20, 20)]), None).lazy()
    step = Step.of(cp.find_objects).fit(replace(raster, pixel_size=0.5))
    finer = step.apply(replace(raster, pixel_size=0.25))
    assert finer.objects.diameter == pytest.approx(40, abs=1)


@pytest.mark.parametrize(
    "stale",
    [
        {"action": "remove", "at": (60, 60)},
        {"action": "classify", "at": (60, 60), "label": 1},
        {"action": "add", "at": (20, 23)},
    ],
)
def test_corrections_that_no_longer_apply_are_skipped_with_one_warning(stale):
    mask = discs([(20, 20)])
    with pytest.warns(cp.ColorProcWarning, match=f'2 correction.*"{stale["action"]}"') as caught:
        found = cp.find_objects(mask, diameter=20, corrections=[stale, stale])
    assert len(caught) == 1
    assert_array_equal(found.labels, mask)
    assert [row["corrected"] for row in found.table()] == [False]


def test_a_class_marked_as_background_is_no_object():
    image, model = stained()
    classes = [LabelClass.numbered(label) for label in (1, 2, 3)]
    classes[0] = classes[0].model_copy(update={"background": True})
    steps = Step.of(cp.segment, model=model).changed(classes=classes), Step.of(cp.find_objects)
    assert cp.Recipe(steps=steps).run(image).max() == 3


def test_corrections_apply_in_order_and_win_over_thresholds():
    mask = discs([(20, 20), (20, 60), (60, 20)])
    corrections = [
        {"action": "remove", "at": (22, 18)},
        {"action": "add", "at": (20, 20), "label": 1},
        {"action": "add", "at": (20, 74)},
        {"action": "classify", "at": (60, 20), "label": 1},
        {"action": "add", "at": (60, 100)},
        {"action": "remove", "at": (60, 100)},
    ]
    options = {"classify_by": "area", "thresholds": [100], "corrections": corrections}
    found = cp.find_objects(mask, diameter=20, **options)
    rows = {row["object"]: (row["class"], row["corrected"]) for row in found.table()}
    assert [rows.pop(found.labels[at]) for at in [(20, 20), (20, 60), (20, 74), (60, 20)]] == [
        *[("Negative", True), ("Positive", False), ("Positive", True), ("Negative", True)]
    ]
    assert not rows
    assert_array_equal(found.labels == found.labels[20, 60], discs([(20, 60)]))


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"diameter": "8 µm"}, "pixel size is not known"),
        ({"diameter": "8 mm", "pixel_size": 0.5}, "comes to 1.6e\\+04 pixels"),
        ({"min_size": "8 µm", "pixel_size": 1}, "an area such as"),
        ({"min_size": 9, "max_size": 8}, "above max_size"),
        ({"thresholds": [1]}, "need classify_by"),
        ({"background": 7}, "labels 1, 2, 3"),
        ({"background": [1, 2, 3]}, "Every class"),
        ({"corrections": [{"action": "add", "at": (80, 0)}]}, "not in an image"),
        ({"corrections": [{"action": "add", "at": (0, 0), "label": 9}]}, "the class 9"),
        ({"model": None}, "must be a mask or labels"),
        ({"model": np.ones((3, 3), bool)}, "must match"),
    ],
)
def test_mistakes_are_named(options, advice):
    image, model = stained()
    with pytest.raises(cp.ColorProcError, match=advice):
        cp.find_objects(image, **{"model": model} | options)


def test_a_mask_is_no_recipe_step():
    with pytest.raises(cp.ColorProcError, match="cannot hold a mask"):
        cp.Recipe().then(cp.find_objects, model=discs([]))


def test_lengths_follow_pixels_that_are_not_square(tmp_path):
    """An ellipse of 40 by 20 pixels is a disc of 20 µm when a pixel is 0.5 by 1 µm."""
    rows, columns = np.ogrid[:80, :60]
    mask = ((rows - 40) / 20) ** 2 + ((columns - 30) / 10) ** 2 <= 1
    cp.write_image(tmp_path / "a.tif", mask.astype(np.uint8) * 200, scale=(0.5, 1), unit="µm")
    picture = cp.read_image(tmp_path / "a.tif")
    objects = cp.find_objects(picture, mask, diameter=28, classify_by="major_axis", thresholds=[24])
    (row,) = objects.table()
    assert (row["major_axis"], row["minor_axis"]) == pytest.approx((20, 20), abs=0.4)
    assert row["class"] == "Negative"
    cp.write_image(tmp_path / "objects.tif", objects)
    assert cp.read_image(tmp_path / "objects.tif").scale == pytest.approx((0.5, 1))
    (typed,) = cp.find_objects(picture, mask, diameter=28, pixel_size=2).table()
    assert (typed["major_axis"], typed["minor_axis"]) == pytest.approx((80, 40), abs=1)
