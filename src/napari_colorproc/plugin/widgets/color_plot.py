"""Plots of an image's colors: two channels with a lasso, and the chromaticity diagram."""

import html
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from qtpy.QtCore import QRectF, Qt, Signal
from qtpy.QtGui import QMouseEvent

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.plugin.widgets.plots import ACCENT, INK, Plot
from napari_colorproc.spaces.chromaticity import SPECTRAL_LOCUS
from napari_colorproc.spaces.cie import PRIMARIES, WHITES


class _DensityPlot(Plot):
    """How many pixels have each pair of values, as a picture."""

    def __init__(self, tooltip: str) -> None:
        super().__init__(290, tooltip, left_axis=True)
        self.getPlotItem().getAxis("left").setWidth(44)
        self.picture = pg.ImageItem(axisOrder="row-major")
        self.addItem(self.picture)
        self.marks: list[pg.GraphicsObject] = []

    def show_picture(self, picture: Array, box: Array) -> None:
        self.picture.setImage(picture, autoLevels=False, levels=(0, 255))
        self.picture.setRect(QRectF(*box[0], *(box[1] - box[0])))

    def name_axes(self, *names: str) -> None:
        for side, name in zip(("bottom", "left"), names, strict=True):
            # A channel's name is the user's text, and pyqtgraph takes HTML.
            self.setLabel(side, html.escape(name), color=INK, **{"font-size": "11px"})

    def clear_marks(self) -> None:
        while self.marks:
            self.removeItem(self.marks.pop())

    def add_dots(self, points: ArrayLike, color: object, size: float, pen: object = None) -> None:
        self.marks.append(
            dots := pg.ScatterPlotItem(pos=np.array(points), size=size, brush=color, pen=pen)
        )
        self.addItem(dots, ignoreBounds=True)


class ColorPlot(_DensityPlot):
    """The image's colors in a plane of a color space, where a lasso selects them."""

    lassoed = Signal()

    def __init__(self) -> None:
        super().__init__("Draw around colors to select their pixels. Shift adds; a click clears.")
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.outlines: list[Array] = []
        self._kept: list[Array] = []
        self._drawing: list[Array] | None = None
        self._lasso = self.add_line([], "w", 2, connect="finite")
        self._lasso.setZValue(10)

    def show_colors(
        self, picture: Array, box: Array, names: Sequence[str], *, is_wheel: bool
    ) -> None:
        self.show_picture(picture, box)
        self.name_axes(*names)
        self.box.setAspectLocked(is_wheel)
        self.box.setRange(xRange=box[:, 0], yRange=box[:, 1], padding=0)
        self.clear_marks()
        if is_wheel:
            turn, radius = np.linspace(0, 2 * np.pi, 73), box[1, 0] / 1.05
            rim = radius * np.column_stack([np.cos(turn), np.sin(turn)])
            spokes = [point for edge in rim[:-1:12] for point in ((np.nan, np.nan), (0, 0), edge)]
            self.marks.append(self.add_line([*rim, *spokes], "#8a8e98", connect="finite"))

    def add_class(self, color: str, cloud: Array, boundaries: Sequence[Array]) -> None:
        self.add_dots(cloud, pg.mkBrush(f"{color}a0"), 2.5)
        self.marks += [self.add_line(outline, color, 1) for outline in boundaries]

    @property
    def is_drawing(self) -> bool:
        return self._drawing is not None

    def set_outlines(self, outlines: Sequence[Array]) -> None:
        self.outlines = list(outlines)
        self._lasso.setData(
            *np.array([p for o in outlines for p in (*o, o[0], (np.nan,) * 2)]).reshape(-1, 2).T,
            connect="finite",
        )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        adds = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        self._kept, self._drawing = self.outlines if adds else [], [self.position(event)]

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._drawing is not None:
            self._drawing.append(self.position(event))
            self._follow()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._drawing is not None:
            self._follow()
        self._drawing = None

    def _follow(self) -> None:
        points = [[float(f"{value:.5g}") for value in point] for point in self._drawing or ()]
        self.set_outlines([*self._kept, np.array(points)] if len(points) > 2 else self._kept)
        self.lassoed.emit()


class ChromaticityPlot(_DensityPlot):
    """The image's colors on the CIE diagram."""

    BOX = np.array([(0.0, 0.0), (0.85, 0.85)])

    def __init__(self) -> None:
        super().__init__(
            "CIE 1931 xy: the spectral locus, the sRGB triangle, D65, and the image's colors."
        )
        self.name_axes("x", "y")
        self.box.setAspectLocked(True)
        self.box.setRange(xRange=(-0.05, 0.78), yRange=(0, 0.87), padding=0.01)
        locus = list(SPECTRAL_LOCUS.values())
        self.add_line([*locus, locus[0]], INK, 1.5)
        self.add_line([*PRIMARIES, PRIMARIES[0]], "#a0a4ad")
        self.addItem(
            pg.ScatterPlotItem(pos=[WHITES["D65"]], symbol="+", size=9, brush="w", pen="k")
        )
        for length, anchor in (
            (470, (1, 0.3)),
            (500, (-0.1, 0.5)),
            (520, (-0.3, 0.8)),
            (560, (0, 1)),
            (600, (0, 1)),
            (700, (0.5, -0.2)),
        ):
            label = pg.TextItem(
                html=f"<span style='color: {INK}; font-size: 9px'>{length}</span>", anchor=anchor
            )
            label.setPos(*SPECTRAL_LOCUS[length])
            self.addItem(label, ignoreBounds=True)

    def show_mix(self, lights: Array, colors: Sequence[str]) -> None:
        """The x and y of two lights and then of their mix, with their colors."""
        self.clear_marks()
        self.marks.append(self.add_line(lights[:2], ACCENT, 1.5))
        for place, color, size in zip(lights, colors, (9, 9, 13), strict=True):
            self.add_dots([place], color, size, pg.mkPen("w"))
