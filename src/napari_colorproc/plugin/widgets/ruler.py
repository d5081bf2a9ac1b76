"""Measuring a length by dragging on the image."""

from collections.abc import Callable

import numpy as np
from napari.components import ViewerModel
from napari.layers import Shapes
from napari.utils.events import Event
from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_colorproc.plugin.background.removal import remove_layers
from napari_colorproc.plugin.layers.drawing import ROI_COLOR, add_shapes
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets.basics import toggle


class Ruler(QWidget):
    """While its button is down, the next drag on the image is measured."""

    measured = Signal(float)
    """The length, in the image's pixels."""

    def __init__(
        self, viewer: ViewerModel, source: Callable[[], Source | None], tooltip: str
    ) -> None:
        super().__init__()
        self._viewer, self._source = viewer, source
        self.layer: Shapes | None = None
        self.button, self._timer = toggle("Drag", tooltip), QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._finish)
        self.button.toggled.connect(self._listen)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.button)

    def put_away(self) -> None:
        self.button.setChecked(False)

    def _listen(self, is_down: bool) -> None:
        layer, self.layer = self.layer, None
        remove_layers(self._viewer, [] if layer is None else [layer])
        if is_down and (source := self._source()) and self._viewer.dims.ndisplay == 2:
            self.layer = add_shapes(self._viewer, source, "Ruler", ROI_COLOR, "preview")
            self.layer.mode = "add_line"
            self.layer.events.data.connect(self._on_data)
        elif is_down:
            self.put_away()

    def _on_data(self, event: Event) -> None:
        if str(getattr(event, "action", "")) == "added":
            self._timer.start(0)  # napari's tool is not yet done with the layer

    def _finish(self) -> None:
        if self.layer is not None and len(self.layer.data):
            ends = np.asarray(self.layer.data[-1])[[0, -1], -2:]
            if (length := float(np.linalg.norm(ends[1] - ends[0]))) >= 1:
                self.put_away()
                self.measured.emit(length)
