"""The range of values that a map or a stretch spans."""

from typing import Annotated, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.parameters import Help, Range, StoredUnits
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.scan import Block, require_pixels, sample, scan

Span: TypeAlias = tuple[float, float]
_Percent: TypeAlias = Annotated[float, Range(0, 100, "%", step=0.1)]

Limits: TypeAlias = Annotated[
    Span | None,
    StoredUnits(),
    Help("The stored values at the two ends. By default, 0 and the white level."),
]
Percentiles: TypeAlias = Annotated[
    tuple[_Percent, _Percent] | None,
    Help("Fit the limits to these percentiles of the image. 0 and 100 are its extremes."),
]
Gamma: TypeAlias = Annotated[
    float,
    Range(0.05, 20, slider_high=3, step=0.01),
    Help("The power that values are raised to. Below 1 brightens, and above 1 darkens."),
]


def check_span(span: Span | None, argument: str) -> None:
    if span is not None and not (np.isfinite(span).all() and span[0] < span[1]):
        raise ColorProcError(
            f"{argument} is {span[0]:g} to {span[1]:g}. The first must be below the second."
        )


def percentile_span(raster: Raster, channel: int, percentiles: Span) -> Span:
    low, high = raster.remember(
        ("percentiles", channel, percentiles),
        lambda: _percentiles(raster.remembering(), channel, percentiles),
    )
    # A constant image takes the first color.
    return low, high if high > low else low + max(1.0, abs(low))


def _percentiles(raster: Raster, channel: int, percentiles: Span) -> Span:
    if 0 < percentiles[0] < percentiles[1] < 100:
        ends = [0.0, 0.0]
    else:  # a sample would miss the extremes

        def extremes(block: Block) -> list[float]:
            values = block.valid_pixels()[:, channel]
            return [float(values.min()), float(values.max())] if len(values) else []

        found = [value for pair in scan(raster, extremes) for value in pair]
        require_pixels(len(found))
        ends = [min(found), max(found)]
    for side, percentile in enumerate(percentiles):
        if 0 < percentile < 100:
            ends[side] = float(np.percentile(sample(raster)[:, channel].astype(float), percentile))
    return ends[0], ends[1]
