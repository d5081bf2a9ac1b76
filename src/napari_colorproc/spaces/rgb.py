"""sRGB, linear sRGB and the ink spaces."""

import numpy as np

from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.kernels.fastmath import ONE, ZERO, cbrt, f32, fifth_root
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.spaces.space import Affine, Space, affine_space


@kernel
def _decode(planes: Array) -> Array:
    values = planes.reshape(-1)
    for i in range(len(values)):
        v = values[i]
        base = (v + f32(0.055)) / f32(1.055)
        power = base * fifth_root(base)  # the exponent 2.4 is twice 1 + 1/5
        values[i] = power * power if v > f32(0.04045) else v * f32(1 / 12.92)
    return planes


@kernel
def _encode(planes: Array) -> Array:
    values = planes.reshape(-1)
    for i in range(len(values)):
        v = values[i]
        third = cbrt(v)
        power = third * np.sqrt(np.sqrt(third))  # the exponent 1/2.4 is 1/3 + 1/12
        curved = f32(1.055) * power - f32(0.055)
        values[i] = curved if v > f32(0.04045 / 12.92) else v * f32(12.92)
    return planes


@kernel
def _separate_black(cmy: Array) -> Array:
    inks = np.empty((4, cmy.shape[1]), np.float32)
    cyan, magenta, yellow, black = cmy[0], cmy[1], cmy[2], inks[3]
    for i in range(len(black)):
        black[i] = min(cyan[i], magenta[i], yellow[i])
    for channel in range(3):
        mixed, ink = cmy[channel], inks[channel]
        for i in range(len(black)):
            ink[i] = mixed[i] - black[i]
    return inks


@kernel
def _add_black(inks: Array) -> Array:
    black = inks[3]
    for channel in range(3):
        ink = inks[channel]
        for i in range(len(black)):
            ink[i] += black[i]
    return inks[:3]


@kernel
def _scale_inks(inks: Array) -> Array:
    black = inks[3]
    for channel in range(3):
        ink = inks[channel]
        for i in range(len(black)):
            ink[i] = ink[i] / (ONE - black[i]) if black[i] < ONE else ZERO
    return inks


@kernel
def _unscale_inks(inks: Array) -> Array:
    black = inks[3]
    for channel in range(3):
        ink = inks[channel]
        for i in range(len(black)):
            ink[i] *= ONE - black[i]
    return inks


_LIGHTS = (
    Channel("R", colors=("black", "red")),
    Channel("G", colors=("black", "lime")),
    Channel("B", colors=("black", "blue")),
)
_INKS = (
    Channel("C", colors=("white", "cyan")),
    Channel("M", colors=("white", "magenta")),
    Channel("Y", colors=("white", "yellow")),
    Channel("K", colors=("white", "black")),
)

RGB = Space("rgb", "RGB", _LIGHTS)
LINEAR_RGB = Space("linear_rgb", "Linear RGB", _LIGHTS, RGB, _decode, _encode)
CMY = affine_space("cmy", "CMY", _INKS[:3], RGB, Affine(-np.eye(3), (1, 1, 1)))
CMYK_UNSCALED = Space("cmyk_unscaled", "CMYK, unscaled", _INKS, CMY, _separate_black, _add_black)
CMYK = Space("cmyk", "CMYK", _INKS, CMYK_UNSCALED, _scale_inks, _unscale_inks)

SPACES = (RGB, LINEAR_RGB, CMY, CMYK, CMYK_UNSCALED)
