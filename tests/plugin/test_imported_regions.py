"""Imported regions mark the same pixels in the viewer as in Python."""

import json

import numpy as np
import pytest
import tifffile
from napari.layers import Layer
from numpy.testing import assert_array_equal
from roifile import ROI_TYPE, ImagejRoi, roiwrite

import napari_colorproc as cp
from napari_colorproc.plugin.layers.drawing import new_shapes, replace_shapes
from napari_colorproc.plugin.layers.files import picture_layers, region_layers
from napari_colorproc.plugin.layers.marks import Marks
from napari_colorproc.plugin.layers.source import Source


def source_of(viewer, shape):
    image = np.zeros((*shape, 3), np.uint8)
    return Source(viewer.add_image(image, rgb=True, scale=(0.3,) * len(shape)))


def marked(path, source):
    (data,) = region_layers(path, source)
    return Marks(Layer.create(*data)).region(source).to_mask(source.bare.shape)


@pytest.mark.parametrize("shape", [(40, 40), (3, 40, 40), (2, 3, 40, 40)])
def test_imagej_regions_keep_their_ties_bands_and_planes(viewer, tmp_path, shape):
    triangle = ImagejRoi.frompoints([(0, 0), (8, 0), (0, 8)], name="everywhere")
    line = ImagejRoi.frompoints([(10, 10), (30, 14), (15, 30)], name="second slice")
    line.roitype, line.stroke_width, line.z_position = ROI_TYPE.POLYLINE, 5, 2
    roiwrite(path := tmp_path / "RoiSet.zip", [triangle, line])
    regions, source = cp.read_regions(path), source_of(viewer, shape)
    expected = regions[0].to_mask(shape) | regions[1].to_mask(shape)
    assert_array_equal(marked(path, source), expected)

    layer = new_shapes(viewer, source, "ROI", "#ffffff", "roi", [])
    replace_shapes(viewer, layer, source, "#ffffff", regions)
    assert_array_equal(Marks(layer).region(source).to_mask(shape), expected)
    replace_shapes(viewer, layer, source, "#ffffff", [])
    layer.add_polygons([np.pad([(0, 0), (4, 0), (0, 4)], ((0, 0), (len(shape) - 2, 0)))])
    assert Marks(layer).region(source).to_mask(shape).sum() == 4 + 3 + 2 + 1


@pytest.mark.parametrize("shape", [(20, 20), (3, 20, 20), (2, 3, 20, 20)])
def test_a_qupath_region_with_no_plane_is_on_the_first(viewer, tmp_path, shape):
    square = {"type": "Polygon", "coordinates": [[[0, 0], [10, 0], [10, 10], [0, 10], [0, 0]]]}
    (path := tmp_path / "a.geojson").write_text(json.dumps(square))
    mask = marked(path, source_of(viewer, shape))
    assert mask.sum() == mask.reshape(-1, 20, 20)[0].sum() == 100


def test_regions_find_their_planes_where_z_comes_before_time(viewer, tmp_path):
    pixels, path = np.full((3, 2, 20, 20), 200, np.uint8), tmp_path / "a.ome.tif"
    tifffile.imwrite(path, pixels, photometric="minisblack", metadata={"axes": "ZTYX"})
    box = ImagejRoi.frompoints([(0, 0), (4, 0), (4, 4), (0, 4)], name="z 3, time 1")
    box.z_position, box.t_position = 3, 1
    point = ImagejRoi.frompoints([(10, 12)], name="slice 4: z 1, time 2")
    point.roitype, point.counters, point.counter_positions = ROI_TYPE.POINT, [0], [4]
    roiwrite(rois := tmp_path / "a.zip", [box, point])
    expected = np.zeros(pixels.shape, bool)
    expected[2, 0, :4, :4] = expected[0, 1, 12, 10] = True

    source = Source(viewer.add_layer(Layer.create(*picture_layers(path)[0])))
    assert_array_equal(marked(rois, source), expected)
    first, second = cp.read_regions(rois, on=cp.read_image(path))
    assert_array_equal(first.to_mask(pixels.shape) | second.to_mask(pixels.shape), expected)
    recipe = cp.Recipe().then(cp.threshold_channel, space="raw", channel=0, threshold=0.5)
    cp.run_batch(recipe, path, tmp_path / "out", roi_files=True)
    assert_array_equal(cp.read_image(tmp_path / "out" / "a_result.ome.tif").data > 0, expected)


def test_points_on_channels_are_noted_where_z_comes_before_time(tmp_path):
    pixels, path = np.zeros((3, 2, 2, 20, 20), np.uint16), tmp_path / "a.ome.tif"
    tifffile.imwrite(path, pixels, photometric="minisblack", metadata={"axes": "ZTCYX"})
    point = ImagejRoi.frompoints([(10, 12)], name="slice 7: channel 1, z 1, time 2")
    point.roitype, point.counters, point.counter_positions = ROI_TYPE.POINT, [0], [7]
    roiwrite(rois := tmp_path / "a.zip", [point])
    with pytest.warns(cp.ColorProcWarning, match="a hyperstack of 2 channels"):
        (region,) = cp.read_regions(rois, on=cp.read_image(path))
    assert np.argwhere(region.to_mask((3, 2, 20, 20))).tolist() == [[0, 1, 12, 10]]
    with pytest.raises(cp.ColorProcError, match="on must be what read_image gives"):
        cp.read_regions(rois, on=pixels)
