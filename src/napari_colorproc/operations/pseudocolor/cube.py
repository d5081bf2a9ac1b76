"""`Cube`: the tables of a .cube file, which map RGB to RGB."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from napari_colorproc.core.declaring.fitted_values import Floats, Value
from napari_colorproc.core.kernels.fastmath import ZERO, f32
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.windows import Array


def unit_domain() -> Array:
    return np.array([[0.0] * 3, [1.0] * 3])


class Cube(Value):
    """A curve for each channel, then a 3-D table. Either may be absent."""

    curves: Floats | None = None
    """(n, 3)."""
    curves_domain: Floats = Field(default_factory=unit_domain)
    """The inputs at the first and at the last entry, as two rows."""
    table: Floats | None = None
    """(n, n, n, 3), indexed by blue, green and red."""
    table_domain: Floats = Field(default_factory=unit_domain)

    @model_validator(mode="after")
    def _check(self) -> Self:
        curves, table = self.curves, self.table
        if curves is not None and (curves.shape[1:] != (3,) or len(curves) < 2):
            raise ValueError("curves must be two or more rows of three numbers.")
        if table is not None and (
            table.ndim != 4 or table.shape != (max(len(table), 2),) * 3 + (3,)
        ):
            raise ValueError("table must have the shape (n, n, n, 3), with n at least 2.")
        for domain in (self.curves_domain, self.table_domain):
            if domain.shape != (2, 3) or not (domain[0] < domain[1]).all():
                raise ValueError("a domain must be three minimums, then three larger maximums.")
        return self

    @cached_property
    def _tables(self) -> list[tuple[Array, Array, Array]]:
        pairs = ((self.curves, self.curves_domain), (self.table, self.table_domain))
        return [
            (table.astype(np.float32), f32(low), f32((len(table) - 1) / (high - low)))
            for table, (low, high) in pairs
            if table is not None
        ]

    def apply(self, planes: Array) -> Array:
        """Map float32 planes of R, G and B, in place. Inputs are limited to the domain."""
        for table, low, scale in self._tables:
            (_along_curves if table.ndim == 2 else _trilinear)(planes, table, low, scale)
        return planes


@inline
def _cell(value: float, low: float, scale: float, size: int) -> tuple[int, float]:
    position = (value - low) * scale
    position = min(position, f32(size - 1)) if position > ZERO else ZERO
    index = min(int(position), size - 2)
    return index, position - f32(index)


@inline
def _blend(first: float, second: float, share: float) -> float:
    return first + share * (second - first)


@kernel
def _along_curves(planes: Array, table: Array, low: Array, scale: Array) -> None:
    for channel in range(3):
        plane = planes[channel]
        for i in range(len(plane)):
            at, share = _cell(plane[i], low[channel], scale[channel], len(table))
            plane[i] = _blend(table[at, channel], table[at + 1, channel], share)


@kernel
def _trilinear(planes: Array, table: Array, low: Array, scale: Array) -> None:
    for i in range(planes.shape[1]):
        r, u = _cell(planes[0, i], low[0], scale[0], len(table))
        g, v = _cell(planes[1, i], low[1], scale[1], len(table))
        b, w = _cell(planes[2, i], low[2], scale[2], len(table))
        for c in range(3):
            near = _blend(
                _blend(table[b, g, r, c], table[b, g, r + 1, c], u),
                _blend(table[b, g + 1, r, c], table[b, g + 1, r + 1, c], u),
                v,
            )
            far = _blend(
                _blend(table[b + 1, g, r, c], table[b + 1, g, r + 1, c], u),
                _blend(table[b + 1, g + 1, r, c], table[b + 1, g + 1, r + 1, c], u),
                v,
            )
            planes[c, i] = _blend(near, far, w)
