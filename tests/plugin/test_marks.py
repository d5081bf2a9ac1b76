import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_colorproc as cp
from napari_colorproc.core.tiling.windows import whole
from napari_colorproc.plugin import commands
from napari_colorproc.plugin.layers.drawing import add_shapes
from napari_colorproc.plugin.layers.marks import Marks
from napari_colorproc.plugin.layers.results import add_layers
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.regions.region import Polygon, Stroke
from tests.examples import noise, tissue


def mask(marks, image, label=None):
    source = Source(image)
    return marks.areas(source)(label).mask(whole(source.bare.shape), (1,) * len(source.bare.shape))


def test_a_world_rectangle_on_a_scaled_image(viewer):
    image = viewer.add_image(tissue(), scale=(0.5, 0.5), translate=(10, 20))
    shapes = viewer.add_shapes([[(9.75, 19.75), (14.75, 24.75)]], shape_type="rectangle")
    found = mask(Marks(shapes), image)
    assert found.sum() == found[:10, :10].sum() == 100


def test_units_are_converted(viewer):
    image = viewer.add_image(tissue(), units=("um", "um"))
    shapes = viewer.add_shapes(
        [[(-500, -500), (9500, 4500)]], shape_type="rectangle", units=("nm", "nm")
    )
    found = mask(Marks(shapes), image)
    assert found.sum() == found[:10, :5].sum() == 50


def test_every_shape_type_and_points_under_rotation_and_shear(viewer):
    image = viewer.add_image(
        tissue(), rotate=25, shear=[0.2], scale=(2, 1), affine=[[1, 0, 5], [0.1, 1, 0], [0, 0, 1]]
    )
    world = np.array([image.data_to_world(index) for index in np.ndindex(96, 120)]).reshape(
        96, 120, 2
    )
    center = world[48, 60] + 0.123
    y, x = np.moveaxis(world - center, -1, 0)
    box = center + np.array([(-20, -10), (20, -10), (20, 10), (-20, 10)])
    line = center + np.array([(0, -15), (0, 15)])
    cases = [
        (viewer.add_shapes([box], shape_type="rectangle"), (abs(y) < 20) & (abs(x) < 10)),
        (viewer.add_shapes([box[:3]], shape_type="polygon"), (y < 20) & (x > -10) & (y > 2 * x)),
        (viewer.add_shapes([box], shape_type="ellipse"), np.hypot(y / 20, x / 10) < 1),
        (viewer.add_shapes([line], shape_type="line", edge_width=8), (abs(y) < 4) & (abs(x) < 15)),
        (
            viewer.add_shapes([[*line, line[1] + (0, 5)]], shape_type="path", edge_width=8),
            (abs(y) < 4) & (x > -15) & (x < 20),
        ),
        (viewer.add_points([center], size=12), np.hypot(y, x) < 6),
    ]
    for layer, expected in cases:
        assert_array_equal(mask(Marks(layer), image), expected)


def test_labels_on_another_grid(viewer):
    image, labels = viewer.add_image(tissue()), noise((48, 60)) % 3
    painted = viewer.add_labels(labels, scale=(2, 2), translate=(0.5, 0.5))
    assert_array_equal(mask(Marks(painted), image, 2), (labels == 2).repeat(2, 0).repeat(2, 1))


@pytest.mark.parametrize("kind", ["shapes", "labels"])
def test_flat_marks_stay_on_the_plane_where_they_were_made(viewer, kind):
    image = viewer.add_image(noise((5, 40, 40, 3)), rgb=True, scale=(3, 1, 1))
    viewer.dims.set_point(0, 9)
    square = np.zeros((40, 40), np.uint8)
    square[:10, :10] = 1
    layer = (
        viewer.add_labels(square)
        if kind == "labels"
        else viewer.add_shapes([[(-0.5, -0.5), (9.5, 9.5)]])
    )
    marks = Marks(layer, viewer, pinned=True)
    for _ in range(2):
        assert mask(marks, image).sum(axis=(1, 2)).tolist() == [0, 0, 0, 100, 0]
        viewer.dims.set_point(0, 0)
    assert mask(Marks(layer, viewer), image).sum(axis=(1, 2)).tolist() == [100] * 5


