"""A searchable list of named maps, each with its swatch."""

from collections.abc import Mapping

import numpy as np
from qtpy.QtCore import QAbstractListModel, QModelIndex, QSize, Qt
from qtpy.QtWidgets import QLineEdit, QListView
from superqt.utils import signals_blocked

from napari_colorproc.operations.pseudocolor.classic import CLASSIC_MAPS
from napari_colorproc.operations.pseudocolor.lut import UNIFORM_MAPS, named_lut
from napari_colorproc.plugin.widgets.basics import column, pixmap
from napari_colorproc.plugin.widgets.fields import Field

_SWATCH = QSize(110, 14)


class _Maps(QAbstractListModel):
    """Swatches are made only for the rows that come into view."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[str, str]] = []
        self._swatches: dict[str, object] = {}

    def rowCount(self, parent: object = None) -> int:
        return len(self.rows)

    def data(self, index: QModelIndex, role: int = 0) -> object:
        name, group = self.rows[index.row()]
        if role == Qt.ItemDataRole.DecorationRole:
            if name not in self._swatches:
                colors = named_lut(name).at((np.arange(_SWATCH.width()) + 0.5) / _SWATCH.width())
                self._swatches[name] = pixmap(np.tile(colors, (_SWATCH.height(), 1, 1)))
            return self._swatches[name]
        return f"{name}  ({group})" if role == Qt.ItemDataRole.DisplayRole else None


class MapList(Field):
    """The colormaps to choose from, each with its swatch."""

    def __init__(self) -> None:
        self.search, self.view = QLineEdit(), QListView()
        super().__init__(column(self.search, self.view))
        self.search.setPlaceholderText("Search maps: jet, diverging, uniform…")
        self.search.setClearButtonEnabled(True)
        self._model, self._name = _Maps(), UNIFORM_MAPS[0]
        self._model.setParent(self.view)
        self.view.setModel(self._model)
        self.view.setUniformItemSizes(True)
        self.view.setFixedHeight(126)
        self.view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._groups: Mapping[str, str] = {}
        self.offer(dict.fromkeys(UNIFORM_MAPS, "uniform") | dict.fromkeys(CLASSIC_MAPS, "classic"))
        self.search.textChanged.connect(self._filter)
        self.view.selectionModel().currentChanged.connect(self._picked)
        self.view.clicked.connect(self._picked)

    def offer(self, groups: Mapping[str, str]) -> None:
        if groups is not self._groups:
            self._groups = groups
            self._filter()

    def get_value(self) -> str:
        return self._name

    def put(self, value: str) -> None:
        self._name = value
        names = [name for name, _ in self._model.rows]
        if value in names:
            with signals_blocked(self.view.selectionModel()):
                self.view.setCurrentIndex(self._model.index(names.index(value)))
            self.view.viewport().update()

    def _filter(self, *_: object) -> None:
        words = self.search.text().strip().lower()
        self._model.beginResetModel()
        self._model.rows = [
            entry for entry in self._groups.items() if words in " ".join(entry).lower()
        ]
        self._model.endResetModel()
        self.put(self._name)

    def _picked(self, index: QModelIndex, *_: object) -> None:
        if index.isValid():
            self._name = self._model.rows[index.row()][0]
            self.announce()
