import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import napari_colorproc as cp
from napari_colorproc.core.image.inputs import as_raster
from napari_colorproc.operations.features import Features
from napari_colorproc.operations.measure.hues import hue_planes, hue_statistics
from napari_colorproc.operations.measure.plane import ColorPlane, channel_histograms
from napari_colorproc.operations.measure.scenes import plane_picture
from napari_colorproc.spaces import SPACES

WITH_HUE = [name for name, space in SPACES.items() if space.periods.any()]
GRAYS = np.repeat(np.arange(256, dtype=np.uint8), 3).reshape(16, 16, 3)
BLUES = np.random.default_rng(0).integers((20, 30, 200), (40, 60, 250), (16, 16, 3), np.uint8)
BOTH = np.vstack([BLUES, GRAYS])
each_space = pytest.mark.parametrize("space", WITH_HUE)


def opened(image, space):
    raster = as_raster(image, "rgb", None, -1)
    features = Features.of(raster, space)
    return raster, features, int(features.periods.argmax())


def everywhere(image):
    return np.ones(image.shape[:2], bool)


@each_space
def test_mean_and_sd(space):
    def statistics(image):
        _, features, hue = opened(image, space)
        planes = hue_planes(features, features.load(image.reshape(-1, 3)), hue)
        return hue_statistics(*planes.mean(axis=1, dtype=float))

    _, features, hue = opened(BLUES, space)
    hues = features.values(BLUES.reshape(-1, 3))[:, hue] * features.shown_per_unit[hue]
    expected = stats.circmean(hues, 360), stats.circstd(hues, 360)
    assert_allclose(statistics(BOTH)[:2], expected, atol=0.01)
    assert statistics(GRAYS) == (None, None, "gray has no hue")


@each_space
def test_histograms_and_planes(space):
    raster, features, hue = opened(BOTH, space)
    counts = [int(counts.sum()) for _, counts in channel_histograms(raster, space)]
    assert counts == [256 if index == hue else 512 for index in range(3)]
    plane = ColorPlane(features, hue, 3 - hue - features.saturation)
    picture, _ = plane_picture(raster, plane)
    drawn = picture[picture[..., 3] > 0]
    assert (drawn[:, 2] >= 200).all()
    assert (drawn[:, 0] <= 40).all()
    assert not plane_picture(opened(GRAYS, space)[0], plane)[0].any()


@each_space
def test_sampled_ranges_and_classes(space):
    both, blues, grays = (
        cp.fit_ranges(image, everywhere(image), space=space) for image in (BOTH, BLUES, GRAYS)
    )
    assert both["H"] == blues["H"]
    assert grays["H"] == (0, 360)
    assert cp.select_ranges(BOTH, both, space=space)[16:].all()
    hue = opened(BOTH, space)[2]
    mixed, pure = (
        cp.fit_color_model(image, everywhere(image), space=space).classes[0]
        for image in (BOTH, BLUES)
    )
    assert_allclose((mixed.mean[hue], mixed.sd[hue]), (pure.mean[hue], pure.sd[hue]))


@each_space
def test_gray_is_not_selected_as_red(space):
    assert not cp.select_ranges(GRAYS, {"H": (340, 20)}, space=space).any()
    assert cp.select_ranges(GRAYS, {"H": (340, 20)}, space=space, invert=True).all()
    assert cp.select_ranges(GRAYS, {"H": (0, 360)}, space=space).all()


@each_space
def test_otsu_parts_the_hues_that_are_there(space):
    colors = np.vstack([BLUES, BLUES[..., [0, 2, 1]]])
    image = np.vstack([colors, *[GRAYS] * 8])
    for invert in (False, True):
        selected = cp.threshold_channel(image, "H", space=space, invert=invert)
        assert_array_equal(
            selected[:32], cp.threshold_channel(colors, "H", space=space, invert=invert)
        )
        assert selected.sum() == 256
    with pytest.warns(cp.ColorProcWarning, match="no hue"):
        assert not cp.threshold_channel(GRAYS, "H", space=space).any()
