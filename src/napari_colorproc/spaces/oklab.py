"""Björn Ottosson's Oklab, and its polar form."""

import numpy as np

from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.kernels.fastmath import ZERO, cbrt, f32
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.spaces.polar import polar_space
from napari_colorproc.spaces.rgb import LINEAR_RGB
from napari_colorproc.spaces.space import Affine, Space, affine_space, opponent

# His matrix from linear sRGB, not the one from XYZ: its rows sum to 1, so gray stays neutral.
_TO_CONES = Affine(
    [
        (0.4122214708, 0.5363325363, 0.0514459929),
        (0.2119034982, 0.6806995451, 0.1073969566),
        (0.0883024619, 0.2817188376, 0.6299787005),
    ]
)
_TO_OPPONENTS = Affine(
    [
        (0.2104542553, 0.7936177850, -0.0040720468),
        (1.9779984951, -2.4285922050, 0.4505937099),
        (0.0259040371, 0.7827717662, -0.8086757660),
    ]
)


@kernel
def _cube_roots(planes: Array) -> Array:
    values = planes.reshape(-1)
    for i in range(len(values)):
        size = abs(values[i])
        values[i] = np.copysign(cbrt(size), values[i]) if size > f32(1e-25) else ZERO
    return planes


@kernel
def _cubes(planes: Array) -> Array:
    values = planes.reshape(-1)
    for i in range(len(values)):
        values[i] *= values[i] * values[i]
    return planes


_LMS = (Channel("L"), Channel("M"), Channel("S"))
_CONES = affine_space("lms", "", _LMS, LINEAR_RGB, _TO_CONES)
_RESPONSES = Space("lms_roots", "", _LMS, _CONES, _cube_roots, _cubes)

OKLAB = affine_space(
    "oklab",
    "Oklab",
    (
        Channel("L"),
        opponent("a", -0.234, 0.277, "#009a70", "#e0207a"),
        opponent("b", -0.312, 0.199, "#4060f0", "#c09a00"),
    ),
    _RESPONSES,
    _TO_OPPONENTS,
)

SPACES = (OKLAB, polar_space("oklch", "Oklch", OKLAB, 0.323))