def test_a_rectangle_on_an_x_z_plane(viewer):
    image = viewer.add_image(noise((20, 40, 40, 3)), rgb=True)
    viewer.dims.order = (1, 0, 2)
    corners = [(1.5, 7, 2.5), (1.5, 7, 12.5), (6.5, 7, 12.5), (6.5, 7, 2.5)]
    found = mask(Marks(viewer.add_shapes([corners]), viewer), image)
    assert found.sum() == found[2:7, 7, 3:13].sum() == 50


def test_regions_shown_as_shapes_mark_the_same_pixels(viewer):
    image = viewer.add_image(tissue(), scale=(2, 2), translate=(5, 5))
    rings = (
        [(5.2, 5.2), (5.2, 50.2), (50.2, 50.2), (50.2, 5.2)],
        [(20.2, 20.2), (30.2, 20.2), (30.2, 30.4)],
    )
    strokes = (
        Stroke(points=[(70, 70)], pen=[(9.1, 2.1), (-3, 5.2)]),
        Stroke(points=[(5, 90), (60, 100)], pen=2.2 * np.eye(2)),
    )
    region = cp.Region(shapes=(Polygon(rings=rings), *strokes))
    layer = add_shapes(viewer, Source(image), "regions", "#ffffff", "place", [region])
    assert_array_equal(mask(Marks(layer), image), region.to_mask((96, 120)))


def test_one_picture_in_three_forms_gives_one_mask(viewer):
    shapes = viewer.add_shapes([[(74, 70), (82, 78)]])
    planes = np.moveaxis(tissue(), -1, 0)
    forms = [
        viewer.add_image(tissue()),
        viewer.add_image(planes),
        [viewer.add_image(plane) for plane in planes],
    ]
    split = viewer.add_image(planes, channel_axis=0, colormap=["red", "green", "blue"])
    masks = [commands.segment_layer(form, shapes)[0][0] for form in (*forms, split[::-1])]
    assert 0 < masks[0].mean() < 0.5
    for other in masks[1:]:
        assert_array_equal(other, masks[0])


def test_results_sit_exactly_on_their_source(viewer):
    transform = {"scale": (3, 2, 1), "translate": (1, 2, 3), "rotate": 30, "shear": (0, 0, 0.3)}
    transform |= {
        "affine": np.diag([1, 2, 2, 1]),
        "units": ("um",) * 3,
        "axis_labels": ("z", "y", "x"),
    }
    image = viewer.add_image(da.from_array(noise((2, 40, 40, 3))), rgb=True, **transform)
    for layer in add_layers(
        viewer, commands.split_channels(image) + commands.threshold_layer(image)
    ):
        assert isinstance(layer.data, da.Array)
        assert_allclose(layer.data_to_world((1, 7, 9)), image.data_to_world((1, 7, 9)))
        assert (layer.units, layer.axis_labels) == (image.units, image.axis_labels)


def test_a_channel_axis_between_others_keeps_the_planes_in_step(viewer):
    stack = noise((4, 3, 40, 40))
    (gray,) = add_layers(viewer, commands.gray_layer(viewer.add_image(stack)))
    assert_array_equal(gray.data[:, 2], cp.to_gray(stack, channel_axis=1))
    assert Source(gray).bare.shape == (4, 40, 40)


def test_what_is_shown_as_rgb_and_what_is_not(viewer):
    small = viewer.add_image((0.2 + 0.4 * noise((8, 8, 3)) / 255).astype(np.float32), rgb=True)
    (result,) = add_layers(viewer, commands.operation_layers(small, "smooth"))
    assert (result.rgb, result.contrast_limits) == (True, [0, 1])
    inks = add_layers(viewer, commands.split_channels(viewer.add_image(tissue()), "cmyk"))
    assert [layer.rgb for layer in inks] == [False] * 4
    assert Source(viewer.add_image(noise((40, 40, 4)), rgb=False)).bare.shape == (40, 40, 4)
