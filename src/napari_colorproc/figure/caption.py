"""What stands below a figure's picture: the scale bar, the color bar and the legend."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from napari_colorproc.core.image.pixel_size import MICROMETERS
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.figure.colors import Ramp
from napari_colorproc.figure.page import Page, lettering, pixels_of, text_width, wrapped
from napari_colorproc.figure.subject import Entry

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In points.
_MARGIN, _LINE, _SWATCH, _GAP = 3, 11, 7, 10


@dataclass(frozen=True)
class Caption:
    micrometers: float | None = None
    """The picture's width, if it is to have a scale bar."""
    bar: Ramp | None = None
    heading: str = ""
    entries: Sequence[Entry] = ()


def round_length(most: float) -> tuple[float, str]:
    """The longest of 1, 2 or 5 times a power of ten micrometers that fits, and words for it."""
    power = 10.0 ** math.floor(math.log10(most))
    length = power * max((step for step in (2, 5) if step * power <= most), default=1)
    unit = next((u for u in ("km", "m", "cm", "mm", "µm") if length >= MICROMETERS[u]), "nm")
    return length, f"{length / MICROMETERS[unit]:g} {unit}"


def save_with_caption(page: Page, picture: Array, caption: Caption) -> None:
    """`picture` is as wide as the page, and gets into the file pixel for pixel."""
    texts = [caption.heading, *(entry.words for entry in caption.entries)]
    with lettering(page, [*texts, caption.bar.title if caption.bar else ""]):
        figure = page.figure(1)
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        below = math.ceil(_draw(axes, page, caption) * page.point)
        above = len(picture) if page.is_vector else 0
        if above:
            extent = (0, page.width / page.point, 0, -above / page.point)
            axes.imshow(picture, extent=extent, aspect="auto", interpolation="none")
        elif not below:
            page.save_pixels(picture)
            return
        figure.set_figheight((above + below + 1e-6) / page.dpi)
        axes.set(xlim=(0, page.width / page.point), ylim=(below / page.point, -above / page.point))
        if page.is_vector:
            page.save(figure)
        else:
            page.save_pixels(np.vstack([picture, pixels_of(figure)]))


def _draw(axes: "Axes", page: Page, caption: Caption) -> float:
    """In points, down from the picture's lower edge. It gives the height that was used."""
    right, top, bottom = page.width / page.point - _MARGIN, float(_MARGIN), 0.0
    room = right - _MARGIN
    if caption.micrometers is not None:
        bottom = _scale_bar(axes, page, caption.micrometers)
        room = 0.68 * right - _GAP
    if caption.bar is not None:
        top = _color_bar(axes, caption.bar, min(room, 200))
    for line in wrapped(caption.heading, room):
        _text(axes, _MARGIN, top, line)
        top += _LINE
    left, height = float(_MARGIN), 0.0
    for entry in caption.entries:
        lines = wrapped(entry.words, room - _SWATCH - 3)
        width = _SWATCH + 3 + max(map(text_width, lines), default=0)
        if height and left + width > (_MARGIN + room if top < bottom else right):
            left, top, height = _MARGIN, top + height, 0
        _box(axes, (left, top + 2, _SWATCH, _SWATCH), entry.color or "none", edge=0.4)
        for index, line in enumerate(lines):
            _text(axes, left + _SWATCH + 3, top + index * _LINE, line)
        left, height = left + width + _GAP, max(height, _LINE * len(lines))
    used = max(bottom, top + height)
    return used + _MARGIN if used > _MARGIN else 0


def _scale_bar(axes: "Axes", page: Page, micrometers: float) -> float:
    length, words = round_length(0.28 * micrometers)
    pixels = length / micrometers * page.width
    # On whole pixels, so that its ends are sharp.
    pixels, point = pixels if page.is_vector else round(pixels), page.point
    end, top, height = page.width - round(_MARGIN * point), round(4 * point), round(2.5 * point)
    _box(axes, [side / point for side in (end - pixels, top, pixels, height)], "black")
    axes.patches[-1].set_gid("scale-bar")
    _text(axes, (end - max(pixels, text_width(words) * point) / 2) / point, 7, words, "center")
    return 7 + _LINE


def _color_bar(axes: "Axes", ramp: Ramp, width: float) -> float:
    from matplotlib.ticker import MaxNLocator

    top, bottom, right = 4, 11, _MARGIN + width
    extent = (_MARGIN, right, bottom, top)
    axes.imshow(ramp.colors[None].clip(0, 1), extent=extent, aspect="auto", interpolation="nearest")
    _box(axes, (_MARGIN, top, width, bottom - top), "none", edge=0.4)
    low, high = ramp.low * ramp.shown_per_unit, ramp.high * ramp.shown_per_unit
    digits = 4 + max(0, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))))
    inner = [v for v in MaxNLocator(5, steps=[1, 2, 5]).tick_values(low, high) if low < v < high]
    taken: list[tuple[float, float]] = []
    for value in (low, high, *inner):
        rounded = round(value) if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
        words = f"{0 if abs(value) < 1e-9 * (high - low) else rounded}".replace("-", "−")
        at, size = _MARGIN + width * (value - low) / (high - low), text_width(words)
        start = min(max(at - size / 2, _MARGIN), right - size)
        if all(start > end + 4 or start + size < begin - 4 for begin, end in taken):
            taken.append((start, start + size))
            axes.plot([at, at], [bottom, bottom + 2], color="black", linewidth=0.4)
            _text(axes, start, bottom + 2, words)
    lines = wrapped(ramp.title, width)
    for index, line in enumerate(lines, start=1):
        _text(axes, _MARGIN + width / 2, bottom + 1 + index * _LINE, line, "center")
    return bottom + 2 + _LINE * (1 + len(lines))


def _box(axes: "Axes", box: Sequence[float], color: str, edge: float = 0) -> None:
    from matplotlib.patches import Rectangle

    left, top, width, height = box
    axes.add_patch(Rectangle((left, top), width, height, fc=color, ec="0.25", linewidth=edge))


def _text(
    axes: "Axes", left: float, top: float, words: str, align: Literal["left", "center"] = "left"
) -> None:
    axes.text(left, top + 8.4, words, horizontalalignment=align)
