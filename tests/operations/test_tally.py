"""Counts and mean colors, against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_colorproc.core.image.inputs import as_raster
from napari_colorproc.operations.measure.tally import Tally


@pytest.mark.parametrize("shape", [(1, 1), (33, 47), (700, 901)])
@pytest.mark.parametrize("is_limited", [False, True])
def test_speckled_labels(shape, is_limited):
    random = np.random.default_rng(0)
    pixels = random.integers(0, 256, (*shape, 3), np.uint8)
    labels = random.integers(0, 4, shape, np.uint8)
    counted = random.random(shape) < (0.7 if is_limited else 1)
    tally = Tally.of(as_raster(pixels, "rgb"), pixels, labels, counted)
    assert tally.total == counted.sum()
    for label in range(1, 4):
        own = pixels[counted & (labels == label)]
        assert tally.count(label) == len(own)
        if len(own):
            assert_allclose(tally.mean(label), own.mean(axis=0))


def test_a_large_white_class_does_not_overflow():
    pixels = np.full((1100, 1000, 3), 255, np.uint8)
    tally = Tally.of(as_raster(pixels, "rgb"), pixels, None, None)
    assert (tally.count(1), *tally.mean(1)) == (1_100_000, 255, 255, 255)
