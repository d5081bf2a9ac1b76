"""Plots. pyqtgraph is slow to import, so a dock imports this only when it first shows one."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from qtpy.QtCore import QEvent, QPoint, QSize, Qt, Signal
from qtpy.QtGui import (
    QBrush,
    QColor,
    QFont,
    QLinearGradient,
    QMouseEvent,
)
from qtpy.QtWidgets import QSizePolicy

from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.plugin.widgets.basics import tip

# One neutral ground for both themes: colors must be judged against gray, and white must show.
GROUND = "#4b4e55"
INK = "#e4e6ea"
ACCENT = "#ffd600"


class Plot(pg.PlotWidget):
    """With no menu, and no panning or zooming by accident."""

    def __init__(self, height: int, tooltip: str, *, left_axis: bool = False) -> None:
        super().__init__(background=GROUND, enableMenu=False)
        self.setFixedHeight(height)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setToolTip(tip(tooltip))
        self.setAntialiasing(True)
        self.box = self.getPlotItem().getViewBox()
        self.box.setMouseEnabled(False, False)
        self.getPlotItem().hideButtons()
        self.getPlotItem().setContentsMargins(4, 4, 10, 0)
        self.getPlotItem().showAxis("left", left_axis)
        font = QFont()
        font.setPixelSize(10)
        for side in ("left", "bottom"):
            axis = self.getPlotItem().getAxis(side)
            axis.setPen(INK)
            axis.setTextPen(INK)
            axis.setTickFont(font)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=1)

    def sizeHint(self) -> QSize:
        return QSize(200, self.maximumHeight())

    def wheelEvent(self, event: QEvent) -> None:
        event.ignore()  # so that the dock scrolls

    def position(self, event: QMouseEvent) -> Array:
        """A mouse event's place in the plot's own units."""
        point = self.box.mapSceneToView(self.mapToScene(event.position().toPoint()))
        return np.array([point.x(), point.y()])

    def pixel_of(self, x: float, y: float) -> QPoint:
        return self.mapFromScene(self.box.mapViewToScene(pg.Point(x, y)))

    def add_line(
        self, points: ArrayLike, color: object, width: float = 1, **options: object
    ) -> pg.PlotCurveItem:
        """From rows of x and y."""
        line = pg.PlotCurveItem(
            *np.array(points, float).reshape(-1, 2).T, pen=pg.mkPen(color, width=width), **options
        )
        self.addItem(line, ignoreBounds=True)
        return line


class Histogram(Plot):
    """With marks that can be dragged: thresholds, or the ends of a range."""

    moved = Signal(list)

    def __init__(self, tooltip: str, height: int = 74) -> None:
        super().__init__(height, tooltip)
        self._bars = pg.PlotCurveItem(pen=None, fillLevel=0)
        self.addItem(self._bars)
        self.lines: list[pg.InfiniteLine] = []
        self._shades = [
            pg.LinearRegionItem(movable=False, brush=(20, 20, 24, 170), pen=pg.mkPen(None))
            for _ in range(2)
        ]
        for shade in self._shades:
            shade.hide()
            self.addItem(shade, ignoreBounds=True)
        self.span = (0.0, 1.0)
        self._shown: object = None

    def show_counts(self, histogram: tuple[Array, Array], channel: Channel) -> None:
        edges, counts = histogram
        if counts is self._shown:
            return
        self._shown, self.span = counts, (float(edges[0]), float(edges[-1]))
        gradient = QLinearGradient(
            channel.low * channel.shown_per_unit, 0, channel.high * channel.shown_per_unit, 0
        )
        for stop, color in zip(channel.stops, channel.colors, strict=True):
            gradient.setColorAt(stop, QColor("#9094a0" if color == "black" else color))
        # The root keeps a small peak visible beside that of the background.
        self._bars.setData(
            edges, np.sqrt(counts / max(counts.max(), 1)), stepMode="center", brush=QBrush(gradient)
        )
        self.box.setRange(xRange=self.span, yRange=(0, 1), padding=0.02)
        for line in self.lines:
            line.setBounds(self.span)

    def set_marks(self, values: Sequence[float]) -> None:
        if any(line.moving for line in self.lines):
            return
        while len(self.lines) > len(values):
            self.removeItem(self.lines.pop())
        while len(self.lines) < len(values):
            line = pg.InfiniteLine(
                movable=True, pen=pg.mkPen(ACCENT, width=2), hoverPen=pg.mkPen("w", width=3)
            )
            line.setCursor(Qt.CursorShape.SizeHorCursor)
            line.setZValue(10)
            line.sigDragged.connect(self._dragged)
            self.addItem(line, ignoreBounds=True)
            self.lines.append(line)
        for line, value in zip(self.lines, values, strict=True):
            line.setBounds(self.span)
            line.setValue(value)

    def reach(self, low: float, high: float) -> None:
        """Widen the plot for marks that lie outside the histogram."""
        if low < self.span[0] or high > self.span[1]:
            self.span = (min(low, self.span[0]), max(high, self.span[1]))
            self.box.setRange(xRange=self.span, padding=0.02)

    def shade_outside(self, low: float, high: float) -> None:
        """With `low` above `high` the range wraps around, and the middle is what is left out."""
        parts = (
            [(self.span[0], low), (high, self.span[1])] if low <= high else [(high, low), (0, 0)]
        )
        for shade, (start, end) in zip(self._shades, parts, strict=True):
            shade.setVisible(bool(start < end))
            shade.setRegion((max(start, self.span[0]), min(end, self.span[1])))

    def _dragged(self, *_: object) -> None:
        # No more digits than a mouse can mean.
        digits = 2 - int(np.floor(np.log10(self.span[1] - self.span[0])))
        self.moved.emit([round(float(line.value()), digits) for line in self.lines])
