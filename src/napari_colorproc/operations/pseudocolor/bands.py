"""Intensity slicing: thresholds that cut a gray image into bands of color."""

from itertools import pairwise
from typing import Annotated, Any

import numpy as np

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import Range, StoredUnits, titled
from napari_colorproc.core.declaring.typed_colors import to_hex
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import ImageLike, WhiteLevel, Within
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.scan import sample
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.pseudocolor import lookup
from napari_colorproc.operations.pseudocolor.limits import (
    Limits,
    Percentiles,
    check_span,
    percentile_span,
)
from napari_colorproc.operations.pseudocolor.lut import LutLike, spread_colors
from napari_colorproc.operations.pseudocolor.mapping import open_gray

MOST_BANDS = 255


@operation
def slice_intensity(
    image: ImageLike,
    bands: Annotated[int, Range(2, MOST_BANDS, slider_high=16)] = 8,
    *,
    method: Annotated[
        str, titled(even="Even bands", quantiles="Equal areas", otsu="Multi-Otsu")
    ] = "even",
    thresholds: Annotated[tuple[float, ...] | None, StoredUnits()] = None,
    limits: Limits = None,
    percentiles: Percentiles = None,
    lut: LutLike = "viridis",
    output: Annotated[str, titled(rgb="Color picture", labels="Labels")] = "rgb",
    white_level: WhiteLevel = None,
    within: Within = None,
) -> ImageLike:
    """Cut a gray image into bands, each with one color. A value on a threshold goes up.

    Parameters
    ----------
    bands
        The number of bands. An image with few distinct values may get fewer.
    method
        Where the thresholds go: evenly between the limits, at quantiles, or by Otsu's method.
    thresholds
        Your own rising thresholds, as stored values. They override `bands` and `method`.
    output
        A uint8 RGB picture, or labels from 1 for the lowest band. NaN is black, or label 0.
    """
    check_span(limits, "limits")
    check_span(percentiles, "percentiles")
    if thresholds is not None and not (
        0 < len(thresholds) < MOST_BANDS
        and all(a < b for a, b in pairwise((-np.inf, *thresholds, np.inf)))
    ):
        raise ColorProcError(
            f"thresholds must be 1 to {MOST_BANDS - 1} rising numbers, but got {thresholds}."
        )
    from_white = method == "even" and not (thresholds or limits or percentiles)
    raster = open_gray(image, white_level, within, needs_white=from_white)

    def fit() -> dict[str, Any]:
        if thresholds is not None:
            return {"thresholds": thresholds}
        if method != "even":
            return {"thresholds": _fitted_thresholds(raster, method, bands)}
        span = limits or (percentile_span(raster, 0, percentiles) if percentiles else None)
        low, high = span or (0, raster.white)
        return {"thresholds": tuple(low + (high - low) * i / bands for i in range(1, bands))}

    def prepare(thresholds: tuple[float, ...]) -> tuple[Array, Array]:
        colors = np.vstack([np.zeros(3), spread_colors(lut, len(thresholds) + 1)])
        return np.array(thresholds), lookup.pack(colors)

    def run(tile: Tile, out: Array) -> None:
        cuts, table = tile.fitted
        labels = out if output == "labels" else np.empty_like(out[..., :1], order="C")
        values = tile.pixels.reshape(-1)
        values = values if values.dtype in planes.KERNEL_DTYPES else values.astype(float)
        if values.dtype.kind == "u":
            cuts = np.ceil(cuts)
        _count_passed(
            values, cuts if values.dtype == float else cuts.astype(np.float32), labels.reshape(-1)
        )
        if output == "rgb":
            lookup.look_up(labels, table, out)

    def legend(thresholds: tuple[float, ...]) -> list[LabelClass]:
        return band_classes(thresholds, lut) if output == "labels" else []

    result = Output.labels() if output == "labels" else Output.rgb(raster, np.uint8, 255)
    return apply(raster, TileMap(run, result, fit=fit, prepare=prepare, legend=legend))


def band_classes(thresholds: tuple[float, ...], lut: Any) -> list[LabelClass]:
    cuts = [f"{threshold:.6g}" for threshold in thresholds]
    names = [f"below {cuts[0]}", *(f"{a} to {b}" for a, b in pairwise(cuts)), f"from {cuts[-1]}"]
    pairs = enumerate(zip(names, spread_colors(lut, len(names)), strict=True), start=1)
    return [LabelClass(label=n, name=name, color=to_hex(color)) for n, (name, color) in pairs]


def _fitted_thresholds(raster: Raster, method: str, bands: int) -> tuple[float, ...]:
    values = sample(raster)[:, 0].astype(np.float64)
    if method == "quantiles":
        cuts = np.quantile(values, np.arange(1, bands) / bands)
    else:
        counts, edges = np.histogram(values, 256)
        cuts = edges[np.flatnonzero(counts)[_otsu_starts(counts, bands)]]
    return tuple(np.unique(cuts).tolist()) or (float(values[0]),)


def _otsu_starts(counts: Array, bands: int) -> list[int]:
    """Where each band after the first starts, among the bins that are not empty.

    By dynamic programming: scikit-image's search takes minutes from six bands on.
    """
    levels = np.flatnonzero(counts)
    weights = np.concatenate([[0], np.cumsum(counts[levels])])
    sums = np.concatenate([[0.0], np.cumsum(counts[levels] * levels)])
    sizes = weights - weights[:, None]
    gains = np.where(sizes > 0, (sums - sums[:, None]) ** 2 / np.maximum(sizes, 1), -np.inf)
    best, choices = gains[0], []
    for _ in range(min(bands, len(levels)) - 1):
        choices.append((best[:, None] + gains).argmax(axis=0))
        best = (best[:, None] + gains).max(axis=0)
    starts = [len(levels)]
    for choice in reversed(choices):
        starts.insert(0, int(choice[starts[0]]))
    return starts[:-1]


@kernel
def _count_passed(values: Array, cuts: Array, out: Array) -> None:
    for start in range(0, len(values), 4096):
        run, labels = values[start : start + 4096], out[start : start + 4096]
        for i in range(len(run)):
            labels[i] = run[i] == run[i]
        for cut in cuts:
            for i in range(len(run)):
                labels[i] += run[i] >= cut
