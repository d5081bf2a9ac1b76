"""A user who clicks at random. COLORPROC_SEEDS=1,2,3 runs other seeds."""

import os
import random

import numpy as np
import pytest

from napari_colorproc.plugin.docks.frame.registry import DOCKS, open_dock, open_panels
from napari_colorproc.plugin.docks.frame.workspace import workspace_of
from tests.driving import drag, on_canvas, settle, wait
from tests.examples import tissue
from tests.leaves import write_leaves

SEEDS = [int(seed) for seed in os.environ.get("COLORPROC_SEEDS", "0").split(",")]


class User:
    def __init__(self, viewer, seed, folder):
        self.viewer, self.random, self.folder = viewer, random.Random(seed), folder

    def examples(self):
        book = workspace_of(self.viewer).examples.get("class")
        drawings = book.value.drawings if book else ()
        return {(own.image, own.label, shape) for own in drawings for shape in own.region.shapes}

    def any_layer(self):
        return self.random.choice(self.viewer.layers or [None])

    def any_panel(self):
        return self.random.choice([p for p in open_panels(self.viewer) if p.is_in_front] or [None])

    def open_image(self):
        image = tissue(self.random.randint(60, 120), self.random.randint(60, 120))
        data = self.random.choice([image, image, image[..., 0], np.stack([image, image[::-1]])])
        self.viewer.add_image(data, rgb=data.ndim > 2, scale=(1, self.random.choice([1, 2])))

    def delete(self):
        for _ in range(self.random.choice([1, 1, 4])):
            if layer := self.any_layer():
                self.viewer.layers.remove(layer)

    def reorder(self):
        if count := len(self.viewer.layers):
            self.viewer.layers.move(self.random.randrange(count), self.random.randrange(count))

    def hide(self):
        if layer := self.any_layer():
            layer.visible = not layer.visible

    def draw(self):
        classes = open_dock(self.viewer, "Segment").classes
        wait(0.01)
        if len(classes.rows) > 2:
            classes.draw(self.random.choice(list(classes.rows)))
        else:
            classes.add_class()
        turns = np.linspace(0, self.random.choice([0, 2, 6.3]), 6)
        center = np.array([self.random.uniform(0, 70) for _ in "yx"])
        if self.viewer.dims.ndisplay == 3 and self.viewer.canvas.grid.enabled:
            return  # napari alone raises if a layer comes or goes while a 3-D grid is dragged
        drag(*on_canvas(self.viewer, center + 12 * np.column_stack([np.sin(turns), np.cos(turns)])))

    def undo_and_redo(self):
        if (panel := self.any_panel()) and any(own.past for own in panel.undoables()):
            panel.undo()
            wait(0.02)
            panel.redo()

    def switch_dock(self):
        open_dock(self.viewer, self.random.choice(list(DOCKS)))

    def switch_image(self):
        if (picker := getattr(self.any_panel(), "picker", None)) and picker.image.titles:
            picker.image.value = self.random.choice(list(picker.image.titles))

    def step_through_a_study(self):
        study = open_dock(self.viewer, "Study")
        if len(study.images.entries) < 4:
            study.add_inputs([str(self.folder)])
        study.images.step(self.random.choice([-1, 1, 1]))

    def count_objects(self):
        output = self.random.choice(["segment", "find_objects"])
        open_dock(self.viewer, "Segment").edit({"output": output})

    def set_pixel_size(self):
        if panel := self.any_panel():
            panel.set_pixel_size(self.random.choice([None, None, 1.5]))

    def three_d(self):
        self.viewer.dims.ndisplay = self.random.choice([2, 2, 3])

    def grid(self):
        self.viewer.canvas.grid.enabled = self.random.random() < 0.3

    def apply(self):
        if hasattr(panel := self.any_panel(), "apply"):
            panel.apply()

    def close(self):
        if panel := self.any_panel():
            self.viewer.window.remove_dock_widget(panel.native)


ACTIONS = [
    "open_image",
    "delete",
    "reorder",
    "hide",
    "undo_and_redo",
    "switch_dock",
    "switch_image",
]
ACTIONS += ["three_d", "grid", "apply", "close", "delete", "draw", "draw"]
ACTIONS += ["step_through_a_study", "count_objects", "set_pixel_size"]


@pytest.mark.canvas
@pytest.mark.filterwarnings("ignore:Inconsistent units")
@pytest.mark.parametrize("seed", SEEDS)
def test_no_crash_no_traceback_and_no_example_lost(window, seed, tmp_path):
    write_leaves(tmp_path / "leaves")
    user, done = User(window, seed, tmp_path / "leaves"), []
    user.open_image()
    for _ in range(300):
        before = user.examples()
        done.append(user.random.choice(ACTIONS))
        getattr(user, done[-1])()
        wait(user.random.choice([0, 0.01, 0.04]))
        assert before <= user.examples(), done[-8:]
    settle(window)
    assert len(user.examples()) > 3
