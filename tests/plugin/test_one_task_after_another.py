"""What one task leaves behind in the viewer must not change the next."""

from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from napari.layers import Layer
from numpy.testing import assert_array_equal

from napari_colorproc.plugin.docks.study import actions
from napari_colorproc.plugin.layers.files import picture_layers
from napari_colorproc.plugin.widgets.pointing import wait_for_click
from tests.driving import applied, gesture, said, settle
from tests.leaves import write_leaves


@pytest.fixture
def stack(viewer, tmp_path):
    """Two planes of three nuclei, of which one has the marker."""
    data, (y, x) = np.full((2, 2, 40, 120), 100, np.uint16), np.ogrid[:40, :120]
    for column, marker in ((20, 3000), (60, 200), (100, 220)):
        data[:, :, (y - 20) ** 2 + (x - column) ** 2 <= 100] = [[4000], [marker]]
    path = tmp_path / "my cells.ome.tif"
    tifffile.imwrite(path, data, metadata={"axes": "ZCYX", "Channel": {"Name": ["DAPI", "EdU"]}})
    return [viewer.add_layer(Layer.create(*own)) for own in picture_layers(path)]


def count_positives(made):
    made.edit({"page": "threshold_channel", "output": "find_objects"})
    made.edit({"objects.classify_by": "Channel 2"})
    settle(made.viewer)
    return made


def study_of_leaves(dock, folder):
    write_leaves(folder)
    made = dock("Study")
    made.add_inputs([str(folder)])
    settle(made.viewer)
    return made


def test_channels_are_offered_by_name_and_measure_counts_each_class(dock, stack):
    made = count_positives(dock("Segment"))
    channels = made.pages["threshold_channel"].channel.titles
    assert list(channels.values()) == ["Channel 1 (DAPI)", "Channel 2 (EdU)"]
    assert made.objects["classify_by"].titles["Channel 2"] == "Mean Channel 2 (EdU)"
    applied(made)
    assert said(dock("Measure")).startswith("6 rows: 2 Positive, 4 Negative.")


def test_channels_that_were_open_do_not_tint_a_studys_image(dock, stack, tmp_path):
    study_of_leaves(dock, tmp_path / "in")
    assert [layer.visible for layer in stack] == [False, False]


def test_a_dock_that_is_left_stops_correcting(dock, stack):
    segment, study = count_positives(dock("Segment")), dock("Study")
    for made, corrector in ((segment, segment.objects.corrector), (study, study.corrector)):
        made.set_in_front(True)
        corrector.button.setChecked(True)
        assert corrector._on_mouse in made.viewer.mouse_drag_callbacks
        made.set_in_front(False)
        assert corrector._on_mouse not in made.viewer.mouse_drag_callbacks


def test_a_new_study_does_not_inherit_a_diameter(dock, stack):
    segment = count_positives(dock("Segment"))
    segment.edit({"objects.diameter": 80})
    dict(actions.study_menu(dock("Study")))["New study"]()
    assert segment.settings.objects.diameter is None


def test_the_order_of_drawing_does_not_part_segments_model_from_the_studys(dock, tmp_path):
    made = study_of_leaves(dock, tmp_path / "in")
    made.classes.brush.size = 4 * made.viewer.scene.camera.zoom
    for label, name in enumerate(("Paper", "Leaf", "Lesion"), start=1):
        made.classes.add_class()
        made.classes.describe(label, {"name": name})
    strokes = {3: [(25, 24), (25, 28)], 2: [(20, 75), (60, 75)], 1: [(4, 10), (4, 90)]}
    for label, places in strokes.items():
        made.classes.draw(label)
        gesture(made, places)
    ours = made.classes.training(made.source).model("learned", "rgb")
    studys = made.study.draft().merged().trained().recipe.steps[-1].arguments["model"]
    assert_array_equal(ours.network.hidden, studys.network.hidden)


def test_a_stroke_reaches_its_end_when_napari_drops_the_moves(dock, viewer):
    viewer.add_image(np.zeros((100, 100, 3), np.uint8))
    made = dock("Segment")
    made.classes.add_class()
    brush = made.classes.brush
    event = SimpleNamespace(type="mouse_press", button=1, position=(50.0, 10.0))
    drag = brush._on_drag(brush.layer, event)
    next(drag)
    event.type, event.position = "mouse_release", (50.0, 90.0)
    next(drag, None)
    ((_, area),) = made.classes.training(made.source).here()
    assert area.mask((slice(0, 100), slice(0, 100)), (1, 1))[50, 12:88].all()


def test_a_drag_with_no_moves_is_no_click():
    event = SimpleNamespace(type="mouse_press", button=1, pos=np.array([0, 0]))
    waiting = wait_for_click(event)
    next(waiting)
    event.type, event.pos = "mouse_release", np.array([40, 0])
    with pytest.raises(StopIteration) as end:
        next(waiting)
    assert end.value.value is False
