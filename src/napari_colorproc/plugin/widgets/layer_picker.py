"""A field for choosing a second image."""

from napari.components import ViewerModel

from napari_colorproc.plugin.layers.connections import Connections
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.visibility import find_layer, layer_id, pictures
from napari_colorproc.plugin.widgets.fields import Choose


class LayerPicker(Choose):
    """Its value is None or a layer's id. It announces that again when the pixels are replaced."""

    def __init__(self, viewer: ViewerModel, nothing: str) -> None:
        super().__init__()
        self._viewer, self._nothing = viewer, nothing
        self._known: Source | None = None
        self._connections = Connections()
        self.follow_layers()

    def put(self, value: str | None) -> None:
        super().put(value if value in self.titles else None)

    def follow_layers(self) -> None:
        before, usable = self.value, reversed(pictures(self._viewer))
        self.offer({None: self._nothing} | {layer_id(layer): layer.name for layer in usable})
        if self.value != before:
            self.announce()

    def source(self) -> Source | None:
        if (layer := find_layer(self._viewer, self.value)) is None:
            return None
        if self._known is None or self._known.layers != [layer]:
            self.release()
            self._known = Source(layer)
            self._connections.add(layer.events.data, self._on_data)
        return self._known

    def _on_data(self) -> None:
        self._known = None
        self.announce()

    def release(self) -> None:
        self._connections.clear()
        self._known = None
