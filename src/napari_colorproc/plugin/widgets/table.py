"""A table of measurements that sorts and copies."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import QAbstractTableModel, Qt, Signal
from qtpy.QtGui import QColor, QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QApplication, QTableView

from napari_colorproc.io.tables import table_text
from napari_colorproc.operations.measure.table import Row


class _Rows(QAbstractTableModel):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.rows: list[Row] = []
        self.columns: list[str] = []

    def rowCount(self, parent: Any = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.columns)

    def headerData(self, section: int, orientation: Any, role: int = 0) -> Any:
        is_title = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.columns[section].replace("_", " ") if is_title else None

    def data(self, index: Any, role: int = 0) -> Any:
        column = self.columns[index.column()]
        value = self.rows[index.row()].get(column)
        if role == Qt.ItemDataRole.DecorationRole and column == "mean_color" and value:
            return QColor(value)
        if role != Qt.ItemDataRole.DisplayRole or value is None:
            return None
        if isinstance(value, float):
            return (
                f"{value:.2%}"
                if column == "fraction"
                else f"{value:.0f}"
                if abs(value) >= 1e4
                else f"{value:.4g}"
            )
        return str(value)

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self.columns):
            name = self.columns[column]
            self.beginResetModel()
            known = [row for row in self.rows if row.get(name) is not None]
            known.sort(key=lambda row: row[name], reverse=order == Qt.SortOrder.DescendingOrder)
            self.rows = known + [row for row in self.rows if row.get(name) is None]
            self.endResetModel()


class Table(QTableView):
    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._model = _Rows(self)
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(22)
        self.horizontalHeader().setResizeContentsPrecision(30)
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.setMinimumHeight(240)
        self.clicked.connect(self._clicked)

    @property
    def rows(self) -> list[Row]:
        """In the order shown."""
        return self._model.rows

    def show_rows(self, rows: Sequence[Row]) -> None:
        first = [
            name
            for name in (
                "name",
                "plane",
                "object",
                "fraction",
                "area",
                "area_unit",
                "pixels",
                "mean_color",
            )
            if rows and name in rows[0]
        ]
        self._model.beginResetModel()
        self._model.rows, self._model.columns = (
            list(rows),
            list(dict.fromkeys([*first, *(rows[0] if rows else ())])),
        )
        self._model.endResetModel()
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.resizeColumnsToContents()

    def copy(self) -> int:
        """Copy all rows, or the selected ones if there are several. Gives how many."""
        selected = sorted(index.row() for index in self.selectionModel().selectedRows())
        rows = [self.rows[index] for index in selected] if len(selected) > 1 else self.rows
        QApplication.clipboard().setText(table_text(rows, "\t"))
        return len(rows)

    def keyPressEvent(self, event: Any) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy()
        else:
            super().keyPressEvent(event)

    def _clicked(self, index: Any) -> None:
        self.chosen.emit(self.rows[index.row()])
