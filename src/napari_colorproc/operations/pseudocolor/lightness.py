"""Whether a map's lightness tells the order of its values."""

import numpy as np

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.spaces.route import route

_NOTICEABLE = 3.0
"""In L*. Smaller dips, such as those from rounding to 8 bits, do not count."""
_SAME_COLOR = 10.0


def lightness_caution(colors: Array) -> str:
    """Words for a map of (n, 3) colors whose lightness is not monotone, and else none."""
    lab = route("rgb", "lab").colors(colors)
    lightness = lab[:, 0]
    if np.ptp(lightness) < _NOTICEABLE:
        return "This map has one lightness throughout, so it shows nothing in a gray print."
    if _is_monotone(lightness):
        return ""
    if np.linalg.norm(lab[0] - lab[-1]) < _SAME_COLOR:
        return (
            "This map is cyclic: its two ends look alike, and its lightness rises and falls. It "
            "suits angles and hues. For amounts, choose one such as viridis."
        )
    for turn in (int(lightness.argmax()), int(lightness.argmin())):
        is_central = abs(turn / (len(lab) - 1) - 0.5) < 0.1
        if is_central and _is_monotone(lightness[: turn + 1]) and _is_monotone(lightness[turn:]):
            return (
                "This map is diverging: its lightness turns in the middle, so low and high look "
                "alike in gray. Use it where the middle means something, such as zero."
            )
    return (
        "This map's lightness rises and falls, so it shows edges that are not in the data, and "
        "loses the order in gray. Viridis and cividis do not."
    )


def _is_monotone(values: Array) -> bool:
    return any((np.maximum.accumulate(own) - own).max() < _NOTICEABLE for own in (values, -values))
