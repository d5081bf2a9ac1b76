"""One class in the list of classes."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QFrame, QLineEdit, QVBoxLayout

from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.plugin.widgets.basics import Text, button, row, tip, toggle
from napari_colorproc.plugin.widgets.fields import Swatch


class ClassRow(QFrame):
    """Each signal gives the class's label first. A frame in its color marks the active class."""

    draw_toggled = Signal(int, bool)
    described = Signal(int, object)
    removed = Signal(int)

    def __init__(self, label: int, can_be_background: bool) -> None:
        super().__init__()
        self._label = label
        self.setObjectName("class_row")
        self.swatch, self.name = Swatch("white", typed=False), QLineEdit()
        self.figures, self.background = Text(small=True), QCheckBox("Background")
        self.name.setMinimumWidth(60)
        self.swatch.chip.setToolTip("Change this class's color.")
        self.name.setToolTip(tip("The class's name, for layers and tables."))
        self.background.setToolTip(tip("A background is left clear in the overlay."))
        self.background.setStyleSheet("font-size: 11px;")
        self.draw_button = toggle("Draw", "Draw examples of this class, or stop.")
        self.remove_button = button("✕", "Remove this class. Ctrl+Z brings it back.", self._remove)
        self.remove_button.setFixedWidth(26)
        self.draw_button.clicked.connect(self._on_draw)
        self.swatch.changed.connect(self._on_color)
        self.background.clicked.connect(self._on_background)
        self.name.editingFinished.connect(self._on_name)
        self.name.returnPressed.connect(self.draw_button.setFocus)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 3, 4, 3)
        layout.setSpacing(1)
        layout.addWidget(
            line := row(
                self.swatch, self.name, self.background, self.draw_button, self.remove_button
            )
        )
        layout.addWidget(self.figures)
        line.layout().setStretch(1, 1)
        self.background.setVisible(can_be_background)

    def show_class(self, entry: LabelClass, place: int, is_active: bool, *, is_fixed: bool) -> None:
        if self.swatch.value != entry.color:
            self.swatch.put(entry.color)
        if self.name.text() != entry.name and not self.name.isModified():
            self.name.setText(entry.name)
        self.background.setChecked(entry.background)
        self.draw_button.setChecked(is_active)
        self.draw_button.setText("Drawing" if is_active else "Draw")
        key = f" While drawing, the key is {place}." if place < 10 else ""
        self.draw_button.setToolTip(tip(f"Draw examples of this class, or stop.{key}"))
        for part in (self.swatch.native, self.name, self.background, self.remove_button):
            part.setEnabled(not is_fixed)
        border = entry.color if is_active else "transparent"
        style = f"#class_row {{ border: 2px solid {border}; border-radius: 4px; }}"
        if style != self.styleSheet():
            self.setStyleSheet(style)

    def ask_for_name(self) -> None:
        """What is typed next goes here, and not to napari's shortcuts."""
        self.show()
        self.name.setFocus()
        self.name.selectAll()

    def _on_draw(self) -> None:
        self.draw_toggled.emit(self._label, self.draw_button.isChecked())

    def _on_color(self, color: str) -> None:
        self.described.emit(self._label, {"color": color})

    def _on_background(self) -> None:
        self.described.emit(self._label, {"background": self.background.isChecked()})

    def _on_name(self) -> None:
        self.name.setModified(False)
        if name := self.name.text().strip():
            self.described.emit(self._label, {"name": name})

    def _remove(self) -> None:
        self.removed.emit(self._label)
