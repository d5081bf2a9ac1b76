import numpy as np
import pytest
from scipy import ndimage, stats
from skimage import color, draw
from skimage.measure import regionprops

import napari_colorproc as cp
from napari_colorproc.core.image.inputs import as_raster
from napari_colorproc.operations.objects.classify import (
    Measure,
    classify,
    measurable,
    threshold_classes,
)
from napari_colorproc.operations.objects.measures import Colors, roundness, shape_columns
from napari_colorproc.operations.objects.table import Meter, summarize


def blobs(seed: int = 0) -> np.ndarray:
    """Ragged objects with holes, single pixels, neighbors that touch, and one in two pieces."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(90, 120)), 1.2)
    labels, count = ndimage.label(noise > 0.05)
    labels[:, 60:] += count * (labels[:, 60:] > 0)
    labels[2, 3] = labels[9:11, 12] = labels.max() + 1
    return labels


@pytest.mark.parametrize("seed", range(3))
def test_shapes_agree_with_regionprops(seed):
    labels = blobs(seed)
    found, rounds = shape_columns(labels, (0.5, 0.5), (100, 7)), roundness(labels)
    for region in regionprops(labels, spacing=0.5):
        expected = {
            "row": 100 + 2 * region.centroid[0],
            "column": 7 + 2 * region.centroid[1],
            "pixels": region.num_pixels,
            "area": region.area,
            "perimeter": region.perimeter,
            "diameter": region.equivalent_diameter_area,
            "roundness": min(1, 4 * np.pi * region.area / max(region.perimeter, 1e-9) ** 2),
            "major_axis": region.axis_major_length,
            "minor_axis": region.axis_minor_length,
            "solidity": region.solidity,
        }
        own = {name: column[region.label] for name, column in found.items()}
        assert own == pytest.approx(expected, abs=1e-6)
        assert rounds[region.label] == pytest.approx(expected["roundness"])


def test_unequal_pixel_sides():
    labels = np.zeros((90, 200), np.uint8)
    labels[draw.ellipse(45, 50, 20, 40)] = 1  # a disc of radius 40
    labels[10:21, 120:171] = 2
    found = shape_columns(labels, (2, 1))
    disc = regionprops(labels, spacing=(2, 1))[0]
    assert found["area"][1] == disc.area
    assert found["major_axis"][1] == pytest.approx(disc.axis_major_length)
    assert found["minor_axis"][1] == pytest.approx(disc.axis_minor_length)
    assert found["perimeter"][1] == pytest.approx(2 * np.pi * 40, rel=0.08)
    assert found["perimeter"][2] == 2 * (10 * 2 + 50)


def test_mean_colors_and_densities():
    labels = blobs()
    image = np.random.default_rng(1).integers(1, 256, (*labels.shape, 3), np.uint8)
    stains = cp.Stains(**dict(cp.Stains.preset("H-DAB")) | {"background": (0.9, 0.95, 1.0)})
    found = Colors.of(as_raster(image, "rgb"), "hsv", stains).means(labels, image)
    hsv = color.rgb2hsv(image)
    densities = np.log10(stains.background * 255 / image) @ np.linalg.inv(stains.matrix)
    for label in np.unique(labels)[1:]:
        own = labels == label
        hue = 360 * stats.circmean(hsv[own, 0], 1)
        assert found["mean_H"][label] == pytest.approx(hue, abs=0.02)
        assert found["mean_S"][label] == pytest.approx(hsv[own, 1].mean(), abs=1e-5)
        assert found["mean_DAB"][label] == pytest.approx(densities[own, 1].mean(), abs=1e-5)


def test_gray_has_no_hue():
    image = np.array([[[90] * 3, [90] * 3, [0, 0, 200]]], np.uint8)
    hues = Colors.of(as_raster(image, "rgb"), "hsv").means(np.array([[1, 2, 2]]), image)["mean_H"]
    assert np.isnan(hues[1])
    assert hues[2] == pytest.approx(240)


def test_a_window_is_measured_against_the_whole_images_glass():
    image = np.full((64, 64, 3), 240, np.uint8)
    image[:20, :20] = np.rint(240 * 10 ** (-0.5 * cp.Stains.preset("H-DAB").vectors[1]))
    measure = Measure.of(as_raster(image, "rgb"), "DAB")
    values = measure.values(np.ones((8, 8), np.uint32), np.s_[:8, :8])
    assert values[1] == pytest.approx(0.5, abs=0.01)


def test_every_measurable_name_measures():
    labels = blobs()
    for raster in (
        as_raster(np.full((*labels.shape, 3), (200, 120, 90), np.uint8), "rgb"),
        as_raster(np.ones((*labels.shape, 2), np.uint16), "bands"),
    ):
        for name in measurable(raster):
            assert np.isfinite(Measure.of(raster, name).values(labels, np.s_[:, :])[labels.max()])
    with pytest.raises(cp.ColorProcError, match="classify_by"):
        Measure.of(raster, "DAB")


def test_threshold_classes():
    assert [c.name for c in threshold_classes([0.2])] == ["Negative", "Positive"]
    assert [c.name for c in threshold_classes([1, 2, 3])] == ["Negative", "1+", "2+", "3+"]
    assert classify(np.array([9, 0.5, 1, 2.5, 7]), [1, 2, 3]).tolist() == [0, 1, 2, 3, 4]
    for wrong in ([], [2, 1], [1, 1], [1, 2, 3, 4], [np.nan]):
        with pytest.raises(cp.ColorProcError, match="thresholds"):
            threshold_classes(wrong)


def test_summary():
    rows = summarize(threshold_classes([1, 2, 3]), np.array([0, 10, 5, 3, 2]), 0.5)
    assert [row["percent_of_objects"] for row in rows] == [50, 25, 15, 10]
    assert [row["objects_per_mm2"] for row in rows] == [20, 10, 6, 4]
    assert (rows[0]["percent_positive"], rows[0]["h_score"]) == (50, 25 + 2 * 15 + 3 * 10)
    empty = summarize(threshold_classes([1]), np.zeros(1, int))
    assert [(row["count"], row["percent_positive"]) for row in empty] == [(0, None)] * 2


def test_no_objects_are_saved_with_a_header(tmp_path):
    raster = as_raster(np.full((4, 4, 3), 99, np.uint8), "rgb")
    meter = Meter.of(raster, threshold_classes([1]), space="hsv", stains="H-DAB")
    by_label = np.array([0, 1])
    one = meter.table([meter.measure(np.eye(4, dtype=int), np.s_[0:4, 0:4], *[by_label] * 3)])
    assert (one[0]["class"], one[0]["pixels"], one[0]["mean_H"]) == ("Negative", 4, None)
    cp.write_table(tmp_path / "none.csv", meter.table([]))
    assert (tmp_path / "none.csv").read_text("utf-8-sig").strip().split(",") == list(one[0])
