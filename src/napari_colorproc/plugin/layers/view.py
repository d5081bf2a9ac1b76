"""`View`: what part of a source is on screen, and the windows that a preview computes."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Window
from napari_colorproc.plugin.layers.geometry import position_in
from napari_colorproc.plugin.layers.marks import plane_on_screen
from napari_colorproc.plugin.layers.source import Source

QUICK_PIXELS = 1_300_000
_WHOLE_PLANE_PIXELS = 1 << 25
_VOLUME_PIXELS = 1 << 27
_SUMMARY_PIXELS = 1 << 22

Part = tuple[int, Window]
"""A level, and a window of it."""


@dataclass(frozen=True)
class View:
    """The part of a source that is on screen."""

    plane: Window
    """All of the displayed axes, and one index of each other, at the finest level."""
    visible: Window | None
    zoom: int = 1
    """About how many of the image's pixels lie across one of the screen, and at least 1."""

    @classmethod
    def of(cls, source: Source, viewer: ViewerModel) -> "View":
        layer, dims = source.layers[0], viewer.dims
        index = plane_on_screen(source, viewer)
        shown = {axis - dims.ndim + layer.ndim for axis in dims.displayed}
        kept = [axis for axis in range(layer.ndim) if axis != source.layer_axis]
        plane = tuple(
            slice(0, size) if axis in shown else slice(index[axis], (index[axis] or 0) + 1)
            for axis, size in zip(kept, source.bare.shape, strict=True)
        )
        if len(dims.displayed) != 2:
            return cls(plane, plane)
        camera = viewer.scene.camera
        half = np.array(viewer.canvas.size) / 2 / camera.zoom
        corners = np.tile(np.array(dims.point, float), (4, 1))
        corners[:, list(dims.displayed)] = camera.center[-2:] + half * list(
            itertools.product((-1, 1), repeat=2)
        )
        points = position_in(layer, viewer, corners)[:, kept]
        box = tuple(
            slice(math.floor(low), math.ceil(high) + 1) if axis in shown else part
            for axis, part, low, high in zip(kept, plane, points.min(0), points.max(0), strict=True)
        )
        across = np.linalg.norm(points[0] - points[1]) / max(viewer.canvas.size[1], 1)
        return cls(plane, windows.intersect(box, plane), max(1, round(across)))

    def parts(self, raster: Raster, *, can_finish: bool) -> list[Part]:
        """What to show at once, and what then replaces it.

        With `can_finish` the last is the whole plane at full resolution, unless that is huge.
        """
        whole, size = (0, self.plane), _size(self.plane)
        if size <= QUICK_PIXELS:
            return [whole]
        visible = self.visible or self.plane
        quick, sharp = (
            _fitting(raster, visible, most) for most in (QUICK_PIXELS, 4 * QUICK_PIXELS)
        )
        if _size(quick[1]) > _VOLUME_PIXELS:
            return []
        last = whole if can_finish and size <= _WHOLE_PLANE_PIXELS else sharp
        return [quick] if quick == last else [quick, last]

    def summary(self, raster: Raster) -> Part:
        """Where a dock's figures, such as each class's share, are counted."""
        return _fitting(raster, self.plane, _SUMMARY_PIXELS)


def _size(window: Window) -> int:
    return math.prod(windows.shape_of(window))


def _fitting(raster: Raster, window: Window, most: int) -> Part:
    """The finest level in which a window has at most so many pixels, or else the coarsest."""
    for level in range(len(raster.levels)):
        sides = zip(window, raster.downsample(level), raster.level_shape(level), strict=True)
        scaled = tuple(
            slice(
                start := int(p.start / step),
                start + 1 if p.stop - p.start == 1 else min(math.ceil(p.stop / step), size),
            )
            for p, step, size in sides
        )
        if _size(scaled) <= most:
            break
    return level, scaled
