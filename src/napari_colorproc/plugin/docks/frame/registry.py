"""The docks by their titles: finding, opening and placing them."""

import importlib
import weakref
from typing import TYPE_CHECKING, Any

from napari.components import ViewerModel
from qtpy.QtWidgets import QDockWidget, QMainWindow

from napari_colorproc.plugin.layers.geometry import unwrapped

if TYPE_CHECKING:
    from napari_colorproc.plugin.docks.frame.panel import AnyPanel

PLUGIN = "napari-colorproc"
DOCKS = {
    "Segment": "segment.view:SegmentDock",
    "Color slicing": "segment.view:SlicingDock",
    "Convert": "convert.view:ConvertDock",
    "Pseudocolor": "pseudocolor.view:PseudocolorDock",
    "Quantize": "quantize.view:QuantizeDock",
    "Adjust": "adjust.view:AdjustDock",
    "Filter": "filter.view:FilterDock",
    "Stains": "stains.view:StainsDock",
    "Explore": "explore.view:ExploreDock",
    "Measure": "measure.view:MeasureDock",
    "Study": "study.view:StudyDock",
}
_FORMER_NAMES = {"Batch": "Study"}
_open: "weakref.WeakValueDictionary[int, AnyPanel]" = weakref.WeakValueDictionary()
_windowless: dict[int, "AnyPanel"] = {}
"""Docks of a bare viewer model, which no window keeps alive until they are closed."""


def open_panels(viewer: ViewerModel) -> list["AnyPanel"]:
    return [panel for panel in _open.values() if panel.viewer is viewer]


def register(panel: "AnyPanel") -> None:
    """napari's menu and its Python API each make a dock of their own. The newer takes over."""
    for twin in open_panels(panel.viewer):
        if twin.title == panel.title:
            if isinstance(twin.native.parent(), QDockWidget) and hasattr(twin.viewer, "window"):
                twin.viewer.window.remove_dock_widget(twin.native)
            twin.close()
    _open[id(panel)] = panel


def unregister(panel: "AnyPanel") -> None:
    _open.pop(id(panel), None)
    _windowless.pop(id(panel), None)


def dock_class(title: str) -> Any:
    module, name = DOCKS[_FORMER_NAMES.get(title, title)].split(":")
    return getattr(importlib.import_module(f"napari_colorproc.plugin.docks.{module}"), name)


def open_dock(viewer: ViewerModel, title: str) -> Any:
    """The viewer's dock of this title, opened if need be and brought to the front."""
    viewer, title = unwrapped(viewer), _FORMER_NAMES.get(title, title)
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


def tabify(panel: "AnyPanel") -> None:
    """Share one place with the other color docks: a small screen has room for one."""
    frames = [other.native.parent() for other in open_panels(panel.viewer) if other is not panel]
    own = panel.native.parent()
    own.setWindowTitle(panel.title)  # short enough for a tab
    docked = [
        f for f in frames if isinstance(f, QDockWidget) and not f.isFloating() and not f.isHidden()
    ]
    if docked and isinstance(window := own.parent(), QMainWindow):
        window.tabifyDockWidget(docked[0], own)
        own.show()
        own.raise_()
