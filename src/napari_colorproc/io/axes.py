"""Which of an image's axes is time and which is depth, and the units that OME allows for each."""

from collections.abc import Sequence

from napari_colorproc.core.image.pixel_size import UNIT_NAMES
from napari_colorproc.io.picture import Calibration

TIME_UNITS = {"ps": "picosecond", "ns": "nanosecond", "µs": "microsecond", "ms": "millisecond"}
TIME_UNITS |= {"s": "second", "min": "minute", "h": "hour", "d": "day"}
"""OME-XML's symbol, and OME-Zarr's name."""
LENGTH_UNITS = {symbol: name for symbol, name in UNIT_NAMES.items() if symbol not in TIME_UNITS}
LENGTH_UNITS |= {"pm": "picometer", "dm": "decimeter", "yd": "yard", "mi": "mile"}

_SPELLINGS = {name: symbol for symbol, name in (TIME_UNITS | LENGTH_UNITS).items()}
_SPELLINGS |= {"sec": "s", "msec": "ms", "us": "µs", "μs": "µs", "hr": "h"}
_TIME_NAMES, _DEPTH_NAMES = ("t", "time", "frame", "frames"), ("z", "depth", "slice", "slices")


def ome_unit(axis: str, unit: str | None) -> str | None:
    """A unit's symbol, if it is a time along t or a length along another axis."""
    symbol = _SPELLINGS.get(unit or "", unit)
    return symbol if symbol in (TIME_UNITS if axis == "t" else LENGTH_UNITS) else None


def name_axes(labels: Sequence[str], units: Sequence[str | None]) -> tuple[str, ...]:
    """Each axis as t, z, y or x, by its unit and its label, or else by its place."""
    leanings = [_leaning(*pair) for pair in zip(labels[:-2], units[:-2], strict=True)]
    if len(leanings) == 1 and leanings[0] > 0:
        return ("t", "y", "x")
    if len(leanings) == 2 and leanings[1] > leanings[0]:
        return ("z", "t", "y", "x")
    if len(leanings) > 2 and any(abs(leaning) > 1 for leaning in leanings):
        leading = ["?"] * len(leanings)
        if max(leanings) > 1:
            leading[leanings.index(max(leanings))] = "t"
        if min(leanings) < 0:
            leading[max(i for i, each in enumerate(leanings) if each == min(leanings))] = "z"
        return (*leading, "y", "x")
    return Calibration.plain(len(labels)).axes


def _leaning(label: str, unit: str | None) -> int:
    """Above 0 for time, and below for depth. A length says least: napari gives all axes one."""
    if ome_unit("t", unit):
        return 3
    if label.lower() in (*_TIME_NAMES, *_DEPTH_NAMES):
        return 2 if label.lower() in _TIME_NAMES else -2
    return -1 if ome_unit("z", unit) else 0
