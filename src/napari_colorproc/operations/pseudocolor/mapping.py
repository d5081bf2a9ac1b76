"""Mapping gray values, or colors, through a lookup table."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import Title
from napari_colorproc.core.declaring.typed_colors import Color
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.pointwise import on_unit_planes
from napari_colorproc.operations.pseudocolor import lookup
from napari_colorproc.operations.pseudocolor.cube import Cube
from napari_colorproc.operations.pseudocolor.limits import (
    Gamma,
    Limits,
    Percentiles,
    Span,
    check_span,
    percentile_span,
)
from napari_colorproc.operations.pseudocolor.lut import Lut, LutLike, as_lut

_BLENDED_ENTRIES = 32 * 255 + 1  # so that 8-bit values fall on entries


def open_gray(
    image: ImageLike, white_level: float | None, within: Within, *, needs_white: bool
) -> Raster:
    """A gray image. If its white level is to be relied on, floats are checked against it."""
    raster = as_raster(image, "gray", white_level, None, within)
    if not needs_white:
        return raster
    assumed = raster.white == 1 and white_level is None and not isinstance(image, Raster)
    return replace(raster, assumes_unit_range=assumed and raster.dtype.kind == "f")


@operation
def pseudocolor(
    image: ImageLike,
    lut: LutLike = "viridis",
    *,
    limits: Limits = None,
    percentiles: Percentiles = None,
    gamma: Gamma = 1.0,
    reverse: bool = False,
    under: Annotated[Color | None, Title("Under")] = None,
    over: Annotated[Color | None, Title("Over")] = None,
    nan_color: Annotated[Color, Title("NaN")] = "black",
    white_level: WhiteLevel = None,
    within: Within = None,
) -> ImageLike:
    """Color a gray image through a lookup table.

    The image has no channel axis. For one plane of a color image, see `take_channel`.

    Parameters
    ----------
    reverse
        Run through the colors from last to first.
    under, over
        The color for values below, or above, the limits. By default, that of the nearer end.
    nan_color
        The color for NaN.

    Returns
    -------
    array
        uint8 RGB, with the channels last.
    """
    check_span(limits, "limits")
    check_span(percentiles, "percentiles")
    table = as_lut(lut)
    raster = open_gray(image, white_level, within, needs_white=limits is None and not percentiles)
    # A .cube file states its own inputs, which may reach past white.
    reach = (0.0, 1.0) if table.cube is None or gamma != 1 else _domain(table.cube)
    if limits is None and reach[1] > 1:
        raster = replace(raster, assumes_unit_range=False)

    def fit() -> dict[str, Any]:
        if limits is None and percentiles:
            return {"limits": percentile_span(raster, 0, percentiles)}
        return {"limits": limits}

    def prepare(limits: Span | None) -> _Mapper:
        low, high = limits or (0.0, raster.white)
        span = (low + reach[0] * (high - low), low + reach[1] * (high - low))
        return _Mapper(raster.dtype, table, reach, reverse, span, gamma, (under, over, nan_color))

    def run(tile: Tile, out: Array) -> None:
        tile.fitted(tile.pixels, out)

    return apply(raster, TileMap(run, Output.rgb(raster, np.uint8, 255), fit=fit, prepare=prepare))


def _domain(cube: Cube) -> Span:
    domain = cube.table_domain if cube.curves is None else cube.curves_domain
    return float(domain.min()), float(domain.max())


def _entries(lut: Lut, reach: Span, reverse: bool) -> Array:
    """The table as equal bands. A blended one gets so many that no step shows."""
    colors = lut.at(np.linspace(*reach, _BLENDED_ENTRIES)) if lut.interpolate else lut.colors
    return colors[::-1] if reverse else colors


class _Mapper:
    def __init__(
        self,
        dtype: np.dtype[Any],
        lut: Lut,
        reach: Span,
        reverse: bool,
        span: Span,
        gamma: float,
        specials: Any,
    ) -> None:
        (under, over, nan), entries = specials, _entries(lut, reach, reverse)
        self._table = lookup.pack(
            np.vstack([entries, under or entries[0], over or entries[-1], nan])
        )
        self._span, self._gamma = span, gamma
        self._is_direct = planes.has_table(dtype)
        if self._is_direct:  # an entry for every stored value
            values, count = np.arange(256**dtype.itemsize), len(entries)
            positions = np.clip((values - span[0]) / (span[1] - span[0]), 0, 1) ** gamma
            indices = np.minimum(positions * count + 1e-9, count - 1).astype(int)
            indices[values < span[0]], indices[values > span[1]] = count, count + 1
            self._table = self._table[indices]
            if lut.interpolate:  # exactly, however long the table is
                places = np.interp(
                    positions[indices < count], (0, 1), reach[:: -1 if reverse else 1]
                )
                self._table[indices < count] = lookup.pack(lut.at(places))

    def __call__(self, pixels: Array, out: Array) -> None:
        low, high = self._span
        if self._is_direct:
            lookup.look_up(pixels, self._table, out)
        elif pixels.dtype == np.float32:
            lookup.look_up_scaled(pixels, self._span, self._gamma, self._table, out)
        else:  # scaled first, as float32 could not tell large, close values apart
            scaled = np.clip((pixels.astype(np.float64) - low) / (high - low), -1, 2)
            lookup.look_up_scaled(scaled.astype(np.float32), (0, 1), self._gamma, self._table, out)


@operation
def apply_lut(
    image: ImageLike,
    lut: LutLike,
    *,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Map a color image through a 3-D table, or each channel through its column of a 1-D one.

    Entries are blended linearly. Floats keep what a ``.cube`` file maps outside 0..1.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)
    table = as_lut(lut)
    if table.cube is None and len(table.colors) < 2:
        raise ColorProcError("lut has one color. A table for a color image needs at least two.")
    cube = table.cube or Cube(curves=table.colors)
    function = on_unit_planes(raster, lambda rgb, _: cube.apply(rgb))
    return apply(raster, TileMap(function, Output.like(raster)))
