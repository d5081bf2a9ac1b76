"""Clicking on the image to correct objects."""

from collections.abc import Callable, Generator

import numpy as np
from napari.components import ViewerModel
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_colorproc.plugin.layers.geometry import MouseEvent
from napari_colorproc.plugin.layers.objects import SeenObjects
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text, button, row, toggle
from napari_colorproc.plugin.widgets.class_list import ClassList
from napari_colorproc.plugin.widgets.eyedropper import pixel_window

_CLICK_PIXELS = 4


class Corrector(QWidget):
    """The counts, and a button under which a click adds, removes or classifies an object."""

    def __init__(
        self,
        viewer: ViewerModel,
        source: Callable[[], Source | None],
        seen: Callable[[], SeenObjects | None],
        classes: ClassList,
    ) -> None:
        super().__init__()
        self._viewer, self._source, self._seen, self._classes = viewer, source, seen, classes
        self.counts, self._how = Text(), Text(small=True)
        self.button = toggle("Correct by clicking", "Add, remove or classify single objects.")
        self.clear_button = button("", "Undo all the clicks on this image.", self._clear)
        self.button.toggled.connect(self._listen)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        for part in (self.counts, row(self.button, self.clear_button), self._how):
            layout.addWidget(part)
        self.show_counts("")

    def show_counts(self, words: str) -> None:
        count = len(self._classes.corrections())
        self.counts.say(words)
        self.clear_button.setText(f"Clear {count} correction{'s' * (count != 1)}")
        self.clear_button.setVisible(bool(count))

    def put_away(self) -> None:
        self.button.setChecked(False)

    def release(self) -> None:
        callbacks = self._viewer.mouse_drag_callbacks
        callbacks[:] = [callback for callback in callbacks if callback != self._on_mouse]

    def click_at(self, pixel: list[int], *, reclassifies: bool = False) -> None:
        seen = self._seen()
        if seen and (correction := seen.correction_at(pixel, reclassifies=reclassifies)):
            self._classes.correct([*self._classes.corrections(), correction])

    def _clear(self) -> None:
        self._classes.correct(())

    def _listen(self, is_down: bool) -> None:
        self.release()
        how = "A click adds a missed object or removes one. Shift-click changes its class."
        self._how.say(how * is_down)
        if is_down and (source := self._source()) is not None:
            self._viewer.layers.selection.active = source.layers[0]  # or the click would draw
            self._viewer.mouse_drag_callbacks.append(self._on_mouse)

    def _on_mouse(self, _: ViewerModel, event: MouseEvent) -> Generator[None, None, None]:
        place, is_shifted = event.position, "Shift" in event.modifiers
        if (
            self._classes.active is not None or not self.isVisible()
        ):  # the mouse is wanted elsewhere
            return
        is_click = yield from wait_for_click(event)
        source = self._source()
        if is_click and source and (window := pixel_window(source, self._viewer, place)):
            self.click_at([part.start for part in window], reclassifies=is_shifted)


def wait_for_click(event: MouseEvent) -> Generator[None, None, bool]:
    """In a mouse callback: whether the left button comes up again before the mouse has moved."""
    start, is_click = np.array(event.pos), event.button == 1
    yield
    while event.type == "mouse_move":
        is_click &= bool(np.abs(event.pos - start).max() <= _CLICK_PIXELS)
        yield
    # A busy napari drops moves, so a drag may show only in where it ends.
    return is_click and bool(np.abs(event.pos - start).max() <= _CLICK_PIXELS)
