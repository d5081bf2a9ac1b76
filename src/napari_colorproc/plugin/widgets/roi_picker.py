"""A field for choosing a part of the image: drawn shapes, or labels."""

from collections.abc import Callable
from functools import partial

from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.areas import Area
from napari_colorproc.plugin.layers.drawing import ROI_COLOR, add_shapes
from napari_colorproc.plugin.layers.history import KEY, ROLE, History
from napari_colorproc.plugin.layers.marks import Marks, can_mark
from napari_colorproc.plugin.layers.roi import Roi, RoiChoice
from napari_colorproc.plugin.layers.source import Source, image_key
from napari_colorproc.plugin.layers.visibility import find_layer, is_result, layer_id
from napari_colorproc.plugin.layers.watch import WatchedMarks
from napari_colorproc.plugin.widgets.basics import button
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.regions.region import Region

_MOST_CLASSES_LISTED = 16


class RoiPicker(Choose):
    """Its value is None or an `RoiChoice`. It announces that again with every stroke."""

    def __init__(
        self,
        viewer: ViewerModel,
        source: Callable[[], Source | None],
        nothing: str,
        layer_name: str,
        pinned: bool,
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

    @property
    def layer(self) -> Layer | None:
        return None if self.value is None else find_layer(self._viewer, self.value.layer)

    def choose(self, layer: Layer | None, label: int | None = None) -> None:
        self.follow_layers()
        self.value = None if layer is None else RoiChoice(layer_id(layer), label)

    def put(self, value: RoiChoice | None) -> None:
        super().put(value if value in self.titles else None)

    def follow_layers(self) -> None:
        titles: dict[RoiChoice | None, str] = {None: self._nothing}
        for layer in self._viewer.layers:
            if can_mark(layer) and layer.metadata.get(ROLE) != "preview":
                titles[RoiChoice(layer_id(layer))] = layer.name
                classes = layer.metadata.get(KEY, {}).get("classes", [])
                for entry in classes if 1 < len(classes) <= _MOST_CLASSES_LISTED else ():
                    choice = RoiChoice(layer_id(layer), entry["label"])
                    titles[choice] = f"{layer.name}: {entry['name']}"
        before = self.value
        self.offer(titles)
        if self.value != before:
            self.announce()

    def drop_result_of_another_image(self) -> None:
        layer, source = self.layer, self._source()
        if layer and source and is_result(layer) and image_key(layer) not in source.image_keys:
            self.choose(None)

    def draw(self) -> None:
        if not isinstance(self.layer, Shapes) or self.layer.metadata.get(ROLE, "roi") != "roi":
            self.show_region(Region())
        if isinstance(layer := self.layer, Shapes):
            self._viewer.layers.selection.active = layer
            layer.visible = True
            if layer.editable and self._viewer.dims.ndisplay == 2:
                layer.mode = "add_rectangle"

    def show_region(self, region: Region | None) -> None:
        """Choose a region, in a new layer."""
        source, layer = self._source(), None
        if region is not None and source is not None:
            layer = add_shapes(self._viewer, source, self._layer_name, ROI_COLOR, "roi", [region])
        self.choose(layer)

    def watched(self) -> WatchedMarks | None:
        layer = self.layer
        if self._watched is not None and self._watched.layer is not layer:
            self.release()
        if self._watched is None and layer is not None:
            self._watched = WatchedMarks(Marks(layer, self._viewer, self._pinned), self.announce)
        return self._watched

    def roi(self) -> Roi | None:
        watched, source = self.watched(), self._source()
        if watched is None or source is None:
            return None
        layer, label = watched.layer, self.value.label
        try:
            find = partial(watched.areas(source), label)
        except ColorProcError as error:  # which matters only if the settings use this field
            find = partial(_raise, error)
        return Roi(layer.name, find, History.of(layer), label, layer.data)

    def release(self) -> None:
        if self._watched is not None:
            self._watched.close()
        self._watched = None


def _raise(error: ColorProcError) -> Area:
    raise error
