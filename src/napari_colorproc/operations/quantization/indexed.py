"""`IndexedImage`: indices into a palette."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from napari_colorproc.core.declaring.operation import declared, operation
from napari_colorproc.core.declaring.parameters import Range
from napari_colorproc.core.declaring.typed_colors import Color, parse_color
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import (
    ImageLike,
    WhiteLevel,
    Within,
    as_array,
    as_raster,
    is_lazy,
    label_values,
)
from napari_colorproc.core.image.pillow_and_masked import is_masked, is_pillow
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.runner import apply, as_result, deliver, transform
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.convert import to_gray
from napari_colorproc.operations.pseudocolor import lookup
from napari_colorproc.operations.pseudocolor.lut import Lut, LutLike, spread_colors
from napari_colorproc.operations.pseudocolor.mapping import open_gray


def index_dtype(count: int) -> np.dtype[Any]:
    return np.dtype(np.uint8 if count <= 256 else np.uint16)


def paint(indices: Array, palette: Array, out: Array) -> None:
    """Write (y, x) indices' colors into the first channels of `out`; past the end, the last."""
    if out.dtype == indices.dtype == np.uint8 and out.shape[-1] == 3:
        table = palette.take(np.arange(256), axis=0, mode="clip")
        lookup.look_up(indices, lookup.pack(table / 255), out)
    else:
        out[..., :3] = palette.take(indices, axis=0, mode="clip")


class IndexedImage:
    """An image as indices into a palette. `quantize` and `gray_to_indexed` give one.

    Parameters
    ----------
    indices
        Whole numbers from 0. One past the palette's end takes its last color.
    palette
        (n, 3) colors, in the dtype that `to_rgb` is to give.
    """

    def __init__(self, indices: ImageLike, palette: Any) -> None:
        colors = as_array(palette, "palette")
        if colors.ndim != 2 or colors.shape[1] != 3 or not len(colors):
            raise ColorProcError(f"palette must have the shape (n, 3), but got {colors.shape}.")
        raster = _open_labels(indices, "indices")
        if raster.dtype.kind not in "biu":
            raise ColorProcError(f"indices must be whole numbers, but got {raster.dtype}.")
        if colors.dtype.kind == "i" and colors.max() <= 255:  # typed as a plain list
            colors = colors.astype(np.uint8)
        output = Output("rgb", colors.dtype, 3, white_level=as_raster(colors, "bands").white_level)
        painting = TileMap(lambda tile, out: paint(tile.pixels[..., 0], colors, out), output)
        self._indices, self._rgb = raster, transform(raster, painting)
        self._palette: Callable[[], Array] = lambda: colors

    @classmethod
    def _of(cls, indices: Raster, rgb: Raster, palette: Callable[[], Array]) -> "IndexedImage":
        indexed = cls.__new__(cls)
        indexed._indices, indexed._rgb, indexed._palette = indices, rgb, palette
        return indexed

    def __reduce__(self) -> tuple[object, ...]:
        """Its rasters hold closures, so their pixels are pickled instead, lazy or not."""
        return _restored, (_settled(self._indices), _settled(self._rgb), self.palette)

    @cached_property
    def indices(self) -> ImageLike:
        """uint8 for up to 256 colors, else uint16. Transparent and NaN pixels are 0."""
        return deliver(self._indices)

    @property
    def palette(self) -> Array:
        """(n, 3) colors, in the image's dtype. Asking a lazy image for it runs the fit."""
        return self._palette()

    def to_rgb(self) -> ImageLike:
        """The picture, in the dtype of the image that it came from and with its alpha and NaN."""
        return deliver(self._rgb)

    def to_lut(self) -> Lut:
        """The palette as a table, from 0 to 1."""
        return Lut(colors=np.clip(self.palette / self._rgb.white, 0, 1), interpolate=False)

    def to_gray(self) -> ImageLike:
        """The picture's BT.601 gray, as float32 from 0 to 1."""
        return to_gray(self._rgb)


def _settled(raster: Raster) -> Raster:
    levels = [as_result(level, lazy=is_lazy(level)) for level in raster.levels]
    levels = [level[..., np.newaxis] if raster.channels == 1 else level for level in levels]
    return replace(raster, levels=tuple(levels), legend=tuple, fitted=dict, memo=None)


def _restored(indices: Raster, rgb: Raster, palette: Array) -> IndexedImage:
    return IndexedImage._of(indices, rgb, lambda: palette)


def _open_labels(image: ImageLike, argument: str, within: Within = None) -> Raster:
    image = label_values(image, argument) if is_pillow(image) or is_masked(image) else image
    return as_raster(image, "gray", None, None, within)


@declared
def gray_to_indexed(
    image: ImageLike,
    colors: Annotated[int, Range(1, 65536)] = 256,
    *,
    lut: LutLike = "gray",
    white_level: WhiteLevel = None,
) -> IndexedImage:
    """Scale a gray image to the indices 0 to colors − 1, rounding to nearest.

    Parameters
    ----------
    colors
        The number of entries in the palette, which is uint8.
    """
    raster = open_gray(image, white_level, None, needs_white=True)
    entries = spread_colors(lut, colors)

    def run(tile: Tile, out: Array) -> None:
        scaled = np.nan_to_num(tile.pixels * ((colors - 1) / raster.white), posinf=0)
        out[...] = np.clip(np.floor(scaled + 0.5), 0, colors - 1)

    indices = apply(raster, TileMap(run, Output.labels(index_dtype(colors))))
    return IndexedImage(indices, planes.to_dtype(entries * 255, np.dtype(np.uint8), 255))


@operation
def color_labels(
    image: ImageLike, colors: Sequence[Color] | None = None, *, within: Within = None
) -> ImageLike:
    """Paint a label image: label 1 takes the first color, and 0 becomes transparent.

    Parameters
    ----------
    colors
        A color for each label from 1. In a recipe, by default those of the step before.

    Returns
    -------
    array
        uint8 RGBA.
    """
    raster = _open_labels(image, "image", within)
    if raster.dtype.kind not in "biu":
        raise ColorProcError(f"image must hold whole numbers, but got {raster.dtype}.")

    def prepare() -> Array:
        known = {entry.label: parse_color(entry.color) for entry in raster.classes()}
        known = dict(enumerate(colors, start=1)) if colors else known
        if not known:
            raise ColorProcError("colors is missing. Pass a color for each label.")
        table = np.zeros((max(known) + 1, 4), np.uint8)
        table[list(known)] = np.rint(255 * np.array([(*color, 1) for color in known.values()]))
        return table

    def run(tile: Tile, out: Array) -> None:
        tile.fitted.take(tile.pixels[..., 0], axis=0, mode="clip", out=out)

    output = replace(Output.rgb(raster, np.uint8, 255), alpha="written", blank_transparent=True)
    return apply(raster, TileMap(run, output, prepare=prepare))
