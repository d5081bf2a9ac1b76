"""A dot for each image, by group."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Signal
from qtpy.QtGui import QMouseEvent

from napari_colorproc.batch.items import ImageResult
from napari_colorproc.batch.numbers import Number, value_of
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.plugin.widgets.plots import ACCENT, INK, Plot

_REACH_PIXELS = 10
_FLAGGED = "#ff7a45"


class DotPlot(Plot):
    """A bar marks each group's mean. Flagged images are orange."""

    chosen = Signal(object, object)
    """With an image's path and scene."""

    def __init__(self) -> None:
        super().__init__(150, "Click a dot to see its image. Orange is flagged.", left_axis=True)
        self.results: list[ImageResult] = []
        self.places = np.empty((0, 2))
        self._dots = pg.ScatterPlotItem(size=7, pen=None)
        self._means = pg.PlotCurveItem(pen=pg.mkPen(ACCENT, width=2), connect="pairs")
        self.addItem(self._means)
        self.addItem(self._dots)

    def show_number(self, number: Number, results: Sequence[ImageResult], is_hue: bool) -> None:
        known = [(own, v) for own in results if (v := value_of(number, own)) is not None]
        self.results, values = [own for own, _ in known], np.array([v for _, v in known])
        names, columns = np.unique([own.group for own in self.results], return_inverse=True)
        # Steps of the golden ratio spread any number of dots evenly, the same way each time.
        spread = (np.arange(len(values)) * 0.618 + 0.5) % 1 - 0.5
        self.places = np.column_stack([columns + 0.5 * spread, values])
        plain, flagged = pg.mkBrush(INK), pg.mkBrush(_FLAGGED)
        self._dots.setData(
            pos=self.places, brush=[flagged if r.flags else plain for r in self.results]
        )
        mean = _mean_hue if is_hue else np.mean
        means = [mean(values[columns == column]) for column in range(len(names))]
        ends = np.add.outer(np.arange(len(names)), (-0.35, 0.35)).ravel()
        self._means.setData(ends, np.repeat(means, 2))
        titles = [str(name) or ("All" if len(names) == 1 else "No group") for name in names]
        self.getPlotItem().getAxis("bottom").setTicks([list(enumerate(titles))])
        low, high = values.min(initial=0), values.max(initial=0)
        self.box.setRange(
            xRange=(-0.5, len(names) - 0.5), yRange=(low, high if high > low else low + 1)
        )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.results:
            apart = np.hypot(*((self.places - self.position(event)) / self.box.viewPixelSize()).T)
            if apart.min() <= _REACH_PIXELS:
                nearest = self.results[int(apart.argmin())]
                self.chosen.emit(nearest.path, nearest.scene)


def _mean_hue(degrees: Array) -> float:
    return float(np.angle(np.exp(1j * np.radians(degrees)).sum(), deg=True) % 360)
