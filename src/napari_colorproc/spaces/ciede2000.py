"""The CIEDE2000 color difference, as in Sharma, Wu and Dalal (2005).

scikit-image's is too slow for a live preview. Here hues are unit vectors, not angles, so that
the loop needs no trigonometry and vectorizes.
"""

import numpy as np

from napari_colorproc.core.kernels.fastmath import HALF, ONE, TWO, ZERO, exp, f32, turns
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.windows import Array

_COS_6, _COS_30, _COS_63 = (f32(np.cos(np.radians(angle))) for angle in (6, 30, 63))
_SIN_6, _SIN_30, _SIN_63 = (f32(np.sin(np.radians(angle))) for angle in (6, 30, 63))


@inline
def _vividness(chroma: float) -> float:
    square = chroma * chroma
    seventh = square * square * square * chroma
    result: float = np.sqrt(seventh / (seventh + f32(25.0**7)))
    return result


@inline
def _hue_weight(x: float, y: float) -> float:
    """The paper's T, for the hue whose cosine and sine are x and y."""
    x2, y2 = x * x - y * y, TWO * x * y
    x3, y3 = x2 * x - y2 * y, y2 * x + x2 * y
    x4, y4 = x2 * x2 - y2 * y2, TWO * x2 * y2
    weight: float = (
        ONE
        - f32(0.17) * (x * _COS_30 + y * _SIN_30)
        + f32(0.24) * x2
        + f32(0.32) * (x3 * _COS_6 - y3 * _SIN_6)
        - f32(0.20) * (x4 * _COS_63 + y4 * _SIN_63)
    )
    return weight


@inline
def _hue_mean_and_chord(x1: float, y1: float, x2: float, y2: float) -> tuple[float, float, float]:
    """For two unit vectors: the one halfway between, and 2 sin(half the signed angle)."""
    cross = x1 * y2 - y1 * x2
    obtuse = x1 * x2 + y1 * y2 < ZERO
    # Between opposite hues the paper goes the way that does not pass 0 degrees.
    opposite = obtuse and abs(cross) < f32(5e-7)
    forward = (y1 > ZERO or (y1 == ZERO and x1 > ZERO)) if opposite else cross >= ZERO
    sign = ONE if forward else -ONE
    dx, dy = x2 - x1, y2 - y1
    # The sum of nearly opposite vectors has no usable direction, but their difference has.
    x, y = (sign * dy, -sign * dx) if obtuse else (x1 + x2, y1 + y2)
    length = max(np.sqrt(x * x + y * y), f32(1e-20))
    return x / length, y / length, sign * np.sqrt(dx * dx + dy * dy)


@inline
def squared_difference(l1: float, a1: float, b1: float, l2: float, a2: float, b2: float) -> float:
    """The square of CIEDE2000 between two Lab colors, for use inside kernels."""
    mean_chroma = HALF * (np.sqrt(a1 * a1 + b1 * b1) + np.sqrt(a2 * a2 + b2 * b2))
    stretch = f32(1.5) - HALF * _vividness(mean_chroma)
    a1, a2 = a1 * stretch, a2 * stretch
    c1, c2 = np.sqrt(a1 * a1 + b1 * b1), np.sqrt(a2 * a2 + b2 * b2)
    unit1, unit2 = ONE / max(c1, f32(1e-20)), ONE / max(c2, f32(1e-20))
    x, y, chord = _hue_mean_and_chord(a1 * unit1, b1 * unit1, a2 * unit2, b2 * unit2)

    mean_chroma = HALF * (c1 + c2)
    from_middle = HALF * (l1 + l2) - f32(50)
    from_middle *= from_middle
    lightness = (l2 - l1) / (ONE + f32(0.015) * from_middle / np.sqrt(f32(20) + from_middle))
    chroma = (c2 - c1) / (ONE + f32(0.045) * mean_chroma)
    hue = np.sqrt(c1 * c2) * chord / (ONE + f32(0.015) * mean_chroma * _hue_weight(x, y))

    from_blue = (f32(360) * turns(y, x) - f32(275)) * f32(1 / 25)
    angle = f32(np.pi / 3) * exp(-min(from_blue * from_blue, f32(25)))
    s = angle * angle
    sine = angle * (ONE + s * (f32(-1 / 6) + s * (f32(1 / 120) + s * f32(-1 / 5040))))
    rotation = -TWO * _vividness(mean_chroma) * sine
    result: float = lightness * lightness + chroma * chroma + hue * hue + rotation * chroma * hue
    return result


@kernel
def squared_differences_from(lab: Array, color: Array, out: Array) -> None:
    """Squared CIEDE2000 from one float32 Lab color to each pixel of Lab planes."""
    lightness, a, b = lab[0], lab[1], lab[2]
    l1, a1, b1 = color[0], color[1], color[2]
    for i in range(len(out)):
        out[i] = squared_difference(l1, a1, b1, lightness[i], a[i], b[i])


@kernel
def differences(first: Array, second: Array, out: Array) -> None:
    """CIEDE2000 between the pixels of two sets of Lab planes."""
    l1, a1, b1, l2, a2, b2 = first[0], first[1], first[2], second[0], second[1], second[2]
    for i in range(len(out)):
        out[i] = np.sqrt(max(squared_difference(l1[i], a1[i], b1[i], l2[i], a2[i], b2[i]), ZERO))
