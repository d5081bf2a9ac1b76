"""Where layers lie. napari's own mapping takes one point at a time, and ignores units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from numpy.typing import ArrayLike
from pint import Unit, get_application_registry

from napari_colorproc.core.image.inputs import ImageLike
from napari_colorproc.core.image.pixel_size import in_natural_unit, short_unit
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.io.axes import name_axes
from napari_colorproc.io.picture import Calibration

T = TypeVar("T")
Keywords: TypeAlias = dict[str, Any]
"""Arguments by name, for a layer or an operation. Each has a type of its own."""


class MouseEvent(Protocol):
    """What is used of the event that napari gives a mouse callback."""

    type: str
    button: int
    position: Sequence[float]
    pos: Array
    """On the screen, where `position` is in the world."""
    modifiers: Sequence[str]


def unwrapped(thing: T) -> T:
    """A viewer or layer without napari's proxy, which would wrap this package's objects too."""
    return getattr(thing, "__wrapped__", thing)


def to_world(layer: Layer, units: Sequence[Unit] | None = None, ndim: int = 0) -> Array:
    """The homogeneous matrix from a layer's data to the world, in `units` where they convert.

    Up to `ndim`, it gets leading axes that it leaves alone.
    """
    origin = np.array(layer.data_to_world((0,) * layer.ndim))
    columns = [np.array(layer.data_to_world(step)) - origin for step in np.eye(layer.ndim)]
    rows = np.column_stack([*columns, origin])
    for row, own, wanted in zip(rows[::-1], layer.units[::-1], (units or ())[::-1], strict=False):
        if wanted is not None and own.dimensionality == wanted.dimensionality:
            row *= (1 * own).to(wanted).magnitude
    matrix = np.eye(max(ndim, layer.ndim) + 1)
    matrix[-layer.ndim - 1 : -1, -layer.ndim - 1 :] = rows
    return matrix


def mapped(matrix: Array, points: ArrayLike) -> Array:
    """Rows of points through a homogeneous matrix. Missing leading coordinates are 0."""
    points = np.atleast_2d(np.asarray(points, np.float64))[:, 1 - len(matrix) :]
    return points @ matrix[:-1, -points.shape[1] - 1 : -1].T + matrix[:-1, -1]


def position_in(layer: Layer, viewer: ViewerModel, world_points: ArrayLike) -> Array:
    """Points of the viewer's world, such as its slider positions, in a layer's data."""
    return mapped(np.linalg.inv(to_world(layer, viewer.layers.extent.units)), world_points)


@dataclass(frozen=True)
class Placement:
    """A source's transform, for results to sit exactly on top of it."""

    keywords: Keywords
    copies: tuple[int, int] | None
    """An axis that results must repeat along, and its length.

    napari lines up layers by their last axes, so only a first channel axis can simply go.
    """

    @classmethod
    def of(cls, layer: Image | Labels, channel_axis: int | None) -> "Placement":
        start = int(channel_axis == 0)
        shear = np.eye(layer.ndim)
        if np.ndim(layer.shear) == 2:
            shear = np.array(layer.shear)
        else:
            shear[np.triu_indices(layer.ndim, 1)] = layer.shear
        keywords = {
            "scale": np.array(layer.scale[start:]),
            "translate": np.array(layer.translate[start:]),
            "rotate": np.array(layer.rotate)[start:, start:],
            "shear": shear[start:, start:],
            "affine": np.array(layer.affine.affine_matrix)[start:, start:],
            "units": tuple(layer.units[start:]),
            "axis_labels": tuple(layer.axis_labels[start:]),
        }
        return cls(
            keywords,
            (channel_axis, int(layer.level_shapes[0][channel_axis])) if channel_axis else None,
        )

    def _own(self, name: str) -> list[Any]:
        return [
            v
            for axis, v in enumerate(self.keywords[name])
            if not self.copies or axis != self.copies[0]
        ]

    def calibration(self) -> Calibration:
        """Along each axis, a pixel's size and the first one's place, after the whole transform."""
        affine = self.keywords["affine"]
        sizes = np.linalg.norm(affine[:-1, :-1] @ self._linear(), axis=0)
        origin = mapped(affine, self.keywords["translate"])[0]
        if self.copies:
            sizes, origin = (np.delete(values, self.copies[0]) for values in (sizes, origin))
        units = tuple(map(short_unit, self._own("units")))
        translate = tuple(np.round(origin, 12).tolist())
        return Calibration(
            name_axes(self._own("axis_labels"), units),
            tuple(np.round(sizes, 12).tolist()),
            units,
            translate if any(translate) else (),
        )

    def sized(self, micrometers: float | None) -> "Placement":
        """With the pixel size that a step has found, such as from a color card."""
        if micrometers is None or micrometers == self.calibration().pixel_size:
            return self
        side, unit = in_natural_unit(micrometers)
        factors = np.ones(len(self.keywords["scale"]))
        factors[-2:] = side / np.array(self.calibration().scale[-2:])
        moved = {name: self.keywords[name] * factors for name in ("scale", "translate")}
        units = (*self.keywords["units"][:-2], *[get_application_registry().Unit(unit)] * 2)
        return Placement(self.keywords | moved | {"units": units}, self.copies)

    def pixel_area(self) -> float:
        """Right under shear too."""
        axes = [
            a for a in range(len(self.keywords["scale"])) if not self.copies or a != self.copies[0]
        ]
        sides = (self.keywords["affine"][:-1, :-1] @ self._linear())[:, axes[-2:]]
        units = self._own("units")
        same_kind = units[-2].dimensionality == units[-1].dimensionality
        factor = (1 * units[-2]).to(units[-1]).magnitude if same_kind else 1
        return float(f"{np.sqrt(np.linalg.det(sides.T @ sides)) * factor:.12g}")

    def _linear(self) -> Array:
        return self.keywords["rotate"] @ self.keywords["shear"] @ np.diag(self.keywords["scale"])

    def repeated(self, array: ImageLike) -> ImageLike:
        """A result with the axes that its layer needs."""
        if self.copies is None:
            return array
        axis, count = self.copies
        return np.broadcast_to(
            array[(slice(None),) * axis + (None,)],
            (*array.shape[:axis], count, *array.shape[axis:]),
        )

    def of_window(self, window: Window, downsample: Sequence[float]) -> Keywords:
        """The transform of a layer that holds one window of a coarser level."""
        sizes = np.array(downsample)
        corner = (np.array([part.start for part in window]) + 0.5) * sizes - 0.5
        if self.copies:
            sizes, corner = (
                np.insert(sizes, self.copies[0], 1),
                np.insert(corner, self.copies[0], 0),
            )
        shift = self._linear() @ corner
        return self.keywords | {
            "scale": self.keywords["scale"] * sizes,
            "translate": self.keywords["translate"] + shift,
        }
