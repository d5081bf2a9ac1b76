"""Lightness, chroma and hue in degrees, from a space with two opponent axes."""

from functools import partial

import numpy as np

from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.kernels.fastmath import ZERO, f32, turns
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.spaces.space import Space, hue_channel

_HUE_COLORS = ("#ee6a9c", "#e0803c", "#9a9e20", "#20b070", "#00b0c0", "#20a0f5", "#b085ec")


@kernel
def _to_polar(planes: Array, gray_below: float) -> Array:
    second, third = planes[1], planes[2]
    for i in range(len(second)):
        a, b = second[i], third[i]
        chroma = np.sqrt(a * a + b * b)
        second[i] = chroma if chroma > gray_below else ZERO
        third[i] = f32(360) * turns(b, a) if chroma > gray_below else ZERO
    return planes


@kernel
def _from_polar(planes: Array) -> Array:
    second, third = planes[1], planes[2]
    for i in range(len(second)):
        chroma, angle = second[i], third[i] * f32(np.pi / 180)
        second[i], third[i] = chroma * np.cos(angle), chroma * np.sin(angle)
    return planes


def polar_space(name: str, title: str, parent: Space, most_chroma: float) -> Space:
    channels = (parent.channels[0], Channel("C", 0, most_chroma), hue_channel(360.0, _HUE_COLORS))
    # Rounding leaves gray a trace of chroma, whose hue would be noise.
    to_polar = partial(_to_polar, gray_below=f32(2e-6 * most_chroma))
    return Space(name, title, channels, parent, to_polar, _from_polar)
