"""A field for choosing a second image."""

from typing import Any

from napari_colorproc.plugin.layers.connections import Connections
from napari_colorproc.plugin.layers.history import ROLE
from napari_colorproc.plugin.layers.source import Source, is_source
from napari_colorproc.plugin.widgets.fields import Choose


class LayerPicker(Choose):
    def __init__(self, viewer: Any, nothing: str) -> None:
        super().__init__()
        self._viewer, self._nothing = viewer, nothing
        self._known: tuple[Any, Source] | None = None
        self._connections = Connections()
        self.follow_layers()

    def follow_layers(self) -> None:
        usable = (
            layer
            for layer in reversed(self._viewer.layers)
            if is_source(layer) and ROLE not in layer.metadata
        )
        before = self.value
        self.offer({None: self._nothing} | {layer: layer.name for layer in usable})
        if self.value is not before:
            self.announce()

    def source(self) -> Source | None:
        if self.value is None:
            return None
        if self._known is None or self._known[0] is not self.value.data:
            self._known = self.value.data, Source(self.value)
            self._connections.clear()
            self._connections.add(self.value.events.data, self._on_data)
        return self._known[1]

    def _on_data(self) -> None:
        self._known = None
        self.announce()

    def close(self) -> None:
        self._connections.clear()
        self._known = None
