"""The list of classes: each has a name, a color, and a layer in which its examples are marked."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from napari.layers import Labels, Shapes
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLineEdit, QVBoxLayout, QWidget

from napari_colorproc.core.legend import LabelClass
from napari_colorproc.plugin.layers.classes import Marked, drawn_color, marked_by
from napari_colorproc.plugin.layers.drawing import add_shapes, recolor, start_drawing
from napari_colorproc.plugin.layers.history import KEY, ROLE
from napari_colorproc.plugin.layers.marks import can_mark
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.layers.watch import WatchedMarks
from napari_colorproc.plugin.widgets.basics import Text, button, column, menu_button, row, tip
from napari_colorproc.plugin.widgets.fields import Swatch


@dataclass(eq=False)
class _Member:
    watched: WatchedMarks
    color: str
    painted: dict[int, tuple[str, str]] = field(default_factory=dict)
    """For a Labels layer, the name and color of each value that was found in it."""


class _Row(QWidget):
    def __init__(self, owner: "ClassList", member: _Member, value: int | None) -> None:
        super().__init__()
        self.swatch, self.name, self.figures = (
            Swatch("white", typed=False),
            QLineEdit(),
            Text(small=True),
        )
        self.swatch.chip.setToolTip("Change this class's color.")
        self.name.setToolTip(tip("The class's name, for layers and tables."))
        self.draw_button = button(
            "Draw", "Draw more examples of this class.", partial(owner.draw, member, value)
        )
        self.remove_button = button(
            "✕",
            "Leave this class out. Its layer stays.",
            partial(owner.remove, member.watched.layer),
        )
        self.remove_button.setFixedWidth(26)
        self.swatch.changed.connect(lambda color: owner.describe(member, value, color=color))
        self.name.editingFinished.connect(
            lambda: owner.describe(member, value, name=self.name.text())
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        layout.addWidget(line := row(self.swatch, self.name, self.draw_button, self.remove_button))
        line.layout().setStretch(1, 1)
        layout.addWidget(self.figures)


class ClassList(QWidget):
    changed = Signal()

    def __init__(
        self, viewer: Any, source: Callable[[], Source | None], noun: str = "class"
    ) -> None:
        """`noun` is what the user calls one, and the role of the layers that are made."""
        super().__init__()
        self._viewer, self._source, self._noun = viewer, source, noun
        self._members: list[_Member] = []
        self._seen: set[Hashable] = set()
        self.rows: dict[tuple[Hashable, int | None], _Row] = {}
        self._list = column()
        self.add_button = button(
            f"Add {noun}",
            f"Start a {noun}, and draw a few examples of it on the image.",
            self.add_class,
        )
        self.use_button = menu_button(
            "Use a layer", "Take examples from a Shapes, Points or Labels layer.", self._usable
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(self._list)
        layout.addWidget(row(self.add_button, self.use_button))
        self.follow_layers()

    @property
    def layers(self) -> list[Any]:
        return [member.watched.layer for member in self._members]

    @property
    def has_paint(self) -> bool:
        """Whether a Labels layer is among them, which may hold any number of classes."""
        return any(isinstance(layer, Labels) for layer in self.layers)

    def add_class(self) -> None:
        source, active = self._source(), self._viewer.layers.selection.active
        if source is None:
            return
        idle = [layer for layer in self.layers if isinstance(layer, Shapes) and not len(layer.data)]
        if idle:
            layer = idle[0]
        elif (
            isinstance(active, Shapes) and active not in self.layers and ROLE not in active.metadata
        ):
            layer = active
        else:
            number = self._free_number()
            name, color = f"{self._noun.capitalize()} {number}", LabelClass.numbered(number).color
            layer = add_shapes(self._viewer, source, name, color, self._noun)
        self.use(layer)
        if not len(layer.data):
            recolor(layer, self._members[self.layers.index(layer)].color)
        start_drawing(self._viewer, layer)

    def use(self, layer: Any) -> None:
        if layer not in self.layers:
            color = drawn_color(layer) or LabelClass.numbered(self._free_number()).color
            self._members.append(
                _Member(WatchedMarks(self._viewer, layer, self.changed.emit, pinned=True), color)
            )
            self._update()

    def remove(self, layer: Any) -> None:
        self._members.pop(self.layers.index(layer)).watched.close()
        self._update()

    def draw(self, member: _Member, value: int | None) -> None:
        start_drawing(self._viewer, member.watched.layer)
        if value is not None:
            member.watched.layer.selected_label = value

    def describe(self, member: _Member, value: int | None, name: str = "", color: str = "") -> None:
        """The user has typed a name, or chosen a color."""
        layer = member.watched.layer
        if value is not None:
            old_name, old_color = member.painted[value]
            member.painted[value] = (name.strip() or old_name, color or old_color)
        elif color:
            member.color = color
            if not isinstance(layer, Labels):
                recolor(layer, color)
        elif name.strip() not in ("", layer.name):
            layer.name = name.strip()
        else:
            return
        self._update()

    def follow_layers(self) -> None:
        """Take up layers that were made for this, and a user's own if there is no class yet."""
        present = list(self._viewer.layers)
        for layer in self.layers:
            if layer not in present:
                self.remove(layer)
        new = [layer for layer in present if can_mark(layer) and layer.unique_id not in self._seen]
        self._seen = {layer.unique_id for layer in present}
        for layer in new:
            if layer.metadata.get(ROLE) == self._noun:
                self.use(layer)
        own = [layer for layer in new if ROLE not in layer.metadata and KEY not in layer.metadata]
        if own and not self._members and self._noun == "class":
            active = self._viewer.layers.selection.active
            self.use(active if active in own else own[-1])
        if self._show_rows():
            self.changed.emit()

    def marked(self, source: Source) -> Callable[[], list[Marked]]:
        """Gives each class with its place. That is safe to call on another thread."""
        return marked_by(
            source,
            [
                (m.watched.layer, m.watched.areas(source), m.color, dict(m.painted))
                for m in self._members
            ],
        )

    def show_classes(self, marked: Sequence[Marked], figures: Mapping[int, str]) -> None:
        """Show the classes that were found, with words for each label."""
        for member in self._members:
            found = [
                m
                for m in marked
                if m.layer_id == member.watched.layer.unique_id and m.value is not None
            ]
            member.painted = {
                m.value: member.painted.get(m.value, (m.identity.name, m.identity.color))
                for m in found
                if m.value
            }
        self._show_rows()
        labels = {(m.layer_id, m.value): m.identity.label for m in marked}
        for key, line in self.rows.items():
            line.figures.say(figures.get(labels.get(key, 0), ""))

    def close_down(self) -> None:
        for member in self._members:
            member.watched.close()
        self._members = []

    def _free_number(self) -> int:
        colors = {member.color for member in self._members}
        free = (n for n in range(1, 11) if LabelClass.numbered(n).color not in colors)
        return next(free, len(self._members) + 1)

    def _usable(self) -> list[tuple[str, Callable[[], object]]]:
        layers = [
            layer for layer in self._viewer.layers if can_mark(layer) and layer not in self.layers
        ]
        entries: list[tuple[str, Callable[[], object]]] = [
            (layer.name, partial(self.use, layer))
            for layer in layers
            if layer.metadata.get(ROLE) != "preview"
        ]
        return entries or [("There is no other Shapes, Points or Labels layer", tuple)]

    def _update(self) -> None:
        self._show_rows()
        self.changed.emit()

    def _show_rows(self) -> bool:
        """Gives whether a name has changed."""
        wanted: dict[Any, tuple[_Member, str, str]] = {}
        renamed = False
        for member in self._members:
            layer = member.watched.layer
            entries: dict[Any, tuple[str, str]] = member.painted or {
                None: (layer.name, member.color)
            }
            wanted |= {
                (layer.unique_id, value): (member, *entry) for value, entry in entries.items()
            }
        for key in self.rows.keys() - wanted.keys():
            gone = self.rows.pop(key)
            gone.hide()
            gone.deleteLater()
        for key, (member, name, color) in wanted.items():
            if key not in self.rows:
                self.rows[key] = _Row(self, member, key[1])
                self._list.layout().addWidget(self.rows[key])
            line = self.rows[key]
            line.swatch.put(color)
            if line.name.text() != name and not line.name.isModified():
                renamed = True
            if renamed or not line.name.hasFocus():
                line.name.setText(name)
        return renamed
