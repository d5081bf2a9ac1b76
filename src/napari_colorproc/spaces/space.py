"""What a color space declares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.windows import Array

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
        self.rows = np.column_stack([self.matrix, self.offset]).astype(np.float32)

    def __call__(self, planes: Array) -> Array:
        _multiply_planes(planes, self.rows)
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


@inline
def unpack(rows: Array) -> tuple[Any, ...]:
    """An `Affine`'s rows as plain numbers, which a loop can then keep in registers."""
    return (
        (rows[0, 0], rows[0, 1], rows[0, 2], rows[0, 3]),
        (rows[1, 0], rows[1, 1], rows[1, 2], rows[1, 3]),
        (rows[2, 0], rows[2, 1], rows[2, 2], rows[2, 3]),
    )


@inline
def multiply(rows: tuple[Any, ...], x: float, y: float, z: float) -> tuple[float, float, float]:
    a, b, c = rows
    return (
        a[3] + a[0] * x + a[1] * y + a[2] * z,
        b[3] + b[0] * x + b[1] * y + b[2] * z,
        c[3] + c[0] * x + c[1] * y + c[2] * z,
    )


@kernel
def _multiply_planes(planes: Array, matrix: Array) -> None:
    first, second, third, rows = planes[0], planes[1], planes[2], unpack(matrix)
    for i in range(len(first)):
        first[i], second[i], third[i] = multiply(rows, first[i], second[i], third[i])
