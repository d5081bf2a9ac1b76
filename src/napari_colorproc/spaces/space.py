"""What a color space declares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_colorproc.core.jit import kernel
from napari_colorproc.core.legend import Channel
from napari_colorproc.core.windows import Array

Conversion = Callable[[Array], Array]
"""From float32 planes (channels, n) to planes. It may work in place, and return its input."""


def opponent(name: str, low: float, high: float, negative: str, positive: str) -> Channel:
    """A channel that runs from one color through gray to another."""
    return Channel(name, low, high, (negative, "#e6e6e6", positive))


def hue_channel(turn: float, colors: tuple[str, ...]) -> Channel:
    return Channel("H", 0.0, turn, (*colors, colors[0]), circular=True)


@dataclass(frozen=True, eq=False)
class Space:
    name: str
    title: str
    channels: tuple[Channel, ...]
    parent: "Space | None" = None
    from_parent: Conversion = np.asarray
    to_parent: Conversion = np.asarray
    for_white: "Callable[[str], Space] | None" = None
    """Gives this space under another reference white, if it has one."""

    @property
    def periods(self) -> Array:
        return np.array([channel.period for channel in self.channels])

    @property
    def is_unit(self) -> bool:
        """Whether all channels run from 0 to 1, so that a white level applies to them."""
        return all((channel.low, channel.high) == (0, 1) for channel in self.channels)

    def lineage(self) -> list["Space"]:
        """This space and its ancestors, ending with RGB."""
        return [self] if self.parent is None else [self, *self.parent.lineage()]


class Affine:
    """The conversion `matrix @ color + offset`, for three channels."""

    def __init__(self, matrix: Any, offset: Any = (0, 0, 0)) -> None:
        self.matrix = np.array(matrix, dtype=np.float64)
        self.offset = np.array(offset, dtype=np.float64)
        self._rows = np.column_stack([self.matrix, self.offset]).astype(np.float32)

    def __call__(self, planes: Array) -> Array:
        _multiply(planes, self._rows)
        return planes

    def inverse(self) -> "Affine":
        matrix = np.linalg.inv(self.matrix)
        return Affine(matrix, -matrix @ self.offset)

    def then(self, other: "Affine") -> "Affine":
        return Affine(other.matrix @ self.matrix, other.matrix @ self.offset + other.offset)


def affine_space(
    name: str, title: str, channels: tuple[Channel, ...], parent: Space, forward: Affine
) -> Space:
    return Space(name, title, channels, parent, forward, forward.inverse())


@kernel
def _multiply(planes: Array, rows: Array) -> None:
    first, second, third = planes[0], planes[1], planes[2]
    a0, a1, a2, a3 = rows[0, 0], rows[0, 1], rows[0, 2], rows[0, 3]
    b0, b1, b2, b3 = rows[1, 0], rows[1, 1], rows[1, 2], rows[1, 3]
    c0, c1, c2, c3 = rows[2, 0], rows[2, 1], rows[2, 2], rows[2, 3]
    for i in range(len(first)):
        x, y, z = first[i], second[i], third[i]
        first[i] = a3 + a0 * x + a1 * y + a2 * z
        second[i] = b3 + b0 * x + b1 * y + b2 * z
        third[i] = c3 + c0 * x + c1 * y + c2 * z
