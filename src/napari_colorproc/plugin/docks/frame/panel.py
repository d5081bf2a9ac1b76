"""`Panel`: what every dock has, whether or not it works on an image."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

from magicgui.widgets import Container, Widget
from napari.components import ViewerModel
from napari.layers import Labels
from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy
from superqt import QCollapsible

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.plugin.background.removal import make_canvas_current
from napari_colorproc.plugin.background.warmup import spare_napari_compiling, warm_up_napari
from napari_colorproc.plugin.background.worker import Job, Worker
from napari_colorproc.plugin.docks.frame.lifetime import DockWatcher
from napari_colorproc.plugin.docks.frame.registry import register, unregister
from napari_colorproc.plugin.docks.frame.settings import Settings
from napari_colorproc.plugin.docks.frame.workspace import workspace_of
from napari_colorproc.plugin.layers.connections import Connections
from napari_colorproc.plugin.layers.geometry import unwrapped
from napari_colorproc.plugin.layers.undo import Undoable, newest
from napari_colorproc.plugin.widgets import basics
from napari_colorproc.plugin.widgets.basics import Text, column
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.keys import Keys
from napari_colorproc.plugin.widgets.status import Status

S = TypeVar("S", bound=Settings)


class _Scroll(QScrollArea):
    """The body's frame, which asks for a dock's usual size."""

    def sizeHint(self) -> QSize:
        return QSize(340, 600)


class Panel(Container[Widget], Generic[S]):
    """A view of some settings. From the top: the body, "More", the status line and the footer.

    What the user does in a form goes to `edit`, and new settings come back by `show_settings`.
    """

    title: ClassVar[str]
    first_settings: S

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(labels=False)
        self.viewer: ViewerModel = unwrapped(napari_viewer)
        self.is_closed, self.is_in_front = False, True
        self.is_tuned = False
        """Whether the user has changed a setting that the study has not yet been told of."""
        register(self)
        self.workspace = workspace_of(self.viewer)
        self._state: Undoable[S] = self.workspace.settings.setdefault(
            self.title, Undoable(self.first_settings)
        )
        self.connections = Connections()
        self.worker, self.long_worker = Worker(), Worker()
        self.status = Status(self.long_worker, self.worker)
        self.form, self.more, self.reading = Form(), Form(), Form()
        self.keys = Keys(self.native)
        self._undo_keys = Keys(self.native)
        self._undo_keys.add("Ctrl+Z", self.undo)
        self._undo_keys.add("Ctrl+Shift+Z", self.redo)
        self._lay_out()

        self._timer = QTimer(self.native)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._update)
        self.form.edited.connect(self.edit)
        self.more.edited.connect(self.edit)
        self.connections.add_all(self.viewer.layers, "inserted removed renamed", self._on_layers)
        self.connections.add(self.viewer.layers.selection.events.active, self._turn_keys)
        self.connections.add(self.viewer.layers.events.removing, self._on_removing)
        self._turn_keys()
        DockWatcher(self)
        spare_napari_compiling()
        QTimer.singleShot(0, warm_up_napari)
        self.set_up()
        self._show()
        self.update_soon()

    def _lay_out(self) -> None:
        self.more_section = QCollapsible("▸ More", expandedIcon=" ", collapsedIcon=" ")
        self.more_section.toggled.connect(self._show_folded)
        self.more_section.setDuration(0)
        self.more_section.layout().setContentsMargins(0, 0, 0, 0)
        self.more_section.content().layout().setContentsMargins(0, 0, 0, 0)
        self.more_section.toggleButton().setToolTip("Show the settings that are needed less often.")
        self.more_section.addWidget(column(self.more, self.reading))
        self.folded = Text(small=True)
        self.body = column(self.form, self.more_section)
        self.body.layout().addStretch(1)
        self.body.layout().setContentsMargins(0, 0, 4, 0)
        scroll = _Scroll()
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setMinimumWidth(320)
        scroll.setWidget(self.body)
        self.margins = (6, 4, 4, 6)
        self.native.layout().addWidget(scroll, 1)
        self.native.layout().addWidget(self.folded)
        self.native.layout().addWidget(self.status)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def __bool__(self) -> bool:
        return True

    # For subclasses.

    def set_up(self) -> None:
        """Add the widgets."""
        raise NotImplementedError

    def show_settings(self, settings: S) -> None:
        """Put the settings into the widgets, silently, and show the rows that they use."""
        self.form.put(dict(settings))
        self.more.put(dict(settings))

    def job(self) -> Job | None:
        """The work that shows what the settings give."""
        return None

    def follow_layers(self) -> None:
        """A layer has come, gone or been renamed."""

    def peer_changed(self, peer: "AnyPanel") -> None:
        """Another dock of this viewer has a new result."""

    def undoables(self) -> list[Undoable[Any]]:
        return [self._state]

    def release(self) -> None:
        """Undo every connection. The widgets may be gone already."""
        self.is_closed = True
        unregister(self)
        self.connections.clear()
        self.worker.cancel()
        self.long_worker.cancel()

    def start(self, make_job: Callable[[], Job]) -> None:
        """Begin long work. A problem in setting it up goes to the status line."""
        if self.long_worker.is_busy:
            self.status.say("Wait for the work that is running, or cancel it.")
            return
        try:
            self.long_worker.submit(make_job())
            self.status.follow()
        except Exception as error:
            self.status.complain(error)

    def complain_instead(self, error: Exception) -> None:
        """Show a problem, and drop the update whose words would replace it."""
        self._timer.stop()
        self.worker.cancel()
        self.status.complain(error)

    def ask_to_save(
        self, title: str, name: str, kinds: dict[str, str], save: Callable[[str], object]
    ) -> None:
        """Ask for a path, and save a small file there."""
        if path := basics.ask_to_save(self.native, title, name, kinds):
            try:
                save(path)
                self.status.say(f"Saved {Path(path).name}.")
            except Exception as error:
                self.status.complain(error)

    # Settings.

    @property
    def settings(self) -> S:
        return self._state.value

    def edit(self, fields: Mapping[str, object]) -> None:
        """The user has set these fields. A dotted name is a field of nested settings."""
        try:
            settings = self.after_edit(_edited(self.settings, fields), fields)
        except ColorProcError as error:
            self._show()
            self.status.complain(error)
            return
        self.set_settings(settings, gesture=tuple(fields))

    def after_edit(self, settings: S, fields: Mapping[str, object]) -> S:
        return settings

    def set_settings(self, settings: S, *, gesture: tuple[str, ...] | None = None) -> None:
        """One step that can be undone."""
        if settings != self.settings:
            self._state.commit(settings, gesture)
            self.is_tuned = True
        self._show()
        self.refresh()

    def adapt_settings(self, settings: S) -> None:
        """A change that the user did not ask for, and so is no step to undo."""
        self._state.value = settings
        self._show()

    def undo(self, *, back: bool = True) -> None:
        if (latest := newest(self.undoables(), back=back)) is None:
            self.status.say(f"There is nothing to {'undo' if back else 'redo'}.")
            return
        latest.step(back=back)
        self.is_tuned |= latest is self._state
        self.after_undo()

    def redo(self) -> None:
        self.undo(back=False)

    def after_undo(self) -> None:
        self._show()
        self.refresh()

    def _show(self) -> None:
        self.show_settings(self.settings)
        self._show_folded()

    def _show_folded(self, *_: object) -> None:
        """Nothing may act unseen. The arrow is text, as an icon would not follow the theme."""
        is_open = self.more_section.isExpanded()
        self.more_section.setText(f"{'▾' if is_open else '▸'} More")
        in_use = [] if is_open else self.more.unusual() + self.reading.unusual()
        self.folded.say(f"Under More: {'; '.join(in_use)}" if in_use else "")

    # Upkeep.

    @property
    def is_busy(self) -> bool:
        is_working = self.worker.is_busy or self.long_worker.is_busy
        return is_working or self._timer.isActive()

    def refresh(self, *_: object) -> None:
        """Something that the result depends on has changed."""
        self.update_soon()

    def update_soon(self, *_: object) -> None:
        """Changes that come together make one update."""
        if not self.is_closed:
            self._timer.start(0)

    def set_in_front(self, is_in_front: bool) -> None:
        if is_in_front and not self.is_in_front:
            self.update_soon()
        self.is_in_front = is_in_front
        self._turn_keys()

    def close(self) -> None:
        if not self.is_closed:
            self._timer.stop()
            self.status.stop()
            self.keys.clear()
            self._undo_keys.clear()
            self.release()
            self.native.deleteLater()

    def _update(self) -> None:
        if not self.is_in_front:
            return
        try:
            job = self.job()
        except Exception as error:
            self.worker.cancel()
            self.worker.failed.emit(error)
        else:
            if job is not None:
                self.worker.submit(job)
                self.status.follow()
        self._show_folded()

    def _turn_keys(self) -> None:
        active = self.viewer.layers.selection.active
        has_own_undo = isinstance(active, Labels) and not active.metadata
        self.keys.turn(self.is_in_front)
        self._undo_keys.turn(self.is_in_front and not has_own_undo)

    def _on_removing(self) -> None:
        make_canvas_current(self.viewer)  # the user may be deleting several

    def _on_layers(self) -> None:
        if not self.is_closed:
            self.follow_layers()


AnyPanel: TypeAlias = Panel[Any]


def _edited(settings: S, fields: Mapping[str, object]) -> S:
    own: dict[str, object] = {}
    for path, value in fields.items():
        name, _, rest = path.partition(".")
        inner = own.get(name, getattr(settings, name, None))
        own[name] = _edited(inner, {rest: value}) if rest and isinstance(inner, Settings) else value
    return settings.edited(**own)
