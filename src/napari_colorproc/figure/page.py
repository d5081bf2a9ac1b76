"""`Page`: a figure's size, its lettering and its file. matplotlib is imported when it is needed."""

import threading
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from napari_colorproc.core.declaring.parameters import Range
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.threads import raise_if_cancelled, warn
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.files import writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTHS = Range(40, 1000, "mm", slider_high=200, step=1)
RESOLUTIONS = Range(50, 2400, "dpi", slider_high=600, step=10)
FONT_POINTS = 8
_FORMATS = {".png": "png", ".tif": "tiff", ".tiff": "tiff", ".svg": "svg", ".pdf": "pdf"}
_MOST_PIXELS = 80_000_000
_STYLE = {
    "font.size": FONT_POINTS,
    "text.parse_math": False,  # a class may be called "$5 and $10"
    "svg.fonttype": "none",
    "svg.hashsalt": "figure",
    "pdf.fonttype": 42,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 9),
}
_STYLE_LOCK = threading.Lock()
"""matplotlib's settings are global."""


@dataclass(frozen=True)
class Page:
    path: Path
    millimeters: float
    dpi: float

    def __post_init__(self) -> None:
        if self.path.suffix.lower() not in _FORMATS:
            raise ColorProcError(
                f"A figure cannot be saved as {self.path.name}. End its name with .png, .tif, "
                ".svg or .pdf."
            )

    @property
    def width(self) -> int:
        return round(self.millimeters / 25.4 * self.dpi)

    @property
    def point(self) -> float:
        """In pixels."""
        return self.dpi / 72

    @property
    def is_vector(self) -> bool:
        return self.path.suffix.lower() in (".svg", ".pdf")

    def check_height(self, height: int) -> None:
        if self.width * height > _MOST_PIXELS:
            raise ColorProcError(
                f"The figure would have {self.width:,} × {height:,} pixels, past the limit of "
                f"{_MOST_PIXELS:,}. Choose a smaller width or dpi, or a part of the image."
            )

    def figure(self, height: int) -> "Figure":
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        # A hair more, or rounding down could cost a pixel.
        figure = Figure(((self.width + 1e-6) / self.dpi, (height + 1e-6) / self.dpi), self.dpi)
        FigureCanvasAgg(figure)
        return figure

    def save(self, figure: "Figure") -> None:
        if not self.is_vector:
            self.save_pixels(pixels_of(figure))
            return
        raise_if_cancelled()
        with writing(self.path) as partial:
            figure.savefig(partial, format=_FORMATS[self.path.suffix.lower()], dpi=self.dpi)

    def save_pixels(self, pixels: Array) -> None:
        kind = _FORMATS[self.path.suffix.lower()]
        options = {"compression": "tiff_lzw"} if kind == "tiff" else {}
        raise_if_cancelled()
        with writing(self.path) as partial:
            Image.fromarray(pixels).save(partial, kind, dpi=(self.dpi, self.dpi), **options)


def pixels_of(figure: "Figure") -> Array:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3]


@contextmanager
def lettering(page: Page, texts: Iterable[str]) -> Iterator[None]:
    """The figures' own style, whatever the user's is, with fonts that have the texts' letters."""
    from matplotlib import style

    with _STYLE_LOCK, style.context(["default", _STYLE]):
        families, lacking = _fonts_for({letter for text in texts for letter in printable(text)})
        if lacking and page.path.suffix.lower() != ".svg":
            warn(f"No font here has the letters {' '.join(sorted(lacking))}. An SVG keeps them.")
        with style.context({"font.family": families}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            yield


def printable(text: str) -> str:
    """On one line, and without the control characters that SVG forbids."""
    return "".join(" " if unicodedata.category(own) in ("Cc", "Cs") else own for own in text)


def wrapped(text: str, points: float) -> list[str]:
    """Lines that are at most so wide."""
    lines, rest = [], printable(text).strip()
    while len(rest) > 1 and text_width(rest) > points:
        end = min(len(rest) - 1, int(len(rest) * points / text_width(rest)) + 4)
        while end > 1 and text_width(rest[:end]) > points:
            end -= 1
        end = space if (space := rest.rfind(" ", 1, end + 1)) > 0 else end
        lines.append(rest[:end])
        rest = rest[end:].lstrip()
    return [*lines, rest] if rest else lines


def text_width(text: str) -> float:
    """In points."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    return text_to_path.get_text_width_height_descent(text, FontProperties(), False)[0]


def _fonts_for(letters: set[str]) -> tuple[list[str], set[str]]:
    """Font families, and the letters that none of them has."""
    from matplotlib import font_manager

    def lacking_in(file: str) -> set[str]:
        try:
            font = font_manager.get_font(file)
        except (OSError, RuntimeError):  # it was removed, or cannot be scaled
            return letters
        return {letter for letter in letters if not font.get_char_index(ord(letter))}

    families, letters = ["sans-serif"], lacking_in(font_manager.findfont("DejaVu Sans"))
    for entry in font_manager.fontManager.ttflist:
        is_usable = entry.style == "normal" and not entry.name.startswith("Last Resort")
        if letters and is_usable and (rest := lacking_in(entry.fname)) != letters:
            families, letters = [*families, entry.name], rest
    return families, letters
