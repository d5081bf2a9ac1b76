"""The CIE spaces: XYZ, xyY, Lab, LCh and Luv."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.kernels.fastmath import ONE, ZERO, cbrt, f32
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.spaces.polar import polar_space
from napari_colorproc.spaces.rgb import LINEAR_RGB
from napari_colorproc.spaces.space import Affine, Space, affine_space, multiply, opponent, unpack

WHITES = {
    "D65": (0.3127, 0.3290),
    "D50": (0.3457, 0.3585),
    "D55": (0.33243, 0.34744),
    "D75": (0.29903, 0.31488),
    "A": (0.44758, 0.40745),
    "C": (0.31006, 0.31616),
    "E": (1 / 3, 1 / 3),
}
"""The x and y of reference whites, for the 2 degree observer."""
PRIMARIES = ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06))
"""The x and y of sRGB's red, green and blue."""

_BRADFORD = np.array(
    [(0.8951, 0.2664, -0.1614), (-0.7502, 1.7135, 0.0367), (0.0389, -0.0685, 1.0296)]
)
# The exact forms of 0.008856 and 7.787, with which the two pieces of the curve meet.
_KNEE = f32(216 / 24389)
_SLOPE = f32(24389 / 27 / 116)


def _xyz_of(x: float, y: float) -> Array:
    return np.array([x / y, 1, (1 - x - y) / y])


def _rgb_to_xyz_matrix() -> Array:
    """Derived from the primaries: with a rounded table, gray would not be neutral in Lab."""
    primaries = np.column_stack([_xyz_of(*primary) for primary in PRIMARIES])
    return np.asarray(primaries * np.linalg.solve(primaries, _xyz_of(*WHITES["D65"])))


def _adaptation(white: str) -> Array:
    """Bradford's matrix from D65 to another white."""
    gains = (_BRADFORD @ _xyz_of(*WHITES[white])) / (_BRADFORD @ _xyz_of(*WHITES["D65"]))
    return np.asarray(np.linalg.inv(_BRADFORD) @ np.diag(gains) @ _BRADFORD)


@inline
def _compress(q: float) -> float:
    """CIE's f(q) less 16/116, so that black is exactly 0."""
    result: float = cbrt(q) - f32(16 / 116) if q > _KNEE else _SLOPE * q
    return result


@inline
def _expand(compressed: float) -> float:
    root = compressed + f32(16 / 116)
    result: float = root * root * root if root > f32(6 / 29) else compressed / _SLOPE
    return result


@kernel
def _xyz_to_xyy(planes: Array, white_x: float, white_y: float) -> Array:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        x, y = first[i], second[i]
        total = x + y + third[i]
        first[i] = x / total if total != ZERO else white_x
        second[i] = y / total if total != ZERO else white_y
        third[i] = y
    return planes


@kernel
def _xyy_to_xyz(planes: Array) -> Array:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        x, y, luminance = first[i], second[i], third[i]
        total = luminance / y if y != ZERO else ZERO
        first[i], second[i], third[i] = x * total, luminance, (ONE - x - y) * total
    return planes


@inline
def _lab(x: float, y: float, z: float) -> tuple[float, float, float]:
    x, y, z = _compress(x), _compress(y), _compress(z)
    return f32(116) * y, f32(500) * (x - y), f32(200) * (y - z)


@kernel
def relative_to_lab(planes: Array) -> Array:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        first[i], second[i], third[i] = _lab(first[i], second[i], third[i])
    return planes


