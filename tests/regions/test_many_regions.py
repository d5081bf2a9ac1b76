import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_colorproc as cp
from napari_colorproc.core.image.areas import MaskArea, Union
from napari_colorproc.core.tiling import windows
from napari_colorproc.operations.segmentation import labeling
from napari_colorproc.regions.region import Polygon, Region


def squares(across):
    corners = np.array([(2, 2), (2, 11), (11, 11), (11, 2)])
    return [Region.polygon(corners + 14 * np.array(at)) for at in np.ndindex(across, across)]


def joined(regions):
    return Region(shapes=tuple(shape for region in regions for shape in region.shapes))


@pytest.mark.parametrize("combine", [Union, joined])
def test_a_tile_looks_only_at_the_shapes_near_it(combine, monkeypatch):
    calls, bounds = [], Polygon.bounds
    monkeypatch.setattr(Polygon, "bounds", lambda *given: calls.append(1) or bounds(*given))
    area = combine(squares(20))
    tiles = windows.plane_blocks((280, 280), 28, 28)
    assert sum(area.mask(tile, (1.0, 1.0)).sum() for tile in tiles) == 400 * 81
    assert len(calls) <= 3 * 400


@pytest.mark.parametrize("step", [1.0, 2.0])
def test_tiles_of_many_shapes_add_up_to_each_shape_alone(step):
    random = np.random.default_rng(0)
    rings = [random.uniform(-10, 90, 2) + random.uniform(-n, n, (4, 2)) for n in range(1, 30)]
    regions = [Region(shapes=(Polygon(rings=(r,), at=(n % 3,)),)) for n, r in enumerate(rings)]
    shape, downsample = (3, int(80 / step), int(80 / step)), (1.0, step, step)
    painted = MaskArea([np.eye(80, dtype=bool)[..., None]])
    parts = [*regions, Region(), painted]
    expected = np.any([part.mask(windows.whole(shape), downsample) for part in parts], axis=0)
    for area in (Union(parts), Union([joined(regions), painted])):
        for tile in windows.plane_blocks(shape, 13, 17):
            assert_array_equal(area.mask(tile, downsample), expected[tile])


def test_a_huge_minimum_size_takes_no_longer():
    image = np.zeros((600, 600, 3), np.uint8)
    model = cp.color_model("black")

    def seconds(size):
        start = time.process_time()
        labels = cp.segment(image, model, tolerance=0.1, min_size=size)
        assert labels.all() == (size == 20)
        return time.process_time() - start

    seconds(20)
    assert seconds(10_000_000) < 10 * seconds(20) + 0.5


@pytest.mark.parametrize("fill_holes", [0, 5])
def test_a_huge_minimum_size_decides_each_pixel_once(fill_holes, monkeypatch):
    decided, decide = [], labeling.decide_tile
    monkeypatch.setattr(
        labeling, "decide_tile", lambda *given: decided.append(given[-1].size) or decide(*given)
    )
    image, model = np.zeros((1100, 1100, 3), np.uint8), cp.color_model("black")
    cp.segment(image, model, tolerance=0.1, min_size=1_000_000, fill_holes=fill_holes)
    assert sum(decided) == 1100 * 1100
