"""The fields of a form. Each is a magicgui widget, with a `value` and a `changed` signal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtCore import QLocale, QSize, Qt
from qtpy.QtGui import QColor, QValidator
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QCheckBox,
    QColorDialog,
    QComboBox,
    QDoubleSpinBox,
    QLineEdit,
    QPushButton,
    QSlider,
    QWidget,
)
from superqt.utils import signals_blocked

from napari_colorproc.core.declaring.parameters import Range
from napari_colorproc.core.declaring.typed_colors import parse_color, to_hex
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.io.lut_columns import to_number

_SLIDER_STEPS = 1000
ANY_NUMBER = Range(-1e15, 1e15)


class Field(ValuedContainerWidget[Any]):
    """`changed` tells of what the user does, and of assignments to `value`; `put` is silent."""

    takes_none = False
    """Whether None is a value that it can show."""

    def __init__(self, *parts: QWidget) -> None:
        super().__init__(layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)
        for part in parts:
            self.native.layout().addWidget(part)

    def put(self, value: Any) -> None:
        raise NotImplementedError

    def words(self) -> str:
        """The value as the user sees it."""
        return str(self.value)

    def set_value(self, value: Any) -> None:
        self.put(value)
        self.announce()

    def announce(self, *_: object) -> None:
        self.changed.emit(self.value)

    def __bool__(self) -> bool:
        return True  # a container with no magicgui children would count as false


class _SpinBox(QDoubleSpinBox):
    """It keeps every digit of its value, and shows only as many as matter."""

    def __init__(self, limits: Range, *, is_whole: bool) -> None:
        super().__init__()
        self.setLocale(QLocale.c())
        self.setDecimals(0 if is_whole else 30)
        self.setRange(limits.low, limits.high)
        self.setSingleStep(limits.step or (1 if is_whole else 0.1))
        self.setSuffix(f" {limits.unit}".rstrip() if limits.unit != "°" else "°")
        self.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        self.setKeyboardTracking(False)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setStyleSheet("min-width: 40px; padding: 1px 2px;")

    def textFromValue(self, value: float) -> str:
        digits = max(0, 3 - math.floor(math.log10(abs(value)))) if value else 0
        return f"{value:.{min(digits, 12)}f}".rstrip("0").rstrip(".") if digits else f"{value:.0f}"

    def valueFromText(self, text: str) -> float:
        is_untouched = text.removesuffix(self.suffix()) == self.textFromValue(self.value())
        typed = self._number_in(text)
        return self.value() if is_untouched or typed is None else typed

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        # Qt's own would drop the characters that it dislikes, and so read 1e-2 as 12.
        typed = self._number_in(text)
        is_good = typed is not None and self.minimum() <= typed <= self.maximum()
        return (
            QValidator.State.Acceptable if is_good else QValidator.State.Intermediate,
            text,
            position,
        )

    def _number_in(self, text: str) -> float | None:
        return to_number(text.strip().removesuffix(self.suffix().strip()))

    def sizeHint(self) -> QSize:
        size = super().minimumSizeHint()
        size.setWidth(72)
        return size

    minimumSizeHint = sizeHint


class Number(Field):
    """A slider over the useful values, and a box that takes any allowed one."""

    def __init__(self, limits: Range, value: float = 0, *, is_whole: bool = False) -> None:
        self.slider, self.box = (
            QSlider(Qt.Orientation.Horizontal),
            _SpinBox(limits, is_whole=is_whole),
        )
        super().__init__(self.slider, self.box)
        self.box.setFixedWidth(72)
        self._is_whole, self._low, self._step = is_whole, limits.low, limits.step
        self.set_reach(limits.slider_high or limits.high)
        self.put(value)
        self.slider.valueChanged.connect(self._slid)
        self.box.valueChanged.connect(self.set_value)

    def set_reach(self, high: float) -> None:
        """Set where the slider ends."""
        span = max(high - self._low, 1e-12)
        self._unit = self._step or (
            1 if self._is_whole else 10 ** math.floor(math.log10(span / 100))
        )
        with signals_blocked(self.slider):
            self.slider.setRange(0, min(round(span / self._unit), 10 * _SLIDER_STEPS))
        self.put(self.box.value())

    def get_value(self) -> float:
        return round(self.box.value()) if self._is_whole else self.box.value()

    def put(self, value: float) -> None:
        with signals_blocked(self.box), signals_blocked(self.slider):
            self.box.setValue(value)
            self.slider.setValue(round(min(max((value - self._low) / self._unit, 0), 1e6)))

    def words(self) -> str:
        return str(self.box.text())

    def _slid(self, position: int) -> None:
        self.set_value(float(f"{self._low + position * self._unit:.10g}"))


class Numbers(Field):
    """A few numbers in a row."""

    def __init__(self, limits: Range, values: Sequence[float]) -> None:
        self.boxes = [_SpinBox(limits, is_whole=False) for _ in values]
        super().__init__(*self.boxes)
        self.put(values)
        for box in self.boxes:
            box.valueChanged.connect(self.announce)

    def words(self) -> str:
        return ", ".join(box.text() for box in self.boxes)

    def get_value(self) -> tuple[float, ...]:
        return tuple(box.value() for box in self.boxes)

    def put(self, value: Sequence[float]) -> None:
        for box, number in zip(self.boxes, value, strict=True):
            with signals_blocked(box):
                box.setValue(number)


class Choose(Field):
    """A drop-down of any values, each with a title."""

    takes_none = True

    def __init__(self, titles: Mapping[Any, str] | None = None, value: object = None) -> None:
        self.box = QComboBox()
        super().__init__(self.box)
        # Or the longest title would set the dock's width.
        self.box.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.box.setMinimumContentsLength(4)
        self.box.setMaxVisibleItems(24)
        self.titles: dict[Any, str] = {}
        self.offer(titles or {}, value)
        self.box.currentIndexChanged.connect(self.announce)

    def offer(self, titles: Mapping[Any, str], value: object = None) -> None:
        """Set the choices, silently. Unless `value` is one, the current stays if it can."""
        wanted = value if value is not None and value in titles else self.value
        if list(titles.items()) != list(self.titles.items()):
            self.titles = dict(titles)
            with signals_blocked(self.box):
                self.box.clear()
                self.box.addItems(list(titles.values()))
        self.put(wanted)

    def words(self) -> str:
        return str(self.box.currentText())

    def get_value(self) -> Any:
        return list(self.titles)[self.box.currentIndex()] if self.titles else None

    def put(self, value: Any) -> None:
        if value in self.titles:
            with signals_blocked(self.box):
                self.box.setCurrentIndex(list(self.titles).index(value))


class Check(Field):
    """A check box with its own text."""

    def __init__(self, text: str, value: bool = False) -> None:
        self.box = QCheckBox(text)
        super().__init__(self.box)
        self.put(value)
        self.box.toggled.connect(self.announce)

    def words(self) -> str:
        return f"{self.box.text()} {'on' if self.value else 'off'}"

    def get_value(self) -> bool:
        return bool(self.box.isChecked())

    def put(self, value: bool) -> None:
        with signals_blocked(self.box):
            self.box.setChecked(bool(value))


class Swatch(Field):
    """A color as "#rrggbb", chosen in a dialog or typed. With `empty`, it may be None."""

    takes_none = True

    def __init__(self, value: object = None, *, typed: bool = True, empty: str = "") -> None:
        self.chip, self.text = QPushButton(), QLineEdit()
        super().__init__(self.chip, *[self.text] * typed)
        self.chip.setFixedSize(22, 22)
        self.text.setPlaceholderText(empty)
        self._can_be_empty = bool(empty)
        self._value: str | None = None
        self.put(value)
        self.chip.clicked.connect(self._ask)
        self.text.editingFinished.connect(self._typed)

    def get_value(self) -> str | None:
        return self._value

    def put(self, value: Any) -> None:
        self._value = None if value is None else to_hex(parse_color(value))
        self.text.setText(self._value or "")
        self.text.setStyleSheet("")
        self.chip.setStyleSheet(
            f"background: {self._value or 'transparent'}; border: 1px solid gray;"
        )

    def _ask(self) -> None:
        color = QColorDialog.getColor(QColor(self._value or "white"), self.native)
        if color.isValid():
            self.set_value(color.name())

    def _typed(self) -> None:
        text = self.text.text().strip()
        try:
            if text != (self._value or ""):
                self.set_value(None if not text and self._can_be_empty else text)
        except ColorProcError:
            self.text.setStyleSheet("border: 1px solid #e8632b;")
