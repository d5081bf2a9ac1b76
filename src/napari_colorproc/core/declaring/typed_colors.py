"""Colors as people type them."""

import re
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from napari_colorproc.core.errors import ColorProcError

Rgb: TypeAlias = tuple[float, float, float]

# MATLAB's letters. Its g is full green, which CSS calls lime.
_LETTERS = {"k": "black", "b": "blue", "g": "lime", "c": "cyan"}
_LETTERS |= {"r": "red", "m": "magenta", "y": "yellow", "w": "white"}


def parse_color(color: Any) -> Rgb:
    """Red, green and blue from 0 to 1.

    Takes a CSS name, hex, one of the letters k b g c r m y w, or three numbers. Numbers run
    from 0 to 1, or from 0 to 255 if one is above 1 or they come in a uint8 array.
    """
    try:
        values = _from_text(color) if isinstance(color, str) else _from_numbers(color)
    except (TypeError, ValueError):
        raise ColorProcError(
            f"{color!r} is not a color. Use a name (red), hex (#b02931), or three numbers from "
            "0 to 1 or from 0 to 255."
        ) from None
    red, green, blue = (float(value) for value in values)
    return red, green, blue


def to_hex(color: Any) -> str:
    return "#" + "".join(f"{round(255 * min(max(float(v), 0), 1)):02x}" for v in color[:3])


def _from_text(text: str) -> Any:
    from PIL import ImageColor

    text = text.strip().lower()
    numbers = re.split(r"[,;\s]+", text.strip("()[] "))
    if len(numbers) == 3 and text[0] in "([.0123456789":
        return _from_numbers([float(number) for number in numbers])
    if re.fullmatch("[0-9a-f]{6}", text):
        text = f"#{text}"
    return np.array(ImageColor.getrgb(_LETTERS.get(text, text.replace(" ", "")))[:3]) / 255


def _from_numbers(numbers: Any) -> Any:
    values = np.array(numbers, dtype=np.float64)
    if values.shape != (3,) or not ((values >= 0) & (values <= 255)).all():
        raise ValueError(numbers)
    is_bytes = values.max() > 1 or getattr(numbers, "dtype", None) == np.uint8
    return values / 255 if is_bytes else values


HexColor: TypeAlias = Annotated[str, BeforeValidator(lambda color: to_hex(parse_color(color)))]
"""A field that takes what `parse_color` takes, and keeps it as "#rrggbb"."""
IS_COLOR = BeforeValidator(parse_color)
Color: TypeAlias = Annotated[Any, IS_COLOR]
"""A parameter that takes what `parse_color` takes, and arrives as an `Rgb`."""
