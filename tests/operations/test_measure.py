import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, stats
from skimage import color
from skimage.measure import label, regionprops

import napari_colorproc as cp
from napari_colorproc.operations.measure import moments
from tests.examples import hues, model, noise, row, tissue


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(moments, "_BLOCK", 17)


@pytest.mark.parametrize("by", ["class", "object"])
def test_rows_agree_with_regionprops_and_scipy(by):
    image, labels = tissue(), cp.segment(tissue(), model(), tolerance=2.0)
    rows = cp.measure(image, labels, by=by, scale=(0.5, 0.25), unit="µm")
    regions = regionprops(
        label(labels) if by == "object" else labels, image / 255, spacing=(0.5, 0.25)
    )
    assert len(rows) == len(regions) > 2
    for ours, region in zip(rows, regions, strict=True):
        green = region.image_intensity[region.image][:, 1]
        assert (ours["pixels"], ours["area"], ours["area_unit"]) == (
            region.num_pixels,
            region.area,
            "µm²",
        )
        assert ours["fraction"] == region.num_pixels / labels.size
        assert_allclose([ours["row"] / 2, ours["column"] / 4], region.centroid)
        assert_allclose(
            [ours["mean_G"], ours["sd_G"]],
            [region.intensity_mean[1], region.intensity_std[1]],
            atol=1e-7,
        )
        if np.ptp(green):
            assert_allclose(
                [ours["skewness_G"], ours["kurtosis_G"]],
                [stats.skew(green), stats.kurtosis(green)],
                atol=1e-4,
            )
        else:
            assert ours["skewness_G"] is None
            assert "constant" in ours["note"]
    assert (
        cp.measure(
            da.from_array(image, 25), da.from_array(labels, 40), by=by, scale=(0.5, 0.25), unit="µm"
        )
        == rows
    )


def test_hue_is_circular():
    (ours,) = cp.measure(hues(350, 10, 340, 5), space="hsv")
    assert ours["mean_H"] == pytest.approx(stats.circmean([350, 10, 340, 5], 360), abs=1e-3)
    assert ours["sd_H"] == pytest.approx(stats.circstd([350, 10, 340, 5], 360), abs=1e-2)
    (opposed,) = cp.measure(hues(0, 180), space="hsv")
    assert (opposed["mean_H"], "cancel" in opposed["note"]) == (None, True)


def test_delta_e_from_a_reference():
    (ours,) = cp.measure(tissue(), reference="#804020")
    expected = color.deltaE_ciede2000(
        color.rgb2lab(tissue()).mean((0, 1)), color.rgb2lab(np.uint8([128, 64, 32]))
    )
    assert ours["delta_e"] == pytest.approx(expected, abs=0.01)


def test_overlapping_and_empty_regions_and_fractions_of_a_region():
    def square(top, name):
        return cp.Region.polygon([(top, 0), (top, 20), (top + 20, 20), (top + 20, 0)], name=name)

    rows = cp.measure(
        tissue(), [square(0, "a"), square(10, "b"), square(500, "off")], within=square(0, "")
    )
    assert [(r["name"], r["fraction"]) for r in rows] == [("a", 1), ("b", 0.5), ("off", 0)]
    assert (rows[2]["mean_R"], rows[2]["note"]) == (None, "no pixels")
    assert list(rows[2]) == list(rows[0])


def test_an_absent_class_gets_an_empty_row_in_each_plane():
    stack, labels = noise((2, 5, 5, 6)), np.zeros((2, 5, 5), np.int32)
    labels[1, :2] = 5_000_000
    rows = cp.measure(stack, labels, space="raw", names={5_000_000: "x"}, per_plane=True)
    assert [(r["plane"], r["pixels"], r["fraction"]) for r in rows] == [(0, 0, 0), (1, 10, 0.4)]
    assert rows[1]["mean_Channel 6"] == pytest.approx(stack[1, :2, :, 5].mean())
    assert cp.measure(stack, 0 * labels, by="object", space="raw") == []


def test_coherence_vector_and_histogram_comparisons():
    image, other = tissue(), noise((30, 30, 3))
    cells = (image // 64) @ [16, 4, 1]
    expected = np.zeros((64, 2))
    for cell in np.unique(cells):
        sizes = np.bincount(ndimage.label(cells == cell, np.ones((3, 3)))[0].ravel())[1:]
        expected[cell] = sizes[sizes >= 25].sum(), sizes[sizes < 25].sum()
    assert_allclose(cp.coherence_vector(image).reshape(64, 2), expected)
    a, b = (
        np.histogramdd(i.reshape(-1, 3), 4, [(0, 256)] * 3)[0] / (i.size / 3)
        for i in (image, other)
    )
    found = cp.compare_colors(image, other)
    assert found["histogram_distance"] == pytest.approx(abs(a - b).sum())
    assert found["histogram_intersection"] == pytest.approx(np.minimum(a, b).sum())
    two, left = row((255, 0, 0), (0, 0, 255)), np.array([[True, False]])
    assert list(cp.compare_colors(two, two, within=left, other_within=~left).values()) == [2, 0, 2]


@pytest.mark.parametrize("space", ["hsv", "hsi"])
def test_white_does_not_turn_the_mean_hue(space):
    image = np.full((4, 4, 3), 255, np.uint8)
    assert cp.measure(image, space=space)[0]["mean_H"] is None
    image[:2, :, :2] = 0
    assert cp.measure(image, space=space)[0]["mean_H"] == pytest.approx(240, abs=0.01)
