"""The size of a pixel as one number: its width in micrometers."""

import math
import re
from collections.abc import Sequence
from typing import TypeAlias

from napari_colorproc.core.errors import ColorProcError

PixelSize: TypeAlias = float | str | None
"""Micrometers, or text with a unit, such as "0.5 µm"."""

UNIT_NAMES = {
    "nm": "nanometer",
    "µm": "micrometer",
    "mm": "millimeter",
    "cm": "centimeter",
    "m": "meter",
    "km": "kilometer",
    "in": "inch",
    "ft": "foot",
    "Å": "angstrom",
    "ms": "millisecond",
    "s": "second",
    "min": "minute",
    "h": "hour",
}
MICROMETERS: dict[str | None, float] = {
    "Å": 1e-4,
    "nm": 1e-3,
    "µm": 1,
    "mm": 1e3,
    "cm": 1e4,
    "m": 1e6,
    "km": 1e9,
    "in": 25_400,
    "ft": 304_800,
}
SECONDS: dict[str | None, float] = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600}


def short_unit(unit: object) -> str | None:
    """A unit's symbol, from the spellings that files use. None for pixels."""
    name = str(unit or "").strip()
    if name.lower() in ("um", "μm", "micron", "microns", "\\u00b5m"):
        return "µm"
    if name.lower() in ("", "px", "pixel", "pixels", "dimensionless"):
        return None
    if name.lower() in ("sec", "msec", "hr"):
        return {"sec": "s", "msec": "ms", "hr": "h"}[name.lower()]
    long = name.lower().removesuffix("s").replace("metre", "meter")
    return next((short for short, known in UNIT_NAMES.items() if known == long), name)


def sides_in_micrometers(
    scale: Sequence[float], units: Sequence[str | None]
) -> tuple[float, float] | None:
    """A pixel's height and width, if the units of the last two axes are lengths."""
    if any(unit not in MICROMETERS for unit in units[-2:]):
        return None
    return abs(scale[-2]) * MICROMETERS[units[-2]], abs(scale[-1]) * MICROMETERS[units[-1]]


def in_micrometers(scale: Sequence[float], units: Sequence[str | None]) -> float | None:
    """The side of a square as large as a pixel of the last two axes, if their units are lengths."""
    sides = sides_in_micrometers(scale, units)
    return (float(f"{math.sqrt(math.prod(sides)):.12g}") or None) if sides else None


def in_natural_unit(micrometers: float) -> tuple[float, str]:
    """A pixel size in the unit of its field: µm under a microscope, mm in a photograph."""
    unit = next((u for u in ("m", "mm") if micrometers >= MICROMETERS[u] / 100), "µm")
    return float(f"{micrometers / MICROMETERS[unit]:.12g}"), unit


def describe_size(micrometers: float) -> str:
    unit = next((u for u in ("m", "mm", "µm") if micrometers >= 0.1 * MICROMETERS[u]), "nm")
    return f"{micrometers / MICROMETERS[unit]:.3g} {unit}"


def parse_size(size: float | str) -> float:
    """A `PixelSize` in micrometers."""
    text = size if isinstance(size, str) else f"{size} µm"
    found = re.fullmatch(r"\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*(\S+)\s*", text)
    if found is None or short_unit(found[2]) not in MICROMETERS or not float(found[1]):
        raise ColorProcError(
            f'pixel_size is {size!r}. Give a length above 0, as micrometers or such as "0.5 µm".'
        )
    return float(found[1]) * MICROMETERS[short_unit(found[2])]


def in_pixels(
    size: float | str, pixel_size: float | None, argument: str, *, is_area: bool = False
) -> float:
    """A length or an area in pixels, from a number of them or from text with a unit."""
    if not isinstance(size, str):
        return size
    pattern = r"\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*([^\s\d²^]*)(²|\^?2)?\s*"
    if found := re.fullmatch(pattern, size):
        unit = short_unit(found[2])
        if unit is None and (is_area or not found[3]):
            return float(found[1])
        if unit in MICROMETERS and bool(found[3]) == is_area:
            if pixel_size is None:
                raise ColorProcError(
                    f"{argument} is {size!r}, but the image's pixel size is not known. Give the "
                    "pixel size, or a number of pixels."
                )
            # Rounded, so that an object of exactly this size is not lost to the last digit.
            pixels = float(found[1]) * (MICROMETERS[unit] / pixel_size) ** (1 + is_area)
            return float(f"{pixels:.12g}")
    wanted = 'an area such as "20 µm²"' if is_area else 'a length such as "8 µm"'
    raise ColorProcError(f"{argument} is {size!r}. Give a number of pixels, or {wanted}.")
