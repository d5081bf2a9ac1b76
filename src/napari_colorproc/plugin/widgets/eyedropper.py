"""Reading the pixel under the mouse."""

from collections.abc import Callable, Sequence

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QPushButton

from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.plugin.layers.geometry import MouseEvent, position_in
from napari_colorproc.plugin.layers.source import Source


def pixel_window(source: Source, viewer: ViewerModel, position: Sequence[float]) -> Window | None:
    """The pixel at a place in the world, if the image has one there."""
    index = np.floor(position_in(source.layers[0], viewer, position)[0] + 0.5).astype(int).tolist()
    window = tuple(slice(at, at + 1) for axis, at in enumerate(index) if axis != source.layer_axis)
    return windows.intersect(window, windows.whole(source.bare.shape))


def pixel_at(source: Source, window: Window) -> Array:
    """Its stored values, without alpha."""
    return windows.read(source.raster.levels[0], window).reshape(-1)[: source.raster.channels]


class Eyedropper(QPushButton):
    """While it is down, the next click on the image picks a pixel."""

    picked = Signal(object)

    def __init__(self, viewer: ViewerModel, source: Callable[[], Source | None]) -> None:
        super().__init__("Pick")
        self._viewer, self._source = viewer, source
        self.setToolTip("Then click a pixel of the image.")
        self.setCheckable(True)
        self.toggled.connect(self._listen)

    def release(self) -> None:
        others = [
            callback for callback in self._viewer.mouse_drag_callbacks if callback != self._on_click
        ]
        self._viewer.mouse_drag_callbacks[:] = others

    def _listen(self, is_down: bool) -> None:
        self.release()
        self.setText("Click the image" if is_down else "Pick")
        if is_down and (source := self._source()) is not None:
            self._viewer.layers.selection.active = source.layers[0]  # or the click would draw
            self._viewer.mouse_drag_callbacks.append(self._on_click)

    def _on_click(self, _: ViewerModel, event: MouseEvent) -> None:
        source = self._source()
        if source is not None and (window := pixel_window(source, self._viewer, event.position)):
            values = pixel_at(source, window)
            if np.isfinite(values).all():
                self.setChecked(False)
                self.picked.emit(
                    values.astype(float) / (source.raster.white if source.bare.kind == "rgb" else 1)
                )
