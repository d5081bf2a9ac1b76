"""`Region`: drawn shapes, in the pixel coordinates of an image's finest level."""

import math
from functools import cached_property
from numbers import Integral
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from napari_colorproc.core.declaring.fitted_values import Floats, Value
from napari_colorproc.core.declaring.typed_colors import HexColor
from napari_colorproc.core.errors import ColorProcError, describe
from napari_colorproc.core.image.areas import ENDLESS, WindowIndex
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.regions.curves import band_pieces
from napari_colorproc.regions.rasterize import fill_polygon, fill_stroke

# Paths shift by a hair, so that a band of whole pixels does not gain a row on both its sides.
_NUDGE = np.array([1e-6, 1.3e-6])
# ImageJ gives a center on an outline to the other side. The shift in x outweighs that in y.
_IMAGEJ_NUDGE = np.array([2e-11, 1e-8])
_FEW_SHAPES = 8


class _Shape(Value):
    axes: tuple[int, int] = (-2, -1)
    """The two image axes that the shape lies in, counted from the last."""
    at: tuple[int | None, ...] = ()
    """The index along the other axes, in order. None, or no entry, means every index."""
    imagej_rules: bool = False
    """Fill as ImageJ does: with the lower and right outline, and a path as by Line to Area."""
    in_stack_order: bool = False
    """`at` is one index into ImageJ's stack, which runs through channels, then z, then time."""
    _omitted_if_default: ClassVar[tuple[str, ...]] = ("imagej_rules", "in_stack_order")

    @cached_property
    def box(self) -> Array:
        """The least and the greatest coordinates, as two rows."""
        raise NotImplementedError

    def fill(self, scale: Array, top: int, left: int, out: Array) -> None:
        raise NotImplementedError

    @model_validator(mode="after")
    def _check_axes(self) -> Self:
        if not self.axes[0] < self.axes[1] < 0:
            raise ValueError("axes must be two rising negative numbers, such as -2 and -1.")
        if self.in_stack_order and (len(self.at) != 1 or self.at[0] is None):
            raise ValueError("at must be one index, with in_stack_order.")
        return self

    def placed(self, shape: tuple[int, ...], channels: int) -> Self:
        if not self.in_stack_order:
            return self
        at = [(self.at[0] or 0) // channels]
        for size in shape[-3:0:-1]:
            at[:1] = divmod(at[0], max(size, 1))
        return self.model_copy(update={"at": tuple(at), "in_stack_order": False})

    def indices(self, count: int) -> tuple[int | None, ...]:
        """`at` for an image with so many other axes."""
        if count == 1 and len(self.at) == 2:  # a time and a z, of which that image has one
            return (max((index for index in self.at if index is not None), default=None),)
        return ((None,) * count + self.at)[len(self.at) :]

    def bounds(self, shape: tuple[int, ...], downsample: tuple[float, ...]) -> Window | None:
        if -self.axes[0] > len(shape):
            raise ColorProcError("The region lies across the planes of a stack, but image is 2-D.")
        window = list(windows.whole(shape))
        for axis, (low, high) in zip(self.axes, self.box.T.tolist(), strict=True):
            low, high = ((side + 0.5) / downsample[axis] - 0.5 for side in (low, high))
            window[axis] = slice(math.floor(low), math.floor(high) + 2)
        others = [axis for axis in range(-len(shape), 0) if axis not in self.axes]
        for axis, index in zip(others, self.indices(len(others)), strict=True):
            if index is not None:
                start = math.floor((index + 0.5) / downsample[axis])
                window[axis] = slice(start, start + 1)
        return windows.intersect(tuple(window), windows.whole(shape))


def _check_points(points: Array) -> None:
    if points.ndim != 2 or points.shape[1] != 2 or not len(points):
        raise ValueError("points must be rows of two coordinates.")


def _on_level(points: Array, scale: Array) -> Array:
    return np.ascontiguousarray(points * scale + (scale - 1) / 2)


def _edges_of(ring: Array) -> Array:
    return np.stack([ring, np.concatenate([ring[1:], ring[:1]])], axis=1)


class Polygon(_Shape):
    """One or more closed rings. A ring inside another is a hole."""

    kind: Literal["polygon"] = "polygon"
    rings: Annotated[tuple[Floats, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _check_rings(self) -> Self:
        for ring in self.rings:
            _check_points(ring)
        return self

    @cached_property
    def _edges(self) -> Array:
        edges = np.concatenate([_edges_of(ring) for ring in self.rings])
        return edges + _IMAGEJ_NUDGE if self.imagej_rules else edges

    @cached_property
    def box(self) -> Array:
        return np.array([self._edges.min(axis=(0, 1)), self._edges.max(axis=(0, 1))])

    def fill(self, scale: Array, top: int, left: int, out: Array) -> None:
        fill_polygon(_on_level(self._edges, scale).reshape(-1, 4), top, left, out)


class Stroke(_Shape):
    """A band along a path. With one point it is a dot, and so any ellipse."""

    kind: Literal["stroke"] = "stroke"
    points: Floats
    pen: Floats
    """A 2 × 2 matrix whose columns are the half-axes of the pen's tip."""

    @model_validator(mode="after")
    def _check_pen(self) -> Self:
        _check_points(self.points)
        if self.pen.shape != (2, 2):
            raise ValueError("pen must be two rows of two numbers.")
        return self

    @cached_property
    def box(self) -> Array:
        reach = np.linalg.norm(self.pen, axis=1) + 0.5
        return np.array([self.points.min(axis=0) - reach, self.points.max(axis=0) + reach])

    @cached_property
    def _band(self) -> "Region | None":
        """ImageJ's area for a line, unless that has no length."""
        points = self.points[np.r_[True, np.diff(self.points, axis=0).any(axis=1)]]
        if len(points) < 2:
            return None
        pieces = band_pieces(points, max(float(np.linalg.norm(self.pen, axis=1).min()), 0.5))
        rings = (piece.astype(np.float32) for piece in pieces)  # ImageJ's precision decides ties
        return Region(shapes=tuple(Polygon(rings=(ring,), imagej_rules=True) for ring in rings))

    def fill(self, scale: Array, top: int, left: int, out: Array) -> None:
        # On a coarser level a thin band would break up, which a pen's stroke does not.
        if self.imagej_rules and (scale == 1).all() and self._band is not None:
            window = (slice(top, top + out.shape[0]), slice(left, left + out.shape[1]))
            out |= self._band.mask(window, (1.0, 1.0))
            return
        points = _on_level(self.points, scale)
        turn, radii, _ = np.linalg.svd(self.pen * scale[:, np.newaxis])
        if len(points) > 1:
            points = points - _NUDGE
        elif radii[0] < 0.75:  # so small a dot could fall between the centers
            points = np.floor(points + 0.5)
        fill_stroke(points, np.ascontiguousarray(turn * np.maximum(radii, 0.5)), top, left, out)


Shape: TypeAlias = Annotated[Polygon | Stroke, Field(discriminator="kind")]


class Region(Value):
    """A part of an image, as shapes. `read_regions` gives these.

    Coordinates are (row, column), with pixel centers at whole numbers. A pixel is inside if
    its center is inside any of the shapes.

    Attributes
    ----------
    name : str
        The region's own name, which may be empty.
    class_name : str
        The class that it was given, which may be empty.
    color : str or None
        Its color, as "#rrggbb".
    """

    shapes: tuple[Shape, ...] = ()
    name: str = ""
    class_name: str = ""
    color: HexColor | None = None

    @classmethod
    def polygon(cls, points: Any, *, name: str = "", class_name: str = "") -> "Region":
        """The region inside a polygon, given by its (row, column) corners."""
        return cls(shapes=(Polygon(rings=(points,)),), name=name, class_name=class_name)

    def to_mask(self, shape: tuple[int, ...]) -> Array:
        """The region as a bool array, for an image of this shape without channels."""
        if not isinstance(shape, tuple | list) or not all(isinstance(n, Integral) for n in shape):
            raise ColorProcError(
                f"shape must be such as image.shape[:2], but got {describe(shape)}."
            )
        return self.placed(tuple(shape), 1).mask(windows.whole(shape), (1.0,) * len(shape))

    def placed(self, shape: tuple[int, ...], channels: int) -> "Region":
        """Internal: with slice numbers as planes of an image. See `areas.placed`."""
        if not any(part.in_stack_order for part in self.shapes):
            return self
        shapes = tuple(part.placed(shape, channels) for part in self.shapes)
        return Region(shapes=shapes, name=self.name, class_name=self.class_name, color=self.color)

    def bounds(self, shape: tuple[int, ...], downsample: tuple[float, ...]) -> list[Window]:
        """Internal: windows that cover the region in a pyramid level."""
        return list(filter(None, (part.bounds(shape, downsample) for part in self.shapes)))

    def mask(self, window: Window, downsample: tuple[float, ...]) -> Array:
        """Internal: which pixels of a level's window are inside."""
        inside = np.zeros(windows.shape_of(window), bool)
        for shape, common in self._meeting(window, downsample):
            rows, columns = (common[axis] for axis in shape.axes)
            plane = np.zeros(windows.shape_of((rows, columns)), bool)
            scale = np.array([1 / downsample[axis] for axis in shape.axes])
            shape.fill(scale, rows.start, columns.start, plane)
            target = np.moveaxis(inside[windows.relative(common, window)], shape.axes, (-2, -1))
            target |= plane
        return inside

    @cached_property
    def _indexes(self) -> dict[tuple[float, ...], tuple[tuple[Shape, ...], WindowIndex]]:
        """For each level. The shapes go with it, as `model_copy` hands a cache on."""
        return {}

    def _meeting(self, window: Window, downsample: tuple[float, ...]) -> list[tuple[Shape, Window]]:
        """The shapes that may reach into a window, each with its part of that."""
        endless = (ENDLESS,) * len(window)
        if len(self.shapes) <= _FEW_SHAPES:
            return [
                (shape, common)
                for shape in self.shapes
                if (bounds := shape.bounds(endless, downsample))
                and (common := windows.intersect(bounds, window))
            ]
        known = self._indexes.get(downsample)
        if known is None or known[0] is not self.shapes:
            index = WindowIndex([s.bounds(endless, downsample) for s in self.shapes], len(window))
            known = self._indexes[downsample] = (self.shapes, index)
        return [(self.shapes[number], common) for number, common in known[1].meeting(window)]
