"""`Raster`: an image as operations see it, whatever form the caller had it in."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.areas import Area
from napari_colorproc.core.image.imagej_slices import on_raster
from napari_colorproc.core.image.legend import Channel, LabelClass
from napari_colorproc.core.image.white_level import check_unit_range, survey
from napari_colorproc.core.tiling.array_views import StackedArray
from napari_colorproc.core.tiling.windows import Array, Window, frozen

if TYPE_CHECKING:
    from napari_colorproc.operations.objects.field import ObjectField

Kind = Literal["rgb", "values", "labels"]
T = TypeVar("T")

_MOST_REMEMBERED = 24


@dataclass(frozen=True)
class Delivery:
    """The form that the caller's image had, and that the result must have too."""

    pyramid: bool
    channel_axis: int
    added_axes: int
    """Leading axes added to make a plane of one color or a list of colors."""


@dataclass(frozen=True, eq=False)
class Raster:
    """An image with its channels last, and all that is needed to read its values.

    An operation that is given a Raster returns a lazy Raster: nothing is computed until a
    window of a level is read. Previews and recipes are built on that.
    """

    levels: tuple[Any, ...]
    """Arrays of shape (..., y, x, channels), the finest first. Gray has one channel."""
    kind: Kind
    alpha: bool = False
    """Whether the last channel is opacity."""
    white_level: float | None = None
    assumes_unit_range: bool = False
    """Whether a white level of 1 is only assumed, so that pixels must be checked as read."""
    area: Area | None = None
    """Limits statistics and results to a part of the image."""
    delivery: Delivery | None = None
    legend: Callable[[], Sequence[Any]] = tuple
    """Gives the `Channel`s or `LabelClass`es, if they are known. It may have to fit first."""
    fitted: Callable[[], dict[str, Any]] = dict
    """Gives the parameters that the operation which made this image fitted to its source."""
    pixel_size: float | None = None
    """The side in micrometers of a square as large as a pixel of the finest level, if known."""
    stated_sides: tuple[float, float] | None = None
    """A pixel's height and width as a file or a layer states them. Use `pixel_sides`."""
    memo: dict[Hashable, Any] | None = None
    """Where statistics are kept between calls, by an owner who knows that no pixel changes."""
    made_from: "Raster | None" = None
    """For labels in a recipe, the image that they were made from."""
    objects: "ObjectField | None" = None
    """The separate objects, if these labels are their classes."""

    @property
    def pixel_sides(self) -> tuple[float, float]:
        """A pixel's height and width in micrometers, or 1 and 1. A typed size is square."""
        side, sides = self.pixel_size or 1.0, self.stated_sides
        return sides if sides and math.isclose(math.prod(sides), side**2) else (side, side)

    @property
    def shape(self) -> tuple[int, ...]:
        """The finest level's shape, without channels."""
        return self.level_shape(0)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.levels[0].dtype).newbyteorder("=")

    @property
    def channels(self) -> int:
        """The number of channels, not counting alpha."""
        return int(self.levels[0].shape[-1]) - self.alpha

    @property
    def white(self) -> float:
        """The white level, for operations that cannot work without one."""
        if self.white_level is None:
            raise ColorProcError(
                f"image is {self.dtype}, which has no standard white. Pass white_level, the "
                "value that means full intensity, such as white_level=255."
            )
        return self.white_level

    @property
    def counts_every_pixel(self) -> bool:
        """Whether no area, alpha or NaN can leave a pixel out."""
        return self.area is None and not self.alpha and self.dtype.kind != "f"

    def named_channels(self) -> tuple[Channel, ...]:
        """The channels, in stored units."""
        if self.kind != "labels" and (known := self.legend()):
            return tuple(known)
        numbers = [f"Channel {number}" for number in range(1, self.channels + 1)]
        names = "RGB" if self.kind == "rgb" else ["Gray"] if self.channels == 1 else numbers
        return tuple(Channel(name, 0.0, self.white_level or 1.0) for name in names)

    def classes(self) -> tuple[LabelClass, ...]:
        return tuple(self.legend()) if self.kind == "labels" else ()

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """A statistic of this image and area, from the memo if it is there."""
        if self.memo is None:
            return compute()
        full: Any = (key, self.area, self.white_level)
        found: T | None = self.memo.pop(full, None)
        found = self.memo[full] = compute() if found is None else found
        for stale in list(self.memo)[:-_MOST_REMEMBERED]:
            self.memo.pop(stale, None)
        return found

    def level_shape(self, level: int) -> tuple[int, ...]:
        return tuple(int(size) for size in self.levels[level].shape[:-1])

    def downsample(self, level: int) -> tuple[float, ...]:
        """The size of a level's pixel along each axis, in pixels of the finest level."""
        sizes = zip(self.shape, self.level_shape(level), strict=True)
        return tuple(fine / coarse if coarse else 1.0 for fine, coarse in sizes)

    def level_within(self, pixels: float) -> int:
        """The finest level with at most so many pixels, or else the coarsest."""
        last = len(self.levels) - 1
        return next((i for i in range(last) if math.prod(self.level_shape(i)) <= pixels), last)

    def within(self, area: Area | None) -> "Raster":
        return replace(self, area=None if area is None else on_raster(area, self))

    def remembering(self) -> "Raster":
        return self if self.memo is not None else replace(self, memo={})

    def lazy(self) -> "Raster":
        """The same image, for which operations return a lazy Raster."""
        return replace(self, delivery=None)

    def accept(self, pixels: Array) -> tuple[Array, Array | None]:
        """Pixels just read from a level, made ready for kernels, and which of them are valid.

        Valid pixels are finite and not fully transparent. None means all of them.
        """
        pixels = frozen(pixels)
        valid: Any = None
        if pixels.dtype.kind == "f":
            highest, is_finite = survey(pixels)
            if self.assumes_unit_range:
                check_unit_range(highest)
            valid = None if is_finite else np.isfinite(pixels).all(axis=-1)
        if self.alpha and not (opaque := pixels[..., -1] > 0).all():
            valid = opaque if valid is None else valid & opaque
        return pixels, valid

    def accept_within(
        self, pixels: Array, level: int, window: Window
    ) -> tuple[Array, Array | None]:
        """Like `accept`, for a window of a level. Pixels outside the area do not count either."""
        pixels, valid = self.accept(pixels)
        if self.area is None:
            return pixels, valid
        inside = self.area.mask(window, self.downsample(level))
        return pixels, inside if valid is None else valid & inside


def stack(parts: Sequence[Raster]) -> Raster:
    """The channels of several images of one size, as one image. Nothing is copied."""
    shapes = {tuple(map(part.level_shape, range(len(part.levels)))) for part in parts}
    if len(shapes) > 1:
        sizes = " and ".join(" × ".join(map(str, levels[0])) for levels in sorted(shapes))
        raise ColorProcError(f"The channels differ in size or levels: {sizes}. They must match.")
    return Raster(
        levels=tuple(map(StackedArray, zip(*(part.levels for part in parts), strict=True))),
        kind="values",
        white_level=max((part.white_level or 0 for part in parts), default=0) or None,
        delivery=parts[0].delivery,
        pixel_size=parts[0].pixel_size,
        stated_sides=parts[0].stated_sides,
        legend=lambda: _stacked_legend(parts),
    )


def _stacked_legend(parts: Sequence[Raster]) -> tuple[Channel, ...]:
    named = all(part.legend() for part in parts)
    return tuple(channel for part in parts for channel in part.named_channels()) if named else ()
