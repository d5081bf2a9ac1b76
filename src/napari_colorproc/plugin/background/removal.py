"""Removing layers without crashing napari.

napari frees a removed layer's textures in whichever OpenGL context is current. If that is not the
canvas's, as after an earlier removal in the same turn of the event loop, a later drawing crashes.
"""

from collections.abc import Iterable
from contextlib import suppress

from napari.components import ViewerModel
from napari.layers import Layer

from napari_colorproc.plugin.layers.visibility import select


def make_canvas_current(viewer: ViewerModel) -> None:
    # A bare viewer model has no window, and napari has no public name for its canvas.
    with suppress(AttributeError, RuntimeError):
        viewer.window._qt_viewer.canvas.native.makeCurrent()  # type: ignore[attr-defined]


def remove_layers(viewer: ViewerModel, layers: Iterable[Layer]) -> None:
    """Every layer that the plugin removes goes through here. The selection stays."""
    for layer in [layer for layer in layers if layer in viewer.layers]:
        selected = [other for other in viewer.layers.selection if other is not layer]
        make_canvas_current(viewer)
        viewer.layers.remove(layer)
        if selected:
            select(viewer, selected)
