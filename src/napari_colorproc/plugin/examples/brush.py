"""`Brush`: drawing on a class's layer with the mouse, with no change of tool."""

from collections.abc import Callable, Generator, Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Shapes

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.plugin.examples.book import ExampleBook
from napari_colorproc.plugin.examples.gestures import as_shape
from napari_colorproc.plugin.layers.geometry import MouseEvent, position_in
from napari_colorproc.plugin.layers.marks import Marks
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.regions.region import Region

_LEFT_BUTTON = 1
_TRAIL_STEP = 6
"""Pixels of the screen between the dashes that follow the mouse."""


class Brush:
    """While it has a layer, a left drag there draws and does not pan."""

    def __init__(
        self, viewer: ViewerModel, book: ExampleBook, drawn: Callable[[Region], object]
    ) -> None:
        """`drawn` is given each finished gesture, in the pixels of the brush's source."""
        self._viewer, self._book, self._drawn = viewer, book, drawn
        self.layer: Shapes | None = None
        self._source: Source | None = None
        self._drag: Generator[None, None, None] | None = None
        self.size = 12
        """Its width, in pixels of the screen."""
        self.is_panning = False

    def put_on(self, layer: Shapes, source: Source) -> None:
        if layer is not self.layer:
            self.lift()
            self.layer, layer.mode = layer, "pan_zoom"
            layer.mouse_drag_callbacks.append(self._on_drag)
        self._source = source
        self.pan(self.is_panning)

    def lift(self) -> None:
        layer, self.layer, self._source = self.layer, None, None
        if layer is not None:
            if self._drag is not None:
                self._drag.close()  # no release may ever come
            layer.mouse_drag_callbacks[:] = [
                c for c in layer.mouse_drag_callbacks if c != self._on_drag
            ]
            if layer.mode == "pan_zoom":
                layer.mouse_pan, layer.cursor = True, "standard"

    def pan(self, is_panning: bool) -> None:
        """Let drags move the view for a while. In 3-D they always do."""
        self.is_panning = is_panning
        if self.layer is not None and self.layer.mode == "pan_zoom":
            moves = is_panning or self._viewer.dims.ndisplay != 2
            self.layer.mouse_pan, self.layer.cursor = moves, "standard" if moves else "cross"

    def _on_drag(self, layer: Shapes, event: MouseEvent) -> Generator[None, None, None]:
        if self._drag is not None:
            self._drag.close()
        self._drag = self._follow_mouse(layer, event)
        return self._drag

    def _follow_mouse(self, layer: Shapes, event: MouseEvent) -> Generator[None, None, None]:
        source = self._source
        if (
            source is None
            or layer.mouse_pan
            or layer.mode != "pan_zoom"
            or event.button != _LEFT_BUTTON
        ):
            return
        path = [np.array(event.position)]
        trail_end, zoom = path[0], self._viewer.scene.camera.zoom
        self._book.has_trail = True
        try:
            yield
            while event.type == "mouse_move":
                path.append(np.array(event.position))
                if np.linalg.norm(path[-1] - trail_end) * zoom > _TRAIL_STEP:
                    self._add(layer, "line", [trail_end, path[-1]], self.size / zoom)
                    trail_end = path[-1]
                yield
            path.append(np.array(event.position))  # a busy napari drops the last moves
        finally:
            self._book.has_trail = False
            for shown in self._book.shown.values():
                if shown.layer is layer:
                    shown.contents = None
        self._drag = None
        self._drawn(self.region_of(path, layer, source) if layer is self.layer else Region())

    def region_of(self, path: Sequence[Array], layer: Shapes, source: Source) -> Region:
        """What a path through the world marks."""
        shown, zoom = list(self._viewer.dims.displayed), self._viewer.scene.camera.zoom
        kind, on_screen = as_shape(np.array(path)[:, shown] * zoom, self.size)
        vertices = np.tile(path[0], (len(on_screen), 1))
        vertices[:, shown] = on_screen / zoom
        own, width = self._in_layer(layer, vertices, self.size / zoom)
        return Marks(layer, self._viewer, pinned=True).region_of(source, own, kind, width)

    def _add(self, layer: Shapes, kind: str, vertices: Sequence[Array], width: float) -> None:
        own, width = self._in_layer(layer, np.array(vertices), width)
        layer.add([own], shape_type=kind, edge_width=width)

    def _in_layer(self, layer: Shapes, vertices: Array, width: float) -> tuple[Array, float]:
        """Vertices and a width of the world, in a layer's own units."""
        shown = list(self._viewer.dims.displayed)
        across = np.tile(vertices[0], (3, 1))
        across[[1, 2], shown] += width
        own, (origin, *ends) = (position_in(layer, self._viewer, v) for v in (vertices, across))
        return own, float(np.sqrt(np.prod(np.linalg.norm(ends - origin, axis=1))))
