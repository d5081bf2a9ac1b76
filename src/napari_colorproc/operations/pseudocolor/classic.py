"""The 17 classic maps of MATLAB and Octave, at any length."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_colorproc.core.tiling.windows import Array

_CYCLES = {
    "flag": [(1, 0, 0), (1, 1, 1), (0, 0, 1), (0, 0, 0)],
    "prism": [(1, 0, 0), (1, 0.5, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (2 / 3, 0, 1)],
    "lines": [
        *((0, 0.447, 0.741), (0.85, 0.325, 0.098), (0.929, 0.694, 0.125), (0.494, 0.184, 0.556)),
        *((0.466, 0.674, 0.188), (0.301, 0.745, 0.933), (0.635, 0.078, 0.184)),
    ],
}


def _line(start: Any, end: Any) -> Callable[[int], Array]:
    return lambda n: np.minimum(np.linspace(start, end, n), 1)


def _cycle(name: str) -> Callable[[int], Array]:
    return lambda n: np.resize(np.array(_CYCLES[name], float), (n, 3))


def _rise(n: int) -> Array:
    return np.arange(1, n + 1) / n


_gray = _line((0, 0, 0), (1, 1, 1))


def _hot(n: int) -> Array:
    third = 3 * n // 8
    steps = np.arange(1, n + 1)[:, None] - np.array([0, third, 2 * third])
    return np.asarray(np.clip(steps / np.array([max(third, 1)] * 2 + [n - 2 * third]), 0, 1))


def _jet(n: int) -> Array:
    quarter = math.ceil(n / 4)
    green_starts = math.ceil(quarter / 2) - (n % 4 == 1)
    steps = np.arange(1, n + 1)[:, None] - (green_starts + np.array([quarter, 0, -quarter]))
    return np.asarray(np.clip(np.minimum(steps, 3 * quarter - steps) / quarter, 0, 1))


def _hsv(n: int) -> Array:
    away = np.arange(n)[:, None] / n - np.array([0, 1 / 3, 2 / 3])
    return np.asarray(np.clip(2 - 6 * np.abs(away - np.rint(away)), 0, 1))


def _colorcube(n: int) -> Array:
    """The largest RGB grid that fits, and then finer ramps of red, green, blue and gray."""
    if n < 9:
        return _gray(n)
    side = int(np.cbrt(n + 0.5))
    steps, blues = np.linspace(0, 1, side), np.linspace(0, 1, side - (side**3 == n))
    grid = np.array([(r, g, b) for b in blues for r in steps for g in steps])
    grid = grid[(np.ptp(grid, axis=1) > 0) & (np.count_nonzero(grid, axis=1) > 1)]
    each = (n - len(grid) - 1) // 4
    ramps = [_rise(each)[:, None] * primary for primary in np.eye(3)]
    return np.vstack([grid, *ramps, _gray(n - len(grid) - 3 * each)])


CLASSIC_MAPS: dict[str, Callable[[int], Array]] = {
    "autumn": _line((1, 0, 0), (1, 1, 0)),
    "bone": lambda n: (7 * _gray(n) + _hot(n)[:, ::-1]) / 8,
    "colorcube": _colorcube,
    "cool": _line((0, 1, 1), (1, 0, 1)),
    "copper": _line((0, 0, 0), (1.25, 0.7812, 0.4975)),
    "flag": _cycle("flag"),
    "gray": _gray,
    "hot": _hot,
    "hsv": _hsv,
    "jet": _jet,
    "lines": _cycle("lines"),
    "pink": lambda n: np.sqrt((2 * _gray(n) + _hot(n)) / 3),
    "prism": _cycle("prism"),
    "spring": _line((1, 0, 1), (1, 1, 0)),
    "summer": _line((0, 0.5, 0.4), (1, 1, 0.4)),
    "white": _line((1, 1, 1), (1, 1, 1)),
    "winter": _line((0, 0, 1), (0, 1, 0.5)),
}
