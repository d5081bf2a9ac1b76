"""The plot in which a curve's control points are dragged."""

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QKeyEvent, QMouseEvent

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.adjust.curves import IDENTITY, Curve
from napari_colorproc.plugin.widgets.plots import ACCENT, INK, Plot

_GRAB_PIXELS = 10
_LEAST_GAP = 1 / 510


class CurveEditor(Plot):
    """A tone curve whose points are dragged, added and removed."""

    edited = Signal()

    def __init__(self) -> None:
        tooltip = "Drag a point. Click to add one. Right-click one, or press Delete, to remove it."
        super().__init__(190, tooltip, left_axis=True)
        self.getPlotItem().getAxis("left").setWidth(26)
        self.box.setRange(xRange=(0, 1), yRange=(0, 1), padding=0.03)
        self._behind = pg.PlotCurveItem(pen=None, fillLevel=0, brush="#777b86")
        self.addItem(self._behind, ignoreBounds=True)
        self.add_line([(0, 0), (1, 1)], "#a0a4ad")
        self._line = self.add_line([], INK, 2)
        self._dots = pg.ScatterPlotItem(size=10, pen=pg.mkPen("k"))
        self.addItem(self._dots, ignoreBounds=True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.curve, self.current, self._is_dragging = IDENTITY, 0, False
        self.show_curve(IDENTITY)

    def show_curve(self, curve: Curve) -> None:
        self.curve, self.current = curve, min(self.current, len(curve.points) - 1)
        inputs = np.linspace(0, 1, 257)
        self._line.setData(inputs, curve(inputs))
        brushes = [
            pg.mkBrush(ACCENT if i == self.current else INK) for i in range(len(curve.points))
        ]
        self._dots.setData(pos=np.array(curve.points), brush=brushes)

    def show_behind(self, edges: Array, heights: Array) -> None:
        self._behind.setData(edges, heights, stepMode="center")

    def move_current(self, x: float, y: float) -> None:
        """A point stays between its neighbors, so none can ever coincide."""
        points = np.array(self.curve.points)
        low = points[self.current - 1, 0] + _LEAST_GAP if self.current else 0
        high = points[self.current + 1, 0] - _LEAST_GAP if self.current + 1 < len(points) else 1
        points[self.current] = (
            np.clip(x, low, high) if low <= high else points[self.current, 0],
            np.clip(y, 0, 1),
        )
        self._edit(points)

    def remove_current(self) -> None:
        if len(self.curve.points) > 2:
            self._edit(np.delete(self.curve.points, self.current, axis=0))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        here, points = event.position().toPoint(), self.curve.points
        apart = [(self.pixel_of(*point) - here).manhattanLength() for point in points]
        x, y = np.clip(self.position(event), 0, 1).round(4)
        if event.button() == Qt.MouseButton.RightButton:
            if min(apart) <= _GRAB_PIXELS:
                self.current = int(np.argmin(apart))
                self.remove_current()
            return
        self._is_dragging, gaps = True, np.abs(points[:, 0] - x)
        if min(apart) <= _GRAB_PIXELS or gaps.min() < _LEAST_GAP:
            self.current = int(np.argmin(apart if min(apart) <= _GRAB_PIXELS else gaps))
            self._edit(points)
        else:
            self.current = int(np.searchsorted(points[:, 0], x))
            self._edit(np.insert(points, self.current, (x, y), axis=0))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._is_dragging:
            self.move_current(*self.position(event).round(4))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._is_dragging = False

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Not passed on, because napari deletes the selected layer on this key.
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.remove_current()
        else:
            event.ignore()

    def _edit(self, points: Array) -> None:
        self.show_curve(Curve.model_validate(dict(self.curve) | {"points": points}))
        self.edited.emit()
