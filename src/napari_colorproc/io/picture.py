"""`Picture`: an image file's pixels, and what the file says about them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ImageLike, is_lazy
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.pixel_size import (
    MICROMETERS,
    in_micrometers,
    short_unit,
    sides_in_micrometers,
)
from napari_colorproc.core.image.raster import Delivery, Raster
from napari_colorproc.core.image.white_level import default_white_level, propose_white_level
from napari_colorproc.core.tiling.runner import as_result
from napari_colorproc.core.tiling.windows import Array

Sizes: TypeAlias = dict[str, tuple[float, str | None]]
"""The step and its unit, by the name of the axis."""

MOST_SIDE = 1_000_000
MOST_VALUES = 10**13


@dataclass(frozen=True)
class Calibration:
    """The name, pixel size and unit of each axis but the channels. No unit means pixels."""

    axes: tuple[str, ...]
    scale: tuple[float, ...]
    units: tuple[str | None, ...]
    translate: tuple[float, ...] = ()
    """Where the first pixel's center lies, in those units. Empty if the file does not say."""

    @classmethod
    def plain(cls, ndim: int) -> "Calibration":
        axes = ("?",) * (ndim - 4) + ("t", "z", "y", "x")[-ndim:]
        return cls(axes, (1.0,) * ndim, (None,) * ndim)

    @classmethod
    def of(
        cls, axes: Sequence[str], sizes: Sizes, offsets: Mapping[str, float] | None = None
    ) -> "Calibration":
        """Each axis's offset is in the unit of its size."""
        known = [sizes.get(axis, (1.0, None)) for axis in axes]
        translate = [float((offsets or {}).get(axis, 0)) for axis in axes]
        scale, units = [size for size, _ in known], [short_unit(unit) for _, unit in known]
        if units[-2] in MICROMETERS and units[-1] in MICROMETERS:  # an area needs one unit for both
            factor = MICROMETERS[units[-2]] / MICROMETERS[units[-1]]
            scale[-2], translate[-2] = (float(f"{v[-2] * factor:.15g}") for v in (scale, translate))
            units[-2] = units[-1]
        return cls(tuple(axes), tuple(scale), tuple(units), tuple(translate) * any(translate))

    @property
    def pixel_size(self) -> float | None:
        """In micrometers, if the units are lengths."""
        return in_micrometers(self.scale, self.units)

    @property
    def pixel_sides(self) -> tuple[float, float] | None:
        return sides_in_micrometers(self.scale, self.units)


def check_size(shape: Sequence[int], plane: Sequence[int]) -> None:
    if max(plane) > MOST_SIDE or math.prod(shape) > MOST_VALUES:
        raise ColorProcError(
            f"it claims the size {' × '.join(f'{size:,}' for size in shape)}, past the limit of "
            f"{MOST_SIDE:,} pixels a side and {MOST_VALUES:.0e} values."
        )


@dataclass
class Contents:
    """What a reader found. Levels are arrays with a channel axis last, even for gray."""

    levels: list[Any]
    is_rgb: bool
    calibration: Calibration
    white_level: float | None = None
    channel_names: tuple[str, ...] = ()
    profile: bytes | None = None
    notes: list[str] = field(default_factory=list)
    colormaps: tuple[Array | None, ...] = ()
    """For each channel, the rows of RGB from 0 to 1 that the file shows it in."""
    classes: tuple[LabelClass, ...] | None = None
    """None unless the file is a mask."""
    scenes: tuple[str, ...] = ()
    """The names of all of the file's images, of which this is number `scene`."""
    scene: int = 0
    stored_dtype: str | None = None
    """That of the file, where integers became floats so that missing data can be NaN."""
    stored_order: tuple[int, ...] = ()
    """Where each of the file's channels now is, if they were put in the order of RGB."""


@dataclass(frozen=True, eq=False)
class Picture:
    """An image file, as `read_image` gives it.

    Attributes
    ----------
    data : array
        The finest level: NumPy, or dask where the file is large. Channels are last, and a gray
        image has no channel axis.
    levels : list of arrays
        The pyramid, the finest first. Most files have one level.
    white_level : float
        The stored value of full intensity: the file's own, else that of the dtype, else one
        proposed from the data.
    scale, units, axes : tuple
        The pixel size, its unit and the name of each axis but the channels. Where the file
        does not say, the size is 1 and the unit None. Along "t", the size is the time step.
    translate : tuple
        Where the first pixel's center lies, in those units.
    is_rgb : bool
        Whether the channels are red, green, blue and perhaps alpha, and not other bands.
    channel_axis : int or None
        -1, or None for gray.
    channel_names : tuple of str
        The names of the bands, if the file has them.
    colormaps : tuple
        For each band, the rows of RGB from 0 to 1 that the file shows it in, or None.
    classes : tuple of LabelClass, or None
        The names and colors of a mask's labels. None if the file is not a mask.
    scenes : tuple of str
        The names of the file's images, such as a plate's wells. Most files have one.
    scene : int
        Which of them this is.
    notes : tuple of str
        What a user should know, such as the name of a color profile that was not applied.
    path : Path
    """

    path: Path
    is_rgb: bool
    channel_names: tuple[str, ...]
    notes: tuple[str, ...]
    _contents: Contents = field(repr=False)

    @cached_property
    def levels(self) -> list[ImageLike]:
        return [as_result(level, lazy=is_lazy(level)) for level in self._contents.levels]

    @property
    def data(self) -> ImageLike:
        return self.levels[0]

    @property
    def channel_axis(self) -> int | None:
        return None if self._contents.levels[0].shape[-1] == 1 else -1

    @cached_property
    def white_level(self) -> float:
        coarsest = self._contents.levels[-1]
        dtype = np.dtype(self._contents.stored_dtype or coarsest.dtype)
        standard = None if dtype.kind == "f" else default_white_level(dtype)
        return self._contents.white_level or standard or propose_white_level(coarsest)

    @property
    def scale(self) -> tuple[float, ...]:
        return self._contents.calibration.scale

    @property
    def units(self) -> tuple[str | None, ...]:
        return self._contents.calibration.units

    @property
    def axes(self) -> tuple[str, ...]:
        return self._contents.calibration.axes

    @property
    def translate(self) -> tuple[float, ...]:
        return self._contents.calibration.translate or (0.0,) * len(self.scale)

    @property
    def colormaps(self) -> tuple[Array | None, ...]:
        return self._contents.colormaps or (None,) * self._contents.levels[0].shape[-1]

    @property
    def classes(self) -> tuple[LabelClass, ...] | None:
        return self._contents.classes

    @property
    def scenes(self) -> tuple[str, ...]:
        return self._contents.scenes or (self.path.name,)

    @property
    def scene(self) -> int:
        return self._contents.scene

    def as_raster(self) -> Raster:
        """Internal: the picture for operations. It reads the file with no dask in between."""
        levels = self._contents.levels
        return Raster(
            levels=tuple(levels),
            kind="rgb" if self.is_rgb else "values",
            alpha=self.is_rgb and levels[0].shape[-1] == 4,
            white_level=self.white_level,
            delivery=Delivery(False, -1, 0),
            pixel_size=self._contents.calibration.pixel_size,
            stated_sides=self._contents.calibration.pixel_sides,
        )


def contents_of(picture: Picture) -> Contents:
    return picture._contents


def states_white(picture: Picture) -> bool:
    return picture._contents.white_level is not None
