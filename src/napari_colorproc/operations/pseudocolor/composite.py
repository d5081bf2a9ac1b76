"""False-color composites of bands."""

from collections.abc import Sequence
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import StoredUnits
from napari_colorproc.core.declaring.typed_colors import Color
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.image.legend import find_channel
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.tile_map import Output, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.pointwise import in_batches
from napari_colorproc.operations.pseudocolor.limits import (
    Gamma,
    Percentiles,
    Span,
    check_span,
    percentile_span,
)

TINTS = ((1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (0, 1, 1), (1, 1, 0), (1, 1, 1))
GREEN_MAGENTA = ((0, 1, 0), (1, 0, 1))


def _named_tints(tints: object) -> object:
    return GREEN_MAGENTA if isinstance(tints, str) and tints == "green_magenta" else tints


Tints: TypeAlias = Annotated[Sequence[Color] | None, BeforeValidator(_named_tints)]


def tints_for(tints: Tints, count: int) -> Array:
    return np.resize(TINTS, (count, 3)) if tints is None else np.array(tints)


@operation
def composite(
    image: ImageLike,
    bands: Sequence[int] | None = None,
    *,
    tints: Tints = None,
    limits: Annotated[Sequence[Span | None] | None, StoredUnits()] = None,
    percentiles: Percentiles = (2.0, 98.0),
    gamma: Gamma = 1.0,
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Add up bands, each with its own stretch and tint, into a color picture.

    Near infrared, red and green as the three bands give the usual false-color view.

    Parameters
    ----------
    bands
        The channels to show, by their index from 0. By default the first three.
    tints
        A color for each band. By default red, green, blue, magenta, cyan, yellow and white.
        "green_magenta" is for two bands: unlike red and green, nearly every eye tells them apart.
    limits
        The stored values of black and of full tint, for each band. A band with None is
        stretched to the percentiles.

    Returns
    -------
    array
        uint8 RGB. A pixel with NaN in any band that is shown is black.
    """
    raster = as_raster(image, "bands", white_level, channel_axis, within)
    wanted = range(min(3, raster.channels)) if bands is None else bands
    shown = [find_channel(raster.named_channels(), band, "bands") for band in wanted]
    colors = tints_for(tints, len(shown))
    given = [None] * len(shown) if limits is None else limits
    if not 0 < len(shown) == len(colors) == len(given):
        raise ColorProcError(
            f"There are {len(shown)} bands, {len(colors)} tints and {len(given)} limits. Choose "
            "at least one band, and give one tint and one pair of limits for each."
        )
    check_span(percentiles, "percentiles")
    for span in given:
        check_span(span, "limits")

    def stretch(band: int) -> Span:
        return percentile_span(raster, band, percentiles) if percentiles else (0, raster.white)

    def fit() -> dict[str, Any]:
        return {"limits": [span or stretch(band) for band, span in zip(shown, given, strict=True)]}

    def run(pixels: Array, out: Array, fitted: Any) -> None:
        values = planes.load(pixels, raster.channels)
        rgb = np.zeros((3, len(pixels)), np.float32)
        for band, (low, high), tint in zip(shown, fitted["limits"], colors, strict=True):
            level = np.clip((values[band] - low) / (high - low), 0, 1)
            rgb += tint[:, None].astype(np.float32) * (level if gamma == 1 else level**gamma)
        planes.store(rgb, out, 255)

    output = Output("rgb", np.dtype(np.uint8), 3, white_level=255)
    return apply(raster, TileMap(in_batches(run), output, fit=fit))
