"""Following a layer of marks while the user draws on it."""

from collections.abc import Callable
from functools import cache

import numpy as np
from napari.layers import Labels
from napari.utils.events import Event, EventEmitter

from napari_colorproc.core.image.areas import Area
from napari_colorproc.plugin.layers.connections import TRANSFORM_EVENTS, Connections
from napari_colorproc.plugin.layers.marks import Marks
from napari_colorproc.plugin.layers.source import Source


class WatchedMarks:
    """Calls `changed` for every stroke, move and deletion, and for nothing else."""

    def __init__(self, marks: Marks, changed: Callable[[], object]) -> None:
        self.layer = layer = marks.layer
        self.marks, self._changed = marks, changed
        self.is_drawing = False
        """Whether one of napari's tools is in the middle of a shape."""
        self._known: tuple[Source, Callable[[int | None], Area]] | None = None
        self._seen = self._state()
        self._connections = Connections()
        self._connections.add(layer.events.data, self._on_data)
        if isinstance(layer, Labels):  # while it is hidden, nothing tells of an undo
            self._connections.add(layer.events.visible, self._on_change)
        self._connections.add_all(layer, "set_data edge_width size", self._on_redraw)
        self._connections.add_all(layer, f"paint labels_update {TRANSFORM_EVENTS}", self._on_change)

    def areas(self, source: Source) -> Callable[[int | None], Area]:
        """See `Marks.areas`. Until the next change it gives the same objects, so fits are kept."""
        if self._known is None or self._known[0] is not source:
            self._known = source, cache(self.marks.areas(source))
        return self._known[1]

    def also(self, emitter: EventEmitter, callback: Callable[[], object]) -> None:
        """One more connection, which ends with the others."""
        self._connections.add(emitter, callback)

    def close(self) -> None:
        self._connections.clear()

    def _state(self) -> object:
        layer = self.layer
        if isinstance(layer, Labels):
            viewer = self.marks.viewer
            return viewer and (tuple(viewer.dims.point), tuple(viewer.dims.displayed))
        widths = getattr(layer, "edge_width", None) or getattr(layer, "size", ())
        return [np.asarray(vertices).tobytes() for vertices in layer.data], list(widths)

    def _on_data(self, event: Event) -> None:
        action = str(getattr(event, "action", ""))
        self.is_drawing = action == "adding"
        if action == "removed":
            self.marks.forget(event.data_indices)
        self._on_change()

    def _on_redraw(self) -> None:
        # A redraw is all that tells of a drag, or of undoing paint. It also follows slicing.
        state, self._seen = self._seen, self._state()
        if isinstance(self.layer, Labels):
            is_edit = state == self._seen and self.layer.editable and not self.layer.multiscale
        else:
            is_edit = state != self._seen
        if is_edit:
            self._on_change()

    def _on_change(self) -> None:
        self._known = None
        self._changed()
