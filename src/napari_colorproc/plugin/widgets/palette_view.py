"""A palette as swatches that can be clicked."""

import math
from collections.abc import Sequence

from qtpy.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, qGray
from qtpy.QtWidgets import QToolTip, QWidget

_MOST_HEIGHT = 150


class PaletteView(QWidget):
    """Large swatches show their share. Small ones tell it in a tooltip."""

    chosen_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.colors: Sequence[str] = ()
        self.shares: Sequence[float] = ()
        self.chosen: int | None = None
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setFixedHeight(30)

    def show_colors(self, colors: Sequence[str], shares: Sequence[float]) -> None:
        self.colors, self.shares = colors, shares
        rows = math.ceil(len(colors) / self._columns)
        self.setFixedHeight(min(_MOST_HEIGHT, rows * (26 if self._columns <= 8 else 16)))
        self.update()

    @property
    def _columns(self) -> int:
        count = len(self.colors)
        return 8 if count <= 40 else 2 ** math.ceil(math.log2(math.sqrt(2 * count)))

    def cell(self, index: int) -> QRectF:
        width = self.width() / self._columns
        height = self.height() / math.ceil(len(self.colors) / self._columns)
        return QRectF(index % self._columns * width, index // self._columns * height, width, height)

    def _index_at(self, point: QPointF) -> int | None:
        return next(
            (i for i in range(len(self.colors)) if self.cell(i).contains(point.x(), point.y())),
            None,
        )

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        font = painter.font()
        font.setPixelSize(10)
        painter.setFont(font)
        for index, name in enumerate(self.colors):
            painter.fillRect(self.cell(index), color := QColor(name))
            if self._columns <= 8:
                painter.setPen(QColor("black" if qGray(color.rgb()) > 128 else "white"))
                painter.drawText(
                    self.cell(index), Qt.AlignmentFlag.AlignCenter, f"{self.shares[index]:.1%}"
                )
        if self.chosen is not None and self.chosen < len(self.colors):
            painter.setPen(QPen(QColor("#ffd600"), 3))
            painter.drawRect(self.cell(self.chosen).adjusted(1, 1, -1, -1))
        painter.end()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        index = self._index_at(event.position())
        self.chosen = None if index == self.chosen else index
        self.update()
        self.chosen_changed.emit()

    def event(self, event: QEvent) -> bool:
        if (
            event.type() == QEvent.Type.ToolTip
            and (index := self._index_at(event.pos())) is not None
        ):
            color, share = self.colors[index], self.shares[index]
            QToolTip.showText(
                event.globalPos(),
                f"{index}: {color}, {share:.2%}. Click to find its pixels.",
            )
            return True
        return bool(super().event(event))
