import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage.measure import points_in_poly

from napari_colorproc.regions.region import Polygon, Region, Stroke
from napari_colorproc.regions.trace import as_region, outlines


@pytest.mark.parametrize("seed", range(5))
def test_polygon_holds_the_centers_inside_it(seed):
    corners = np.random.default_rng(seed).uniform(-10, 50, (7, 2))
    expected = points_in_poly(np.argwhere(np.ones((40, 40))), corners).reshape(40, 40)
    assert_array_equal(Region.polygon(corners).to_mask((40, 40)), expected)


@pytest.mark.parametrize("angle", [0, 0.3, 0.8, 2.0])
def test_ellipse_at_any_rotation(angle):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    mask = Region(shapes=(Stroke(points=[(30.3, 29.8)], pen=turn * (20, 10)),)).to_mask((60, 60))
    assert mask.sum() == pytest.approx(np.pi * 200, rel=0.01)
    assert_array_equal(mask, ndimage.binary_fill_holes(mask))


@pytest.mark.parametrize("width", [1, 4, 5])
def test_line_is_a_band_as_wide_as_its_edge(width):
    band = Stroke(points=[(20, 9.5), (20, 49.5)], pen=np.eye(2) * width / 2)
    assert Region(shapes=(band,)).to_mask((60, 60)).sum() == 40 * width


def test_shape_outside_marks_nothing():
    line = Stroke(points=[(-20, 5), (-20, 50)], pen=np.eye(2))
    assert not Region(shapes=(line,)).to_mask((30, 30)).any()


def test_shape_on_a_plane_across_a_volume():
    square = Polygon(
        rings=([(0.5, 1.5), (0.5, 4.5), (2.5, 4.5), (2.5, 1.5)],), axes=(-3, -1), at=(6,)
    )
    expected = np.zeros((5, 9, 9), bool)
    expected[1:3, 6, 2:5] = True
    assert_array_equal(Region(shapes=(square,)).to_mask((5, 9, 9)), expected)


@given(arrays(bool, st.tuples(st.integers(1, 2), st.integers(1, 9), st.integers(1, 9))))
def test_traced_masks_come_back_exactly(mask):
    assert_array_equal(as_region(mask).to_mask(mask.shape), mask)
    traced = outlines(mask[0])
    assert len(traced) == ndimage.label(mask[0])[1]
    for ring in (ring for rings in traced for ring in rings):
        assert len(np.unique(ring, axis=0)) == len(ring)
