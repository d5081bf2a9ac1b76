"""`Panel`: what every dock has, whether or not it makes a layer."""

import importlib
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

from magicgui.widgets import Container
from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QFrame, QMainWindow, QScrollArea, QSizePolicy
from superqt import QCollapsible

from napari_colorproc.plugin.background.warmup import warm_up_napari
from napari_colorproc.plugin.background.worker import Job, Worker
from napari_colorproc.plugin.layers.connections import Connections
from napari_colorproc.plugin.layers.geometry import unwrapped
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.widgets import basics
from napari_colorproc.plugin.widgets.basics import column
from napari_colorproc.plugin.widgets.form import Form
from napari_colorproc.plugin.widgets.layer_picker import LayerPicker
from napari_colorproc.plugin.widgets.place_picker import PlacePicker
from napari_colorproc.plugin.widgets.status import Status

PLUGIN = "napari-colorproc"
DOCKS = {
    "Segment": "segment:SegmentDock",
    "Color slicing": "slicing:SlicingDock",
    "Convert": "convert:ConvertDock",
    "Pseudocolor": "pseudocolor:PseudocolorDock",
    "Quantize": "quantize:QuantizeDock",
    "Adjust": "adjust:AdjustDock",
    "Filter": "filter:FilterDock",
    "Stains": "stains:StainsDock",
    "Explore": "explore:ExploreDock",
    "Measure": "measure:MeasureDock",
    "Batch": "batch:BatchDock",
}
_open: "weakref.WeakValueDictionary[int, Panel]" = weakref.WeakValueDictionary()
_windowless: dict[int, "Panel"] = {}
"""Docks of a bare viewer model, which no window keeps alive until they are closed."""


def open_panels(viewer: Any) -> list["Panel"]:
    return [panel for panel in _open.values() if panel.viewer is viewer]


def dock_class(title: str) -> Any:
    module, name = DOCKS[title].split(":")
    return getattr(importlib.import_module(f"napari_colorproc.plugin.docks.{module}"), name)


def open_dock(viewer: Any, title: str) -> Any:
    """The viewer's dock of this title, opened if need be and brought to the front."""
    viewer = unwrapped(viewer)
    panel = next((panel for panel in open_panels(viewer) if panel.title == title), None)
    if panel is None and hasattr(viewer, "window"):
        panel = unwrapped(viewer.window.add_plugin_dock_widget(PLUGIN, title)[1])
    if panel is None:
        panel = dock_class(title)(viewer)
        _windowless[id(panel)] = panel
    if isinstance(frame := panel.native.parent(), QDockWidget):
        frame.show()
        frame.raise_()
    return panel


class _Scroll(QScrollArea):
    def sizeHint(self) -> QSize:
        return QSize(340, 600)


class _Lifetime(QObject):
    """napari tells a widget nothing when it is docked or closed, but gives it another parent."""

    def __init__(self, panel: "Panel") -> None:
        super().__init__(panel.native)
        self._panel = weakref.ref(panel)
        panel.native.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if (
            kind in (QEvent.Type.ParentChange, QEvent.Type.Close)
            and (panel := self._panel()) is not None
        ):
            if kind == QEvent.Type.Close or watched.parent() is None:
                panel.close()
            elif isinstance(watched.parent(), QDockWidget):
                watched.parent().visibilityChanged.connect(self._on_visibility)
                watched.parent().toggleViewAction().toggled.connect(self._on_toggled)
                QTimer.singleShot(0, self._tabify)
        return False

    def _on_visibility(self, is_visible: bool) -> None:
        if (panel := self._panel()) is not None and not panel.is_closed:
            panel.set_in_front(is_visible)

    def _on_toggled(self, is_shown: bool) -> None:
        if is_shown and (panel := self._panel()) is not None and not panel.is_closed:
            QTimer.singleShot(0, self._raise)

    def _raise(self) -> None:
        if (frame := self.parent().parent()) is not None:
            frame.raise_()

    def _tabify(self) -> None:
        """Share one place with the other color docks: a small screen has room for one."""
        panel = self._panel()
        if panel is None or panel.is_closed:
            return
        frames = [
            other.native.parent() for other in open_panels(panel.viewer) if other is not panel
        ]
        own = panel.native.parent()
        own.setWindowTitle(panel.title)  # short enough for a tab
        docked = [
            f
            for f in frames
            if isinstance(f, QDockWidget) and not f.isFloating() and not f.isHidden()
        ]
        if docked and isinstance(window := own.parent(), QMainWindow):
            window.tabifyDockWidget(docked[0], own)
            own.show()
            own.raise_()


