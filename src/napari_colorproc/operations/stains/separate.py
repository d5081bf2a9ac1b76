"""Densities from a stained image, and pictures from changed densities."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.image.legend import find_channel
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.kernels.fastmath import exp, f32, log
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array, frozen
from napari_colorproc.operations.pointwise import in_batches
from napari_colorproc.operations.stains.estimate import (
    Background,
    estimate_background,
    estimate_stains,
    strengths_of,
)
from napari_colorproc.operations.stains.tissue import least_value, stained_densities
from napari_colorproc.operations.stains.vectors import Stains, StainsLike, density_channels
from napari_colorproc.spaces.space import Affine, multiply, unpack

_POOR_FIT = 0.15
"""The residual's share of the density, root mean square, above which vectors do not fit."""


def _fit(raster: Raster, stains: Stains | None, background: Any) -> dict[str, Any]:
    if background is None and stains is not None and stains.background is not None:
        background = tuple(np.round(stains.background * raster.white, 9).tolist())
    if background and max(background) < 1 < raster.white:
        raise ColorProcError(
            f"background is {background}, but must be in stored values, up to {raster.white:g}."
        )
    background = background or estimate_background(raster)
    stains = stains or estimate_stains(raster, background=background)
    return {"stains": stains, "background": background}


def residual_share(raster: Raster, stains: Stains, background: Any) -> float:
    """How much of the stained pixels' density the stains cannot explain.

    Three stains explain any color, but a poor three need negative amounts to do so.
    """

    def measure() -> float:
        densities = stained_densities(raster, background)[::4]
        amounts = densities @ np.linalg.inv(stains.matrix)
        unexplained = amounts[:, 2] if len(stains.names) == 2 else np.minimum(amounts, 0)
        # Not `linalg.norm`, whose BLAS threads then spin on the cores that the tiles need.
        return float(np.sqrt((unexplained**2).sum() / ((densities**2).sum() + 1e-18)))

    return raster.remember(("residual", stains, tuple(background)), measure)


def _unmixing(stains: Stains, background: Any) -> Affine:
    """From the natural logarithms of stored values to each stain's density."""
    to_density = Affine(-np.eye(3) / np.log(10), np.log10(background))
    return to_density.then(Affine(np.linalg.inv(stains.matrix).T))


def _of_logarithms(pixels: Array, least: float, change: Affine, out: Array) -> None:
    """Fill float32 RGB-shaped `out` with a change of the logarithms of stored pixels."""
    rgb = planes.in_kernel_dtype(pixels[..., :3])
    _multiply_logarithms(frozen(rgb).reshape(-1), f32(least), change.rows, out.reshape(-1))


@kernel
def _multiply_logarithms(flat: Array, least: float, matrix: Array, out: Array) -> None:
    rows = unpack(matrix)
    for i in range(len(flat) // 3):
        r, g, b = f32(flat[3 * i]), f32(flat[3 * i + 1]), f32(flat[3 * i + 2])
        r, g, b = log(max(r, least)), log(max(g, least)), log(max(b, least))
        out[3 * i], out[3 * i + 1], out[3 * i + 2] = multiply(rows, r, g, b)


@kernel
def _exponentials(values: Array, most: float) -> None:
    for i in range(len(values)):
        values[i] = min(exp(values[i]), most)


@operation
def separate_stains(
    image: ImageLike,
    stains: StainsLike = None,
    *,
    background: Background = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Unmix a brightfield image into the density of each stain (Ruifrok and Johnston, 2001).

    DAB scatters light, so its density is not proportional to the amount of antigen. Where the
    background is estimated here, a warning says if the vectors do not fit the image.

    Returns
    -------
    array
        Three float32 channels of optical density, base 10 and not clipped at 0. With two
        stains, the third is the residual.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)
    least = least_value(raster)

    def fit() -> dict[str, Any]:
        sampled = raster.remembering()
        fitted = _fit(sampled, stains, background)
        if background is None:  # the image has been sampled anyway
            warn_if_poor_fit(residual_share(sampled, **fitted))
        return fitted

    def run(tile: Tile, out: Array) -> None:
        _of_logarithms(tile.pixels, least, tile.fitted, out)

    def legend(**fitted: Any) -> Any:
        return density_channels(fitted["stains"])

    named = legend if stains is None else density_channels(stains)
    return apply(raster, TileMap(run, Output.values(3), fit=fit, prepare=_unmixing, legend=named))


def warn_if_poor_fit(share: float) -> None:
    if share > _POOR_FIT:
        warn(
            f"The stain vectors do not fit: the residual is {share:.0%} of the density. Try "
            "another preset, or estimate them from the image."
        )


def _remix(raster: Raster, fit: Any, mixing: Any) -> ImageLike:
    """Unmix, and mix again by `mixing(**fitted)`: rows of density for each stain, and the glass."""
    least, white = least_value(raster), raster.white

    def prepare(**fitted: Any) -> Affine:
        rows, glass = mixing(**fitted)
        to_logarithms = Affine(-np.log(10) * rows.T, np.log(glass))
        return _unmixing(fitted["stains"], fitted["background"]).then(to_logarithms)

    def run(pixels: Array, out: Array, remix: Affine) -> None:
        values = np.empty((len(pixels), 3), np.float32)
        _of_logarithms(pixels, least, remix, values)
        _exponentials(values.reshape(-1), f32(white))
        planes.store_interleaved(values, out, white)

    return apply(raster, TileMap(in_batches(run), Output.like(raster), fit=fit, prepare=prepare))


@operation
def remove_stain(
    image: ImageLike,
    stain: int | str,
    stains: StainsLike = None,
    *,
    background: Background = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Show the image as it would look without one of its stains.

    Parameters
    ----------
    stain
        The stain to remove: its name, or its index from 0.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)

    def mixing(stains: Stains, background: Any) -> tuple[Array, Any]:
        rows = stains.matrix.copy()
        rows[find_channel(density_channels(stains), stain, "stain")] = 0
        return rows, background

    return _remix(raster, lambda: _fit(raster.remembering(), stains, background), mixing)


@operation
def normalize_stains(
    image: ImageLike,
    target: Stains,
    stains: StainsLike = None,
    *,
    background: Background = None,
    strengths: tuple[Annotated[float, Field(gt=0)], ...] | None = None,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Give an image the stain colors, strengths and background of another (Macenko et al.).

    The residual is dropped. Do not measure densities on a normalized image.

    Parameters
    ----------
    target
        What `estimate_stains` found in the image to resemble.
    strengths
        This image's 99th percentile density of each stain. By default they are fitted.
    """
    raster = as_raster(image, "rgb", white_level, channel_axis, within)

    def fit() -> dict[str, Any]:
        sampled = raster.remembering()
        fitted = _fit(sampled, stains, background)
        own = strengths or strengths_of(
            fitted["stains"], stained_densities(sampled, fitted["background"])
        )
        if not len(own) == len(fitted["stains"].names) == len(target.names):
            raise ColorProcError(
                "target, stains and strengths must have the same number of stains."
            )
        return fitted | {"strengths": own}

    def mixing(stains: Stains, background: Any, strengths: Any) -> tuple[Array, Any]:
        gains = (
            1 if target.strengths is None else target.strengths[:, None] / np.c_[list(strengths)]
        )
        glass = background if target.background is None else target.background * raster.white
        return np.vstack([target.vectors * gains, np.zeros(3)])[:3], glass

    return _remix(raster, fit, mixing)
