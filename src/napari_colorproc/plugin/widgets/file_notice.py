"""Under a dock's image: what its file says, its other scenes, and reading it again."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from napari.layers import Layer
from napari.types import LayerDataTuple
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ImageLike
from napari_colorproc.io.images import read_image
from napari_colorproc.plugin.background.worker import Update, Worker, pause, plain_words
from napari_colorproc.plugin.layers.files import (
    OpenedFile,
    file_of,
    for_people,
    misreading,
    picture_layers,
)
from napari_colorproc.plugin.layers.source import levels_of
from napari_colorproc.plugin.widgets.basics import Text, button
from napari_colorproc.plugin.widgets.fields import Choose
from napari_colorproc.plugin.widgets.form import Form


class FileNotice(QWidget):
    """It looks at the file on a thread of its own, after the preview has begun."""

    reload_asked = Signal(object)
    """With the function that reads the file's layers anew."""
    scene_chosen = Signal(object)
    """With its `OpenedFile`."""

    def __init__(self) -> None:
        super().__init__()
        self.worker, self.text, self._form = Worker(), Text(), Form()
        self._file: OpenedFile | None = None
        self._read: Callable[[], list[LayerDataTuple]] | None = None
        self.scene = self._form.add(
            "scene", "Scene", Choose(), "The file holds several images. A batch runs them all."
        )
        self.button = button(
            "", "Read the file again, in this layer's place. Examples follow.", self._ask_to_reload
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        for part in (self._form, self.text, self.button):
            layout.addWidget(part)
        self.scene.changed.connect(self._choose_scene)
        self.worker.failed.connect(self._complain)

    def follow(self, layers: Sequence[Layer]) -> None:
        self.worker.cancel()
        self._show("", "", None)
        before, self._file = self._file, file_of(layers) if layers else None
        if not (before and self._file and before.path == self._file.path):
            self._form.hide()
        self.setVisible(not self._form.isHidden())
        if self._file is not None:
            first = layers[0]
            shown = levels_of(first), getattr(first, "rgb", False), tuple(first.scale)
            self.worker.submit(partial(self._check, self._file, *shown))

    def _check(
        self, file: OpenedFile, levels: list[ImageLike], is_rgb: bool, scale: tuple[float, ...]
    ) -> Iterator[Update]:
        pause(0.2)  # the preview comes first
        try:
            picture = read_image(file.path, convert_profile=file.convert_profile, scene=file.scene)
            fault = misreading(picture, levels, is_rgb, scale) if file.is_by_napari else None
        except ColorProcError:  # it has moved, or only napari reads its format
            return
        yield partial(self._show_scenes, picture.scenes, picture.scene)
        read = partial(picture_layers, file.path, scene=file.scene)
        if fault:
            text = f"napari misread {picture.path.name}: {fault}."
            yield partial(self._show, text, "Reload the file", read)
        elif picture.notes:
            has_profile = any("convert_profile" in note for note in picture.notes)
            convert = partial(read, convert_profile=True) if has_profile else None
            yield partial(self._show, for_people(picture.notes), "Convert to sRGB", convert)

    def _show_scenes(self, names: Sequence[str], index: int) -> None:
        self.scene.offer(dict(enumerate(names)))
        self.scene.put(index)
        self._form.setVisible(len(names) > 1)
        self.setVisible(len(names) > 1)

    def _show(
        self, text: str, action: str, read: Callable[[], list[LayerDataTuple]] | None
    ) -> None:
        self._read = read
        self.text.say(text, problem=action.startswith("Reload"))
        self.button.setText(action)
        self.button.setVisible(read is not None)
        if text:
            self.show()

    def _ask_to_reload(self) -> None:
        if self._read is not None:
            self.reload_asked.emit(self._read)

    def _choose_scene(self) -> None:
        if self._file is not None:
            self.scene_chosen.emit(self._file._replace(is_by_napari=False, scene=self.scene.value))

    def _complain(self, error: Exception) -> None:
        self.text.say(plain_words(error), problem=True)
        self.show()