class Panel(Container):  # type: ignore[type-arg]
    """From the top: the body, "More", the status line and the footer. The first two scroll."""

    title: ClassVar[str]

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(labels=False)
        self.viewer = unwrapped(napari_viewer)
        self.is_closed, self.is_in_front = False, True
        self.connections = Connections()
        self.worker, self.long_worker = Worker(), Worker()
        self.status = Status(self.long_worker, self.worker)
        self.form, self.more, self.reading = Form(), Form(), Form()
        self._pickers: list[Any] = []

        self.more_section = QCollapsible("▸ More", expandedIcon=" ", collapsedIcon=" ")
        self.more_section.toggled.connect(self._on_more)
        self.more_section.setDuration(0)
        self.more_section.layout().setContentsMargins(0, 0, 0, 0)
        self.more_section.content().layout().setContentsMargins(0, 0, 0, 0)
        self.more_section.toggleButton().setToolTip("Show the settings that are needed less often.")
        self.more_section.addWidget(column(self.more, self.reading))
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
        self.native.layout().addWidget(self.status)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

        self._timer = QTimer(self.native)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._refresh_now)
        self.form.changed.connect(self.refresh)
        self.more.changed.connect(self.refresh)
        self.connections.add_all(self.viewer.layers, "inserted removed renamed", self._on_layers)
        _Lifetime(self)
        self.native.destroyed.connect(_Farewell(self))
        _open[id(self)] = self
        QTimer.singleShot(0, warm_up_napari)

    def __bool__(self) -> bool:
        return True

    # For subclasses.

    def job(self) -> Job | None:
        """Copy the settings, and give the work that shows their result."""
        return None

    def follow_layers(self) -> None:
        for picker in self._pickers:
            picker.follow_layers()

    def peer_changed(self, peer: "Panel") -> None:
        """Another dock of this viewer has a new result."""

    def release(self) -> None:
        """Undo every connection. The widgets may be gone already."""
        self.is_closed = True
        _open.pop(id(self), None)
        _windowless.pop(id(self), None)
        self.connections.clear()
        self.worker.cancel()
        self.long_worker.cancel()
        for picker in self._pickers:
            picker.close()

    def place_picker(
        self,
        source: Callable[[], Source | None],
        nothing: str,
        layer_name: str,
        *,
        pinned: bool = False,
    ) -> PlacePicker:
        self._pickers.append(
            picker := PlacePicker(self.viewer, source, nothing, layer_name, pinned=pinned)
        )
        return picker

    def layer_picker(self, nothing: str) -> LayerPicker:
        self._pickers.append(picker := LayerPicker(self.viewer, nothing))
        return picker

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

    # For everyone.

    @property
    def is_busy(self) -> bool:
        return self._timer.isActive() or self.worker.is_busy or self.long_worker.is_busy

    def refresh(self, *_: object) -> None:
        """A setting has changed."""
        self.update_soon()

    def update_soon(self) -> None:
        """Changes that come together make one update."""
        if not self.is_closed:
            self._timer.start(0)

    def set_in_front(self, is_in_front: bool) -> None:
        if is_in_front and not self.is_in_front:
            self.update_soon()
        self.is_in_front = is_in_front

    def close(self) -> None:
        if not self.is_closed:
            self._timer.stop()
            self.status.stop()
            self.release()
            self.native.deleteLater()

    def _refresh_now(self) -> None:
        if not self.is_in_front:
            return
        try:
            job = self.job()
        except Exception as error:
            self.worker.cancel()
            self.worker.failed.emit(error)
            return
        if job is not None:
            self.worker.submit(job)
            self.status.follow()

    def _on_more(self, is_open: bool) -> None:
        # In the title, because an icon would not follow the theme.
        self.more_section.setText(f"{'▾' if is_open else '▸'} More")

    def _on_layers(self) -> None:
        if not self.is_closed:
            self.follow_layers()


class _Farewell:
    """Releases a panel whose window is destroyed with the dock still in it.

    It is kept alive until then: Qt would call it even after Python had collected it, and crash.
    """

    _waiting: ClassVar[set["_Farewell"]] = set()

    def __init__(self, panel: Panel) -> None:
        self._panel = weakref.ref(panel)
        self._waiting.add(self)

    def __call__(self, *_: object) -> None:
        self._waiting.discard(self)
        if (panel := self._panel()) is not None and not panel.is_closed:
            with suppress(RuntimeError):
                panel.release()
