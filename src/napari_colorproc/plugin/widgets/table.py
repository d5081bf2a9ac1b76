"""A table of measurements that sorts and copies."""

from collections.abc import Sequence

from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt, Signal
from qtpy.QtGui import QColor, QKeyEvent, QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QApplication, QTableView

from napari_colorproc.io.tables import table_text
from napari_colorproc.operations.measure.table import Row


class _Rows(QAbstractTableModel):
    """RGB is shown in the image's own numbers, as in every dock. The rows hold it from 0 to 1."""

    white = 1.0

    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.rows: list[Row] = []
        self.columns: list[str] = []

    def rowCount(self, parent: object = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: object = None) -> int:
        return len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> object:
        is_title = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.columns[section].replace("_", " ") if is_title else None

    def data(self, index: QModelIndex, role: int = 0) -> object:
        column = self.columns[index.column()]
        value = self.rows[index.row()].get(column)
        if role == Qt.ItemDataRole.DecorationRole and column == "mean_color" and value:
            return QColor(value)
        if role != Qt.ItemDataRole.DisplayRole or value is None:
            return None
        if isinstance(value, float):
            value *= self.white if column[-2:] in ("_R", "_G", "_B") else 1
            return (
                f"{value:.2%}"
                if column == "fraction"
                else f"{value:.0f}"
                if abs(value) >= 1e4
                else f"{value:.4g}"
            )
        return str(value)

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self.columns):
            name = self.columns[column]
            self.beginResetModel()
            known = [row for row in self.rows if row.get(name) is not None]
            known.sort(key=lambda row: row[name], reverse=order == Qt.SortOrder.DescendingOrder)
            self.rows = known + [row for row in self.rows if row.get(name) is None]
            self.endResetModel()


class Table(QTableView):
    """It gives the row that is clicked."""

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
        self.setMinimumHeight(160)
        self.clicked.connect(self._clicked)

    @property
    def rows(self) -> list[Row]:
        """In the order shown."""
        return self._model.rows

    def show_rows(self, rows: Sequence[Row], white: float = 1) -> None:
        self._model.white = white
        first = [
            name
            for name in (
                "name",
                "plane",
                "object",
                "class",
                "fraction",
                "area",
                "area_unit",
                "unit",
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

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy()
        else:
            super().keyPressEvent(event)

    def _clicked(self, index: QModelIndex) -> None:
        self.chosen.emit(self.rows[index.row()])