@kernel
def stored_to_lab(flat: Array, stride: int, linear: Array, matrix: Array, out: Array) -> None:
    """The whole way from integer RGB in one pass, which is a third faster than its steps."""
    rows, run = unpack(matrix), 1024
    red, green, blue = (
        np.empty(run, np.float32),
        np.empty(run, np.float32),
        np.empty(run, np.float32),
    )
    for start in range(0, len(out) // 3, run):
        source, target = flat[stride * start :], out[3 * start : 3 * (start + run)]
        for i in range(len(target) // 3):
            at = np.uintp(stride * i)
            r, g, b = source[at], source[at + np.uintp(1)], source[at + np.uintp(2)]
            red[i], green[i], blue[i] = linear[r], linear[g], linear[b]
        for i in range(len(target) // 3):
            x, y, z = multiply(rows, red[i], green[i], blue[i])
            target[3 * i], target[3 * i + 1], target[3 * i + 2] = _lab(x, y, z)


@kernel
def _lab_to_relative(planes: Array) -> Array:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        y = first[i] / f32(116)
        x, z = y + second[i] / f32(500), y - third[i] / f32(200)
        first[i], second[i], third[i] = _expand(x), _expand(y), _expand(z)
    return planes


@kernel
def _xyz_to_luv(planes: Array, white_u: float, white_v: float) -> Array:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        x, y = first[i], second[i]
        total = x + f32(15) * y + f32(3) * third[i]
        share = ONE / total if total != ZERO else ZERO
        lightness = f32(116) * _compress(y)
        first[i] = lightness
        second[i] = f32(13) * lightness * (f32(4) * x * share - white_u)
        third[i] = f32(13) * lightness * (f32(9) * y * share - white_v)
    return planes


@kernel
def _luv_to_xyz(planes: Array, white_u: float, white_v: float) -> Array:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        lightness = first[i]
        share = ONE / (f32(13) * lightness) if lightness != ZERO else ZERO
        u, v = second[i] * share + white_u, third[i] * share + white_v
        y = _expand(lightness / f32(116))
        scale = y / (f32(4) * v) if v != ZERO else ZERO
        first[i], second[i] = f32(9) * u * scale, y
        third[i] = (f32(12) - f32(3) * u - f32(20) * v) * scale
    return planes


_LIGHTNESS = Channel("L*", 0, 100)
_GREEN, _RED, _BLUE, _YELLOW = "#009a60", "#e0207a", "#1070f0", "#c09a00"


@cache
def _family(white: str) -> dict[str, Space]:
    """The CIE spaces under one reference white. Ranges are those of D65."""
    x, y = WHITES[white]
    white_xyz = _xyz_of(x, y)
    u, v = (f32(part / (-2 * x + 12 * y + 3)) for part in (4 * x, 9 * y))

    channels = tuple(Channel(n, 0, float(top)) for n, top in zip("XYZ", white_xyz, strict=True))
    matrix = Affine(_adaptation(white) @ _rgb_to_xyz_matrix())
    xyz = affine_space("xyz", "XYZ", channels, LINEAR_RGB, matrix)
    relative = affine_space("relative_xyz", "", channels, xyz, Affine(np.diag(1 / white_xyz)))

    channels = (Channel("x", 0.15, 0.64), Channel("y", 0.06, 0.6), Channel("Y"))
    to_xyy = partial(_xyz_to_xyy, white_x=f32(x), white_y=f32(y))
    xyy = Space("xyy", "xyY", channels, xyz, to_xyy, _xyy_to_xyz)

    a, b = opponent("a*", -86.2, 98.3, _GREEN, _RED), opponent("b*", -107.9, 94.5, _BLUE, _YELLOW)
    lab = Space("lab", "Lab", (_LIGHTNESS, a, b), relative, relative_to_lab, _lab_to_relative)

    a, b = opponent("u*", -83.1, 175.1, _GREEN, _RED), opponent("v*", -134.2, 107.5, _BLUE, _YELLOW)
    to_luv, from_luv = (partial(f, white_u=u, white_v=v) for f in (_xyz_to_luv, _luv_to_xyz))
    luv = Space("luv", "Luv", (_LIGHTNESS, a, b), xyz, to_luv, from_luv)

    spaces = (xyz, xyy, lab, polar_space("lch", "LCh", lab, 133.9), luv)
    return {space.name: space for space in spaces}


def _for_white(name: str, white: str) -> Space:
    return _family(white)[name]


SPACES = tuple(
    replace(space, for_white=partial(_for_white, name)) for name, space in _family("D65").items()
)
