"""The top of every dock: which image it works on, and how that is read."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from napari.components import ViewerModel
from napari.layers import Labels, Layer
from napari.types import LayerDataTuple
from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem, QVBoxLayout, QWidget
from superqt.utils import signals_blocked

from napari_colorproc.core.declaring.parameters import Range
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.plugin.background.removal import remove_layers
from napari_colorproc.plugin.background.worker import Update
from napari_colorproc.plugin.contributions.samples import stained_tissue
from napari_colorproc.plugin.layers.connections import TRANSFORM_EVENTS, Connections
from napari_colorproc.plugin.layers.files import OpenedFile, file_of, picture_layers
from napari_colorproc.plugin.layers.history import ROLE
from napari_colorproc.plugin.layers.reloading import carry_marks, turn_between
from napari_colorproc.plugin.layers.results import add_layers
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.layers.source import (
    ReadAs,
    Source,
    is_indexed,
    is_source,
    likely_channel_axis,
)
from napari_colorproc.plugin.layers.visibility import (
    is_opaque,
    layer_id,
    lying_over,
    pictures,
    reveal,
    with_its_channels,
)
from napari_colorproc.plugin.widgets.basics import Text, button, tip
from napari_colorproc.plugin.widgets.fields import Choose, Numbers
from napari_colorproc.plugin.widgets.file_notice import FileNotice
from napari_colorproc.plugin.widgets.form import Form

SEVERAL = "several"
_MOST_BANDS = 512


class SourcePicker(QWidget):
    """It follows the image that is seen, and reveals the one that is chosen."""

    changed = Signal()
    adjusted = Signal()
    """The pixels are the same, but their place or their white level is not."""
    replacing = Signal(object, object, object)
    """A file was read again: the old source, the new, and the matrix between their pixels."""

    def __init__(
        self,
        viewer: ViewerModel,
        more: Form,
        readings: dict[tuple[str, ...], ReadAs],
        own_results: set[str],
        *,
        takes_indexed: bool = False,
    ) -> None:
        """`own_results` are the ids of what the dock has made, which it does not move on to."""
        super().__init__()
        self._viewer, self._takes_indexed, self._more = viewer, takes_indexed, more
        self._readings, self._own_results = readings, own_results
        self._source: Source | None = None
        self._white: float | None = None
        self._listed: dict[str, Layer] = {}
        self._is_in_front, self.is_released, self._has_lost_image = True, False, False
        self._connections, self._watching = Connections(), Connections()
        self._look_timer = QTimer(self)
        self._look_timer.setSingleShot(True)
        self._look_timer.timeout.connect(self._follow_what_is_seen)

        self._choice = form = Form()
        self._has_choice = True
        self.image = form.add("image", "Image", Choose(), "The layer, or layers, to work on.")
        self.several = QListWidget()
        self.several.setToolTip(
            tip("Check the layers that are the channels. Drag to put them in order.")
        )
        self.several.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
        self.several.setMaximumHeight(96)
        # In napari's dark theme, an empty box would have the color of the list.
        self.several.setStyleSheet("QListWidget::indicator:unchecked { border: 1px solid gray; }")
        self.reading, self.file = Text(small=True), FileNotice()
        self.sample_button = button(
            "Open a sample image", "Open a picture of stained tissue.", self._open_sample
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        for part in (
            form,
            self.several,
            self.reading,
            self.file,
            self.sample_button,
        ):
            layout.addWidget(part)
        self.read_as = more.add(
            "read_as",
            "Read as",
            Choose(),
            "Which axis of the layer holds channels, and whether they are red, green and blue.",
        )
        self.white = more.add(
            "white",
            "White level",
            Numbers(Range(1e-12, 1e30), [255]),
            "The stored value that means full intensity: 4095 for 12-bit data.",
        )

        self.image.changed.connect(self._chosen)
        self.several.itemChanged.connect(self._chosen)
        self.several.model().rowsMoved.connect(self._chosen)
        self.read_as.changed.connect(self._way_chosen)
        self.white.changed.connect(self._white_typed)
        self.file.reload_asked.connect(self._reload)
        self.file.scene_chosen.connect(self._open_scene)
        self.follow_layers()
        selection = viewer.layers.selection
        selected = [
            layer for layer in viewer.layers if layer in selection and layer in self.image.titles
        ]
        if len(selected) < 2 or not all(layer in self._listed.values() for layer in selected):
            visible = [layer for layer in pictures(viewer) if layer.visible]
            first = ([layer for layer in selected if layer.visible] or visible or self.layers())[
                -1:
            ]
            selected = with_its_channels(viewer, first[0]) if first else []
        self._known = set(map(layer_id, pictures(viewer)))
        self.choose(selected)

    @property
    def is_busy(self) -> bool:
        return self.file.worker.is_busy or self._look_timer.isActive()

    def hide_choice(self) -> None:
        """For a dock that has its own list of images."""
        self._has_choice = False
        for part in (self._choice, self.several, self.sample_button):
            part.hide()

    def layers(self) -> list[Layer]:
        if self.image.value != SEVERAL:
            return [] if self.image.value is None else [self.image.value]
        items = map(self.several.item, range(self.several.count()))
        return [
            self._listed[item.data(Qt.ItemDataRole.UserRole)]
            for item in items
            if item.checkState() == Qt.CheckState.Checked
        ]

    def source(self) -> Source:
        if self._source is None:
            self._source = self.fresh_source()
        return self._source

    def source_or_none(self) -> Source | None:
        try:
            return self.source()
        except ColorProcError:
            return None

    def fresh_source(self) -> Source:
        """One that remembers nothing, for a result that is to be kept."""
        if not (layers := self.layers()):
            raise NotYet(
                "Check the layers to use." if self.image.value else "Open an image to begin."
            )
        axis, is_rgb = self.read_as.value
        return Source(layers, channel_axis=axis, is_rgb=is_rgb, white_level=self._white)

    def choose(self, layers: Sequence[Layer]) -> None:
        self._fill_list([*layers] if len(layers) > 1 else [], keep=False)
        self.image.put(SEVERAL if len(layers) > 1 else layers[0] if layers else None)
        self._chosen()

    def show_reading(self, source: Source, description: str) -> None:
        self.reading.say(description)
        self.white.put((source.raster.white,))
        if self._white is None:
            self._more.take_as_usual("white")

    def follow_layers(self) -> None:
        before = self.layers()
        usable = [
            layer
            for layer in reversed(self._viewer.layers)
            if (is_source(layer) or (self._takes_indexed and is_indexed(layer)))
            and ROLE not in layer.metadata
        ]
        titles: dict[Layer | str, str] = {layer: layer.name for layer in usable}
        self._fill_list(before, keep=True)
        self.image.offer(
            titles | ({SEVERAL: "Several layers as channels…"} if len(self._listed) > 1 else {})
        )
        self.sample_button.setVisible(self._has_choice and not titles)
        self._watching.clear()
        self._watching.add(self._viewer.layers.events.reordered, self._look_soon)
        for layer in pictures(self._viewer):
            self._watching.add(layer.events.visible, self._look_soon)
        if self.layers() != before:
            self._has_lost_image = True
            self._use_layers()
        self._look_soon()

    def set_in_front(self, is_in_front: bool) -> None:
        self._is_in_front = is_in_front
        if is_in_front:
            self._follow_what_is_seen()
            known = self._readings.get(tuple(map(layer_id, self.layers())))
            if known not in (None, (self.read_as.value, self._white)):
                self._use_layers()  # another dock was told how to read it

    def _look_soon(self) -> None:
        self._look_timer.start(0)

    def _follow_what_is_seen(self) -> None:
        if not self._is_in_front or self.is_released:
            return
        visible = [layer for layer in pictures(self._viewer) if layer.visible]
        others = [layer for layer in visible if layer_id(layer) not in self._own_results]
        new = [layer for layer in others if layer_id(layer) not in self._known]
        self._known = set(map(layer_id, pictures(self._viewer)))
        current = self.layers()
        over = [layer for layer in lying_over(self._viewer, current) if layer in others]
        is_hidden = bool(current) and not any(layer.visible for layer in current)
        seen = new or [*filter(is_opaque, over)] or ((others or visible) if is_hidden else [])
        if seen and (group := with_its_channels(self._viewer, seen[-1])) != current:
            self.choose(group)
        elif self._has_lost_image and len(current) == 1:  # the top one has stood in
            self.choose(with_its_channels(self._viewer, current[0]))
        self._has_lost_image = False

    def _reload(self, read: Callable[[], list[LayerDataTuple]]) -> None:
        def job(old: Source) -> Iterator[Update]:
            layers = read()
            yield partial(self._replace, old, layers, turn_between(old, layers))

        self.file.worker.submit(partial(job, self.source()))

    def _open_scene(self, file: OpenedFile) -> None:
        """As a layer of its own, so that each scene keeps its examples."""

        def job() -> Iterator[Update]:
            layers = picture_layers(
                file.path, convert_profile=file.convert_profile, scene=file.scene
            )
            yield lambda: self._show_image(add_layers(self._viewer, layers))

        present = [layer for layer in pictures(self._viewer) if file_of([layer]) == file]
        if present:
            self._show_image(with_its_channels(self._viewer, present[-1]))
        else:
            self.file.worker.submit(job)

    def _show_image(self, layers: list[Layer]) -> None:
        if all(map(is_source, layers)):  # a scene may be a mask
            for old in self.layers():
                old.visible = old in layers
            self.choose(layers)
            self._viewer.reset_view()

    def release(self) -> None:
        self.is_released = True
        self._watching.clear()
        self.file.worker.cancel()
        self._connections.clear()
        self._source, self._listed = None, {}

    def _fill_list(self, checked: list[Layer], *, keep: bool) -> None:
        grays = [
            layer
            for layer in self._viewer.layers
            if is_source(layer) and not layer.rgb and ROLE not in layer.metadata
        ]
        checked = [
            layer
            for layer in checked
            if layer in grays and (not keep or self.image.value == SEVERAL)
        ]
        self._listed = {str(layer.unique_id): layer for layer in dict.fromkeys(checked + grays)}
        with signals_blocked(self.several):
            self.several.clear()
            for key, layer in self._listed.items():
                item = QListWidgetItem(layer.name)
                item.setData(Qt.ItemDataRole.UserRole, key)
                item.setCheckState(
                    Qt.CheckState.Checked if layer in checked else Qt.CheckState.Unchecked
                )
                self.several.addItem(item)

    def _chosen(self, *_: object) -> None:
        self._known, self._has_lost_image = set(map(layer_id, pictures(self._viewer))), False
        reveal(self._viewer, self.layers())
        self._use_layers()

    def _use_layers(self) -> None:
        layers = self.layers()
        self.several.setVisible(self._has_choice and self.image.value == SEVERAL)
        self._connections.clear()
        for layer in layers:
            self._connections.add(layer.events.data, self._reset)
            self._connections.add_all(layer, TRANSFORM_EVENTS, self._adjust)
        ways = _ways_to_read(layers)
        self.read_as.offer(ways, next(iter(ways)))
        self._more.take_as_usual("read_as")
        way, self._white = self._readings.get(tuple(map(layer_id, layers)), (None, None))
        self.read_as.put(way)
        self._reset()
        self.file.follow(layers)

    def _reset(self) -> None:
        self._source = None
        self.reading.say("")
        self.changed.emit()

    def _adjust(self) -> None:
        self._source = None
        self.adjusted.emit()

    def _white_typed(self) -> None:
        (self._white,) = self.white.value
        self._remember()
        self._adjust()

    def _way_chosen(self) -> None:
        self._remember()
        self._reset()

    def _remember(self) -> None:
        self._readings[tuple(map(layer_id, self.layers()))] = ReadAs(
            self.read_as.value, self._white
        )

    def _replace(self, old: Source, layers: list[LayerDataTuple], turn: Array) -> None:
        present = [layer for layer in old.layers if layer in self._viewer.layers]
        if not present:
            return
        added = [Layer.create(*entry) for entry in layers]
        if isinstance(added[0], Labels):
            remove_layers(self._viewer, present)
            self._viewer.add_layer(added[0])
            return
        new = Source(added)
        self.replacing.emit(old, new, turn)
        carry_marks(self._viewer, old, new, turn)
        place = self._viewer.layers.index(present[0])
        remove_layers(self._viewer, present)
        for offset, layer in enumerate(added):
            self._viewer.layers.insert(place + offset, layer)
        self.choose(added)
        self._viewer.reset_view()

    def _open_sample(self) -> None:
        self.choose(add_layers(self._viewer, stained_tissue()))


def _ways_to_read(layers: Sequence[Layer]) -> dict[tuple[int | None, bool | None], str]:
    """Each channel axis and whether it is RGB, with the likeliest first."""
    if len(layers) == 3:
        return {(None, None): "Automatic", (None, True): "Red, green, blue", (None, False): "Bands"}
    if len(layers) != 1 or not is_source(layers[0]):
        return {(None, None): "Automatic"}
    layer = layers[0]
    if layer.rgb:
        return {(None, None): "RGB", (None, False): "Bands"}
    ways: dict[tuple[int | None, bool | None], str] = {(None, None): "Gray"}
    for axis, size in enumerate(layer.level_shapes[0] if layer.ndim > 2 else ()):
        if size == 3:
            ways[axis, True] = f"RGB along axis {axis}"
        if 1 < size <= _MOST_BANDS:
            ways[axis, False] = f"{size} bands along axis {axis}"
    likely = (likely_channel_axis(layer), True)
    return {likely: ways[likely]} | ways if likely in ways else ways
