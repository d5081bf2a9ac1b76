"""The circular mean and SD of hue, from sums that leave gray out."""

import math
from typing import NamedTuple

import numpy as np

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.features import Features, mean_angle


class HueStatistics(NamedTuple):
    """In degrees. Where they are None, `note` says why."""

    mean: float | None
    sd: float | None
    note: str = ""


def hue_planes(features: Features, values: Array, index: int) -> Array:
    """The sine and cosine of a hue, and 1, as three planes. All are 0 for gray."""
    angles = values[index] * (2 * np.pi / features.channels[index].period)
    parts = np.array([np.sin(angles), np.cos(angles), np.ones_like(angles)], np.float32)
    return np.asarray(parts * features.has_hue(values))


def hue_statistics(sine: float, cosine: float, colored: float) -> HueStatistics:
    """From the means of `hue_planes`."""
    if not colored:
        return HueStatistics(None, None, "gray has no hue")
    length = math.hypot(sine, cosine) / colored
    if length < 1e-6:
        return HueStatistics(None, None, "the hues cancel, and have no mean")
    # In float32, one hue alone comes this near to a length of 1.
    spread = 0.0 if length > 1 - 1.2e-7 else math.degrees(math.sqrt(-2 * math.log(length)))
    return HueStatistics(mean_angle(sine, cosine, 360), spread)
