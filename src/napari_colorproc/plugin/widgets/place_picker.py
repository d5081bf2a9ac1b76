"""A field for choosing a part of the image: drawn shapes, or labels."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari_colorproc.plugin.layers.drawing import PLACE_COLOR, add_shapes, start_drawing
from napari_colorproc.plugin.layers.history import KEY, ROLE, History
from napari_colorproc.plugin.layers.marks import can_mark
from napari_colorproc.plugin.layers.plan import Place
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.watch import WatchedMarks
from napari_colorproc.plugin.widgets.basics import button
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.regions.region import Region

_MOST_CLASSES_LISTED = 16


class PlacePicker(Choose):
    """Its value is None, or a layer with one of its labels or None. It tells of every stroke."""

    def __init__(
        self,
        viewer: Any,
        source: Callable[[], Source | None],
        nothing: str,
        layer_name: str,
        *,
        pinned: bool = False,
    ) -> None:
        super().__init__({None: nothing})
        self._viewer, self._source, self._pinned = viewer, source, pinned
        self._nothing, self._layer_name = nothing, layer_name
        self._watched: WatchedMarks | None = None
        self.draw_button = button(
            "Draw", "Make a Shapes layer for this, and draw on the image.", self.draw
        )
        self.native.layout().addWidget(self.draw_button)
        self.native.layout().setStretch(0, 1)
        self.follow_layers()

    def follow_layers(self) -> None:
        titles: dict[Any, str] = {None: self._nothing}
        for layer in self._viewer.layers:
            if can_mark(layer) and layer.metadata.get(ROLE) != "preview":
                titles[layer, None] = layer.name
                classes = layer.metadata.get(KEY, {}).get("classes", [])
                if 1 < len(classes) <= _MOST_CLASSES_LISTED:
                    titles |= {(layer, c["label"]): f"{layer.name}: {c['name']}" for c in classes}
        before = self.value
        self.offer(titles)
        if self.value != before:
            self.announce()

    def draw(self) -> None:
        source = self._source()
        if self.value is None or not hasattr(self.value[0], "shape_type"):
            if source is None:
                return
            self.show_region(Region())
        start_drawing(self._viewer, self.value[0], "add_rectangle")

    def show_region(self, region: Region | None) -> None:
        """Choose a region, in a new layer."""
        source, layer = self._source(), None
        if region is not None and source is not None:
            layer = add_shapes(
                self._viewer, source, self._layer_name, PLACE_COLOR, "place", [region]
            )
            self.follow_layers()
        self.value = None if layer is None else (layer, None)

    def watched(self) -> WatchedMarks | None:
        layer = None if self.value is None else self.value[0]
        if self._watched is not None and self._watched.layer is not layer:
            self.close()
        if self._watched is None and layer is not None:
            self._watched = WatchedMarks(self._viewer, layer, self.announce, pinned=self._pinned)
        return self._watched

    def place(self, source: Source) -> Place | None:
        if (watched := self.watched()) is None:
            return None
        layer, label = self.value
        return Place(
            layer.name, partial(watched.areas(source), label), History.of(layer), label, layer.data
        )

    def close(self) -> None:
        if self._watched is not None:
            self._watched.close()
        self._watched = None
