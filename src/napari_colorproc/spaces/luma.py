"""Spaces that are a matrix away from sRGB: a brightness and two color differences."""

import numpy as np

from napari_colorproc.core.image.legend import Channel
from napari_colorproc.spaces.rgb import RGB
from napari_colorproc.spaces.space import Affine, affine_space, opponent

BT601 = np.array([0.299, 0.587, 0.114])
BT709 = np.array([0.2125, 0.7154, 0.0721])

_BLUE_DIFFERENCE = np.array([0, 0, 1]) - BT601
_RED_DIFFERENCE = np.array([1, 0, 0]) - BT601
_YELLOW, _BLUE, _TEAL, _RED = "#9a9a00", "#2040ff", "#009a8a", "#e0203a"

YIQ = affine_space(
    "yiq",
    "YIQ",
    (
        Channel("Y"),
        opponent("I", -0.596, 0.596, "#0080e0", "#e06a00"),
        opponent("Q", -0.523, 0.523, "#20a000", "#a020e0"),
    ),
    RGB,
    Affine([BT601, (0.596, -0.274, -0.322), (0.211, -0.523, 0.312)]),
)

YUV = affine_space(
    "yuv",
    "YUV",
    (
        Channel("Y"),
        opponent("U", -0.4361, 0.4361, _YELLOW, _BLUE),
        opponent("V", -0.615, 0.615, _TEAL, _RED),
    ),
    RGB,
    Affine([BT601, 0.492111 * _BLUE_DIFFERENCE, 0.877283 * _RED_DIFFERENCE]),
)

YCBCR = affine_space(
    "ycbcr",
    "YCbCr",
    (
        Channel("Y", 16, 235),
        opponent("Cb", 16, 240, _YELLOW, _BLUE),
        opponent("Cr", 16, 240, _TEAL, _RED),
    ),
    RGB,
    Affine([219 * BT601, (-37.797, -74.203, 112), (112, -93.786, -18.214)], (16, 128, 128)),
)

I1I2I3 = affine_space(
    "i1i2i3",
    "I1I2I3 (Ohta)",
    (
        Channel("I1"),
        opponent("I2", -0.5, 0.5, _BLUE, _RED),
        opponent("I3", -0.5, 0.5, "#c020c0", "#20a000"),
    ),
    RGB,
    Affine([(1 / 3, 1 / 3, 1 / 3), (0.5, 0, -0.5), (-0.25, 0.5, -0.25)]),
)

SPACES = (YIQ, YUV, YCBCR, I1I2I3)
