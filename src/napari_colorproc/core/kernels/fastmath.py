"""Branch-free float32 math for kernels.

A call into the C library stops a loop from vectorizing, which costs a factor of ten or more.
These are accurate to a few units in the last place.
"""

from typing import Any

import numpy as np

from napari_colorproc.core.kernels.jit import inline

# A bare Python number would promote a kernel's arithmetic to float64, so constants are wrapped.
f32: Any = np.float32
i32: Any = np.int32

ZERO = f32(0)
HALF = f32(0.5)
ONE = f32(1)
TWO = f32(2)
_BITS_OF_ONE = 0x3F800000


@inline
def _root_guess(x: float, exponent: float) -> float:
    """x ** exponent within a few percent: a float's bits are nearly its logarithm."""
    bits = f32(f32(x).view(np.int32))
    anchor = f32(_BITS_OF_ONE - 400_000)  # the offset centers the error
    guess: float = i32(anchor + (bits - anchor) * exponent).view(np.float32)
    return guess


@inline
def cbrt(x: float) -> float:
    """The cube root of a number between 1e-25 and 1e25, by two steps of Halley's method."""
    root = _root_guess(x, f32(1 / 3))
    cube = root * root * root
    root *= (cube + TWO * x) / (TWO * cube + x)
    cube = root * root * root
    root += root * ((x - cube) / (TWO * cube + x))
    return root


@inline
def fifth_root(x: float) -> float:
    """The fifth root of a number between 1e-25 and 1e25, likewise."""
    root = _root_guess(x, f32(1 / 5))
    power = root * (root * root) * (root * root)
    root += root * ((x - power) / (f32(3) * power + TWO * x))
    power = root * (root * root) * (root * root)
    root += root * ((x - power) / (f32(3) * power + TWO * x))
    return root


@inline
def turns(y: float, x: float) -> float:
    """atan2(y, x) as a fraction of a full turn, from 0 to below 1. It is 0 at the origin."""
    large, small = max(abs(x), abs(y)), min(abs(x), abs(y))
    # Past 22.5 degrees, measure from the diagonal: the series then converges quickly.
    from_diagonal = small > f32(0.41421356) * large
    top = small - large if from_diagonal else small
    bottom = small + large if from_diagonal else large
    t = top / bottom if bottom > ZERO else ZERO
    s = t * t
    series = f32(1 / 9) + s * (f32(-1 / 11) + s * (f32(1 / 13) + s * f32(-1 / 15)))
    series = ONE + s * (f32(-1 / 3) + s * (f32(1 / 5) + s * (f32(-1 / 7) + s * series)))
    angle: float = t * series * f32(0.5 / np.pi) + (f32(0.125) if from_diagonal else ZERO)
    angle = f32(0.25) - angle if abs(y) > abs(x) else angle
    angle = HALF - angle if x < ZERO else angle
    angle = ONE - angle if y < ZERO else angle
    return ZERO if angle >= ONE else angle


@inline
def exp(x: float) -> float:
    """e ** x, with x limited to -80..80."""
    x = min(max(x, f32(-80)), f32(80))
    whole = np.floor(x * f32(1 / np.log(2)) + HALF)
    # ln 2 in two parts, of which the first multiplies exactly.
    r = x - whole * f32(0.693359375) - whole * f32(np.log(2) - 0.693359375)
    series = f32(1 / 6) + r * (f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720)))
    series = ONE + r * (ONE + r * (HALF + r * series))
    result: float = series * i32((i32(whole) + i32(127)) << i32(23)).view(np.float32)
    return result


@inline
def log(x: float) -> float:
    """The natural logarithm of a positive, normal number."""
    bits = f32(x).view(np.int32)
    exponent = i32(i32(bits - i32(0x3F3504F3)) >> i32(23))  # the mantissa then lies around 1
    mantissa = i32(bits - (exponent << i32(23))).view(np.float32)
    t = (mantissa - ONE) / (mantissa + ONE)
    s = t * t
    series = TWO + s * (f32(2 / 3) + s * (f32(2 / 5) + s * (f32(2 / 7) + s * f32(2 / 9))))
    result: float = t * series + f32(exponent) * f32(np.log(2))
    return result
