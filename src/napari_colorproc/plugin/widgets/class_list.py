"""The list of classes, with the brush that draws their examples."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_colorproc.core.declaring.parameters import Range
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.operations.objects.corrections import Correction
from napari_colorproc.plugin.examples.book import ExampleBook
from napari_colorproc.plugin.examples.brush import Brush
from napari_colorproc.plugin.examples.gestures import untouched
from napari_colorproc.plugin.examples.layers import ExampleLayers
from napari_colorproc.plugin.examples.training import Training
from napari_colorproc.plugin.examples.value import Examples
from napari_colorproc.plugin.layers.connections import Connections
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import Text, button, column, menu_button, row, toggle
from napari_colorproc.plugin.widgets.class_row import ClassRow
from napari_colorproc.plugin.widgets.fields import Number
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.keys import Keys
from napari_colorproc.plugin.widgets.source_picker import SourcePicker
from napari_colorproc.regions.region import Region

_HOW = (
    "Draw a loop, a stroke or a dot. Keys: 1 to 9 class, E eraser, [ ] size, Space pan, "
    "Ctrl+Z undo, Esc stop."
)


class ClassList(QWidget):
    """A view of an `ExampleBook`. It shows examples only while it is in use and in front."""

    changed = Signal()
    complained = Signal(object)

    def __init__(self, viewer: ViewerModel, book: ExampleBook, picker: SourcePicker) -> None:
        super().__init__()
        self._viewer, self.book, self._picker = viewer, book, picker
        self._layers = ExampleLayers(viewer, book, self._on_layer_edit, self.follow_soon)
        self.brush = Brush(viewer, book, self._on_gesture)
        self.active: int | None = None
        """The label that is being drawn."""
        self.may_draw: Callable[[], bool] = lambda: True
        """Asked before drawing starts, by a dock that has something to lose."""
        self.rows: dict[int, ClassRow] = {}
        self._given: Sequence[LabelClass] = ()
        self._is_used = self._is_in_front = True
        self._is_released = False
        self._lay_out(book.noun)
        self._keys = Keys(self)
        for number in range(1, 10):
            self._keys.add(str(number), partial(self._draw_nth, number))
        self._keys.add("E", self.eraser.toggle)
        self._keys.add("[", partial(self._resize, 0.8))
        self._keys.add("]", partial(self._resize, 1.25))
        self._keys.add("Esc", self.stop_drawing)
        self._keys.add("Space", partial(self.brush.pan, True), partial(self.brush.pan, False))
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.follow)
        self._connections = Connections()
        self._connections.add(viewer.layers.selection.events.active, self.follow_soon)
        self._connections.add_all(viewer.layers, "reordered", self.follow_soon)
        self._connections.add_all(viewer.dims, "ndisplay", self.follow_soon)
        book.changed.connect(self._on_book)
        picker.adjusted.connect(self.follow_soon)

    def _lay_out(self, noun: str) -> None:
        self._list, self._tools = column(), Form()
        self.add_button = button(
            f"Add {noun}", f"Start a {noun}, and draw examples of it on the image.", self.add_class
        )
        self.use_button = menu_button(
            "Use a layer", "Take examples from a Shapes, Points or Labels layer.", self._usable
        )
        self.images_button = menu_button(
            "", "The examples of all these images are learned from.", self._image_actions
        )
        self.size = Number(Range(2, 200, "px", slider_high=60), self.brush.size, is_whole=True)
        self.size.changed.connect(self._set_size)
        self.eraser = toggle("Eraser", "Remove the examples that you touch or circle.")
        line = row(self.size, self.eraser)
        self._tools.add("brush", "Brush size", line, "Its width on the screen. Zoom in for detail.")
        self._tools.add("how", None, Text(_HOW, small=True))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        for part in (
            self._list,
            row(self.add_button, self.use_button),
            self.images_button,
            self._tools,
        ):
            layout.addWidget(part)

    # For the dock.

    @property
    def is_busy(self) -> bool:
        return self._timer.isActive()

    def training(self, source: Source) -> Training:
        return self.current_book().training(source)

    def current_book(self) -> ExampleBook:
        """With all that the user has done to its layers."""
        if self._is_used and not self.book.has_trail:
            self._layers.read(self._picker.source_or_none())
        return self.book

    def set_in_use(self, is_used: bool) -> None:
        """Whether the dock's settings take examples."""
        if is_used != self._is_used:
            self._is_used = is_used
            self.follow_soon()

    def set_in_front(self, is_in_front: bool) -> None:
        self._is_in_front = is_in_front
        if not is_in_front:
            self.brush.lift()
        self.follow()

    def show_given(self, classes: Sequence[LabelClass]) -> None:
        """List a loaded model's classes in place of those drawn, or none to go back."""
        self._given = classes
        self._show_rows()

    def show_figures(self, words: Mapping[int, str]) -> None:
        for label, line in self.rows.items():
            line.figures.say(words.get(label, ""))

    def follow_soon(self, *_: object) -> None:
        if not self._is_released:
            self._timer.start(0)

    def follow(self) -> None:
        """Bring the layers, the brush and the rows in step with the book and the image."""
        if self._is_released or self.book.has_trail:
            return
        source = self._picker.source_or_none()
        if self._is_in_front:
            try:
                self.current_book()
            except ColorProcError as error:
                self.complained.emit(error)
            self._layers.show(source)
        shown, selected = (
            self.book.shown.get(self.active or 0),
            self._viewer.layers.selection.active,
        )
        is_on = self._is_used and self._is_in_front and not self._given
        if is_on and source and shown and shown.layer is selected and selected.mode == "pan_zoom":
            self.brush.put_on(shown.layer, source)
        else:
            self.brush.lift()
            self.active = None
        self._keys.turn(self.active is not None)
        self._show_rows()

    def release(self) -> None:
        self._is_released = True
        self.brush.lift()
        self._layers.release()
        self._connections.clear()
        self.book.changed.disconnect(self._on_book)
        self._keys.clear()

    # What the user does.

    def add_class(self) -> None:
        if (source := self._picker.source_or_none()) is None or not self.may_draw():
            return
        examples = self.current_book().value
        marked = {mark.label for mark in examples.drawings} | {
            link.label for link in examples.links
        }
        unnamed = (
            c for c in examples.classes if c.name == f"{self.book.noun.capitalize()} {c.label}"
        )
        entry = next((entry for entry in unnamed if entry.label not in marked), None)
        if entry is None:
            entry = self.book.new_class(examples, source)
            self.book.change(examples.with_class(entry))
        self.draw(entry.label)
        self._show_rows()
        self.rows[entry.label].ask_for_name()

    def draw(self, label: int) -> None:
        """Start drawing examples of a class."""
        names = {entry.label: entry.name for entry in self._given}
        if (source := self._picker.source_or_none()) is None or not self.may_draw():
            self._show_rows()
            return
        classes = self.current_book().value.classes
        label = next((entry.label for entry in classes if entry.name == names.get(label)), label)
        if self.book.value.find(label) is None:  # it was undone a moment ago
            return
        self._layers.show(source, label)
        layer = self.book.shown[label].layer
        self._viewer.layers.selection.active, layer.mode, self.active = layer, "pan_zoom", label
        self.eraser.setChecked(False)
        self.follow()

    def stop_drawing(self) -> None:
        self.active = None
        self.follow()

    def use(self, layer: Layer) -> None:
        if (source := self._picker.source_or_none()) is not None and self.may_draw():
            try:
                self.book.change(self._layers.link(layer, source, self.current_book().value))
            except ColorProcError as error:
                self.complained.emit(error)

    def correct(self, corrections: Sequence[Correction]) -> None:
        """Set the corrections to the objects of the dock's image, as one step."""
        if (source := self._picker.source_or_none()) is not None:
            image = self._layers.remember(source)
            self.book.change(self.current_book().value.with_corrections(image, corrections))

    def corrections(self) -> tuple[Correction, ...]:
        source = self._picker.source_or_none()
        return () if source is None else self.book.value.corrections(self.book.key_of(source))

    def remove(self, label: int) -> None:
        self._change(self.current_book().value.without(label=label))

    def describe(self, label: int, fields: Mapping[str, object]) -> None:
        """The user has given a class another name or color, or made it the background."""
        examples = self.current_book().value
        if (entry := examples.find(label)) is not None:
            is_background = str(fields.get("name", "")).lower() == "background"
            new = LabelClass.model_validate(
                dict(entry) | ({"background": True} if is_background else {}) | dict(fields)
            )
            if new != entry:
                self.book.change(examples.with_class(new))

    def _change(self, examples: Examples) -> None:
        self._layers.unlink_paint(examples)
        self.book.change(examples)

    def _on_gesture(self, gesture: Region) -> None:
        source, label, examples = self._picker.source_or_none(), self.active, self.book.value
        if source is not None and label is not None and gesture.shapes:
            image, size = self._layers.remember(source), source.bare.shape
            if not gesture.bounds(size, source.bare.downsample(0)):
                self.complained.emit(NotYet(f"That was outside {source.name}, the dock's image."))
            elif self.eraser.isChecked():
                for own in [own for own in examples.drawings if own.image == image]:
                    if len(kept := untouched(own.region.shapes, gesture, size)) < len(
                        own.region.shapes
                    ):
                        examples = examples.with_region(image, own.label, Region(shapes=kept))
            else:
                shapes = (*examples.region(image, label).shapes, *gesture.shapes)
                examples = examples.with_region(image, label, Region(shapes=shapes))
        if examples is not self.book.value:
            self.book.change(examples)
        self.follow()

    def _draw_nth(self, number: int) -> None:
        if number <= len(self.rows) and not self.book.has_trail:
            self.draw(list(self.rows)[number - 1])

    def _set_size(self, size: int) -> None:
        self.brush.size = size

    def _resize(self, factor: float) -> None:
        self.size.value = round(self.size.value * factor + (0.5 if factor > 1 else -0.5))

    def _usable(self) -> list[tuple[str, Callable[[], object]]]:
        entries: list[tuple[str, Callable[[], object]]] = [
            (layer.name, partial(self.use, layer)) for layer in self._layers.usable()
        ]
        return entries or [("There is no other Shapes, Points or Labels layer", tuple)]

    def _image_actions(self) -> list[tuple[str, Callable[[], object]]]:
        sources = {image: self.book.sources[image] for image in self.book.value.images}
        return [
            *(
                (f"Show {own.layers[0].name}", partial(self._go_to, own))
                for own in sources.values()
            ),
            *(
                (f"Forget the examples on {own.layers[0].name}", partial(self._forget, image))
                for image, own in sources.items()
            ),
        ]

    def _go_to(self, source: Source) -> None:
        for layer in source.layers:
            if layer not in self._viewer.layers:
                self._viewer.add_layer(layer)
        self._picker.choose(source.layers)

    def _forget(self, image: str) -> None:
        self._change(self.current_book().value.without(image=image))

    # Showing.

    def _on_book(self) -> None:
        self.follow_soon()
        self.changed.emit()

    def _on_layer_edit(self) -> None:
        if not self.book.has_trail:
            self.follow_soon()
            self.changed.emit()

    def _show_rows(self) -> None:
        classes = self._given or self.book.value.classes
        if [entry.label for entry in classes][: len(self.rows)] != list(self.rows):
            for line in self.rows.values():
                line.hide()
                line.deleteLater()
            self.rows = {}
        for place, entry in enumerate(classes, start=1):
            if entry.label not in self.rows:
                self.rows[entry.label] = line = ClassRow(entry.label, self.book.noun == "class")
                line.draw_toggled.connect(self._on_draw_button)
                line.described.connect(self.describe)
                line.removed.connect(self.remove)
                self._list.layout().addWidget(line)
            is_active = entry.label == self.active
            self.rows[entry.label].show_class(entry, place, is_active, is_fixed=bool(self._given))
        self._tools.setVisible(self.active is not None)
        source, images = self._picker.source_or_none(), self.book.value.images
        elsewhere = set(images) - {source and self.book.key_of(source)}
        self.images_button.setText(f"Examples on {len(images)} image{'s' * (len(images) != 1)}")
        self.images_button.setVisible(bool(elsewhere) and not self._given)

    def _on_draw_button(self, label: int, is_down: bool) -> None:
        if is_down:
            self.draw(label)
        else:
            self.stop_drawing()
