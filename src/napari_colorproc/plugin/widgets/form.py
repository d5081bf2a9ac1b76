"""`Form`: labelled fields, most of them built from an operation's own declaration."""

import typing
import weakref
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, TypeVar

from pydantic import BaseModel
from qtpy.QtCore import QEvent, QObject, Qt, Signal
from qtpy.QtWidgets import QAbstractSpinBox, QComboBox, QGridLayout, QLabel, QSlider, QWidget

from napari_colorproc.core.declaring.operation import Parameter, declaration_of
from napari_colorproc.core.declaring.parameters import Choice, Range, Title
from napari_colorproc.core.declaring.typed_colors import IS_COLOR
from napari_colorproc.plugin.layers.geometry import Keywords
from napari_colorproc.plugin.widgets.basics import tip
from napari_colorproc.plugin.widgets.fields import Check, Choose, Field, Number, Numbers, Swatch
from napari_colorproc.plugin.widgets.sizes import Size

W = TypeVar("W")

_LABEL_WIDTH = 92


def title_of(parameter: Parameter) -> str:
    title = parameter.marker(Title)
    return title.text if title else parameter.name.replace("_", " ").capitalize()


def field_for(parameter: Parameter, value: object) -> Field | None:
    """None for a parameter that is no plain setting, such as a model or a fitted value."""
    parts, limits = parameter.parts(), parameter.marker(Range)
    if choice := parameter.marker(Choice):
        return Choose(choice.titles(), value)
    if any(part is IS_COLOR for part in parts):
        return Swatch(value, empty="Automatic" if value is None else "")
    if typing.get_origin(parameter.annotation) is Literal:
        return Choose(
            {option: str(option) for option in typing.get_args(parameter.annotation)}, value
        )
    if limits and limits.unit == "px" and str in parts:  # an area, in pixels or real units
        return Size(limits.slider_high or limits.high, is_area=True)
    if isinstance(value, bool):
        return Check(title_of(parameter), value)
    if limits and isinstance(value, tuple):
        return Numbers(limits, value)
    if limits and isinstance(value, int | float):
        return Number(limits, value, is_whole=any(part is int for part in parts))
    return None


class Form(QWidget):
    """Rows of widgets. A field has the name of the setting that it shows."""

    edited = Signal(object)
    """Gives the settings that the user has set, by name."""

    def __init__(self, part: str = "") -> None:
        """`part` names the nested settings that the fields belong to."""
        super().__init__()
        self._prefix = f"{part}." if part else ""
        self._usual: dict[str, tuple[str, object]] = {}
        self.fields: dict[str, Field] = {}
        self._rows: dict[str, list[QWidget]] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(4)
        self._grid.setColumnMinimumWidth(0, _LABEL_WIDTH)
        self._grid.setColumnStretch(1, 1)

    def __getitem__(self, name: str) -> Any:
        return self.fields[name]

    def add(self, name: str, title: str | None, widget: W, tooltip: str = "") -> W:
        """Add a field or any Qt widget. With no title it takes the form's whole width."""
        native: QWidget = getattr(widget, "native", widget)
        index = len(self._rows)
        self._rows[name] = [native]
        if title is None or isinstance(widget, Check):
            self._grid.addWidget(native, index, 0, 1, 2)
        else:
            label = QLabel(title)
            label.setTextFormat(Qt.TextFormat.PlainText)
            label.setWordWrap(True)
            label.setFixedWidth(_LABEL_WIDTH)
            self._rows[name].append(label)
            self._grid.addWidget(label, index, 0)
            self._grid.addWidget(native, index, 1)
        for part in self._rows[name] if tooltip else []:
            part.setToolTip(tip(tooltip))
        for kind in (QAbstractSpinBox, QComboBox, QSlider):
            for part in native.findChildren(kind):
                part.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
                part.installEventFilter(self)
        if isinstance(widget, Field):
            self.fields[name] = widget
            self._usual[name] = "" if isinstance(widget, Check) else title or "", widget.value
            widget.changed.connect(partial(_tell, weakref.ref(self), name))
        return widget

    def add_parameters(
        self, function: Callable[..., object], *names: str, **starts: object
    ) -> None:
        """Add fields for the named options, or else for all that have one. `starts` are values."""
        options = declaration_of(function).options
        for name in names or options:
            parameter = options[name]
            if (field := field_for(parameter, starts.get(name, parameter.default))) is not None:
                self.add(name, title_of(parameter), field, parameter.description)

    def add_fields(self, settings: type[BaseModel], **texts: tuple[str, str]) -> None:
        """Add fields for settings that declare a `Range` or a `Choice`, with title and tooltip."""
        hints = typing.get_type_hints(settings, include_extras=True)
        for name, (title, tooltip) in texts.items():
            parameter = Parameter(name, hints[name], settings.model_fields[name].default, tooltip)
            self.add(name, title, field_for(parameter, parameter.default), tooltip)

    def edit(self, **fields: object) -> None:
        """Tell of what the user did with a widget that is no field."""
        self.edited.emit({self._prefix + name: value for name, value in fields.items()})

    def set_pixel_size(self, micrometers: float | None) -> None:
        for field in self.fields.values():
            if isinstance(field, Size):
                field.set_pixel_size(micrometers)

    def take_as_usual(self, name: str) -> None:
        """The field's value is one that the user did not set."""
        self._usual[name] = self._usual[name][0], self.fields[name].value

    def unusual(self) -> list[str]:
        """Words for each field in use that is not as it started, such as "Minimum size 50 px"."""
        inner = [rows[0] for rows in self._rows.values() if isinstance(rows[0], Form)]
        return [words for form in inner if not form.isHidden() for words in form.unusual()] + [
            f"{title} {self.fields[name].words()}".strip()
            for name, (title, usual) in self._usual.items()
            if self.fields[name].value != usual and not self._rows[name][0].isHidden()
        ]

    def values(self, *names: str) -> Keywords:
        return {name: self.fields[name].value for name in names or self.fields}

    def put(self, values: Mapping[str, object]) -> None:
        """Set the fields that this form has, silently."""
        for name, value in values.items():
            if name in self.fields and (value is not None or self.fields[name].takes_none):
                self.fields[name].put(value)

    def show_rows(self, **shown: object) -> None:
        for name, is_shown in shown.items():
            for part in self._rows[name]:
                part.setVisible(bool(is_shown))

    def set_title(self, name: str, title: str) -> None:
        self._rows[name][1].setText(title)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # Scrolling the dock must not change the fields that pass under the pointer.
        if event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()
            return True
        return False


def _tell(form: "weakref.ref[Form]", name: str, value: object) -> None:
    if (alive := form()) is not None:  # a field must not keep its form alive
        alive.edit(**{name: value})
