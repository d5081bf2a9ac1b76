"""The apply half of an operation: a function from tile to tile, and what it produces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from napari_colorproc.core.image.raster import Kind, Raster
from napari_colorproc.core.tiling.windows import Array, frozen, grow, relative


@dataclass(frozen=True)
class Tile:
    """Part of one y-x plane, with as much of the halo as the image has."""

    pixels: Array
    """(y, x, channels) with any alpha; contiguous, in native byte order and read-only."""
    core: tuple[slice, slice]
    """The part of `pixels` to compute."""
    origin: tuple[int, ...]
    """The level's index of `pixels[0, 0]`, leading axes included."""
    level_shape: tuple[int, ...]
    downsample: float
    """The size of this level's pixel, in pixels of the finest level."""
    valid: Array | None
    """Which of `pixels` are finite and not fully transparent. None means all of them."""
    fitted: Any
    """What the tile map's `prepare` returned."""

    def widened(self, margin: int) -> "Tile":
        """The same pixels, with so much more of them as the core."""
        rows, columns = grow(self.core, margin, self.pixels.shape[:2])
        return replace(self, core=(rows, columns))

    def narrowed(self, halo: int) -> "Tile":
        """The same core with at most so much around it."""
        kept = self.widened(halo).core
        rows, columns = relative(self.core, kept)
        top, left = self.origin[-2:]
        return replace(
            self,
            pixels=frozen(self.pixels[kept]),
            core=(rows, columns),
            origin=(*self.origin[:-2], top + kept[0].start, left + kept[1].start),
            valid=None if self.valid is None else self.valid[kept],
        )

    def padded(self, array: Array, halo: int) -> Array:
        """The core of a tile-shaped array with exactly `halo` around it; borders replicate."""
        inner, missing = [], [(0, 0)] * array.ndim
        for axis, part in enumerate(self.core):
            start, stop = part.start - halo, part.stop + halo
            inner.append(slice(max(start, 0), stop))
            missing[axis] = (max(-start, 0), max(stop - array.shape[axis], 0))
        array = array[tuple(inner)]
        return np.pad(array, missing, mode="edge") if np.any(missing) else array


class NeedsWiderHaloError(Exception):
    """A tile function cannot decide with the halo that it got. See `TileMap.first_halo`."""


@dataclass(frozen=True)
class Output:
    """What a tile function writes. The runner, not the function, handles alpha and NaN."""

    kind: Kind
    dtype: np.dtype[Any]
    channels: int
    """Not counting alpha."""
    alpha: Literal["none", "carried", "written"] = "none"
    """Whether `out` has one more channel for alpha, and who fills it: runner or function."""
    white_level: float | None = None
    blank_transparent: bool = True
    """Whether transparent pixels get no value (NaN, or label 0), as NaN pixels do."""

    @classmethod
    def like(cls, raster: Raster) -> "Output":
        """A changed copy of the image: the same channels, dtype, alpha and white level."""
        alpha: Literal["none", "carried"] = "carried" if raster.alpha else "none"
        return cls(raster.kind, raster.dtype, raster.channels, alpha, raster.white_level, False)

    @classmethod
    def rgb(cls, raster: Raster, dtype: DTypeLike, white_level: float) -> "Output":
        """A new color picture of the image, with the image's alpha."""
        alpha: Literal["none", "carried"] = "carried" if raster.alpha else "none"
        return cls("rgb", np.dtype(dtype), 3, alpha, white_level, False)

    @classmethod
    def values(cls, channels: int = 1, white_level: float = 1.0) -> "Output":
        return cls("values", np.dtype(np.float32), channels, "none", white_level)

    @classmethod
    def labels(cls, dtype: DTypeLike = np.uint8) -> "Output":
        return cls("labels", np.dtype(dtype), 1)

    def is_copy_of(self, kind: Kind, channels: int) -> bool:
        return (self.kind, self.channels) == (kind, channels) and not self.blank_transparent

    @property
    def stored_channels(self) -> int:
        return self.channels + (self.alpha != "none")


@dataclass(frozen=True)
class TileMap:
    """All that the runner needs to apply an operation."""

    function: Callable[[Tile, Array], None]
    """Fills a contiguous (y, x, channels) array with the result for the tile's core."""
    output: Output
    halo: int = 0
    """The farthest that a pixel's result looks, in y or x."""
    first_halo: int | None = None
    """A halo that is usually enough. It is widened while `NeedsWiderHaloError` is raised."""
    fit: Callable[[], dict[str, Any]] | None = None
    """Gives the fitted parameters by name. It runs with the first tile, so lazy stays lazy."""
    prepare: Callable[..., Any] = dict
    """From the fitted parameters, as keywords, to the tables that every tile uses."""
    legend: Sequence[Any] | Callable[..., Sequence[Any]] | None = None
    """The result's channels or classes, or a function of the fitted parameters that gives them.
    None keeps those of the source, for a changed copy."""
    in_strips: bool = False
    """Whether tiles with a small halo should be whole rows, which need no copy in or out."""
