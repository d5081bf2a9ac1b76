"""Colors in a text table, as ImageJ, spreadsheets and people write them."""

import csv
import re

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.lut_columns import (
    MISSING,
    Line,
    named_columns,
    numbers_in,
    read_columns,
    rise,
)

_HEX = re.compile(r"(?:#|0x)?([0-9a-f]{6})(?:[0-9a-f]{2})?", re.IGNORECASE)
_RESAMPLED = 256


def parse_table(text: str, *, is_imagej: bool = False) -> Array:
    """(n, 3) colors from 0 to 1. In ImageJ's files, the first of four columns is an index."""
    lines = _split(text)
    if any(len(numbers_in(cells)) >= 3 for _, cells in lines) and not _is_hex_list(lines):
        numbers, values, stops = read_columns(_with_header(text, lines), is_imagej=is_imagej)
        colors = scaled(values, numbers)
        return colors if stops is None else _at_stops(colors, stops)
    return _from_hex(lines)


def _with_header(text: str, lines: list[Line]) -> list[Line]:
    """NumPy writes its header as a comment, just above the first row."""
    number, first = lines[0]
    above = text.split("\n")[number - 2] if number > 1 else ""
    cells = re.findall(r"[^\s,;#%/]+", above)
    is_header = len(cells) == len(first) and named_columns(cells)
    return [(number - 1, cells), *lines] if is_header else lines


def _split(text: str) -> list[Line]:
    """The cells of each line that is neither blank nor a comment."""
    lines = [(n, line.replace("\xa0", " ")) for n, line in enumerate(text.split("\n"), start=1)]
    lines = [(n, line) for n, line in lines if line.strip() and not _is_comment(line.strip())]
    body = [line.strip() for _, line in lines[len(lines) // 2 :]]
    delimiter = next((d for d in "\t;|" if 2 * sum(d in line for line in body) > len(body)), None)
    # Decimal commas between spaces look like "0,1 0,5 0,9".
    spaced = all(re.fullmatch(r"([-\d]+(,\d+)? +){2,}[-\d]+(,\d+)?", line) for line in body)
    if delimiter is None and not spaced and any("," in line for line in body):
        delimiter = ","
    found = []
    for number, line in lines:
        cells = (
            line.split()
            if delimiter is None
            else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        )
        cells = [cell.strip(" '\"()[]\u200b") for cell in cells]
        if delimiter == "\t" and len(numbers_in(cells)) < 3 <= len(numbers_in(line.split())):
            cells = line.split()
        if any(cells):
            found.append((number, cells))
    return found


def _is_comment(line: str) -> bool:
    is_color = _HEX.match(line) or re.fullmatch(r"#(?=\w*\d)\w{3,8}", line)  # perhaps mistyped
    is_missing = MISSING.fullmatch(re.split(r"[\s,;|]", line)[0])  # as Excel's #N/A
    return line.startswith(("#", "//", "%", "sep=", "```")) and not is_color and not is_missing


def _is_hex_list(lines: list[Line]) -> bool:
    return all(_HEX.fullmatch(cell) for _, cells in lines for cell in cells if cell)


def _from_hex(lines: list[Line]) -> Array:
    colors: list[bytes] = []
    stops: list[float] = []
    for number, cells in lines:
        cells = [re.sub(r"^#(\w)(\w)(\w)$", r"#\1\1\2\2\3\3", cell) for cell in cells]
        stops += numbers_in([cell for cell in cells[:1] if not _HEX.fullmatch(cell)])
        found = [bytes.fromhex(match[1]) for cell in cells if (match := _HEX.fullmatch(cell))]
        is_row = any(map(MISSING.fullmatch, cells)) or (cells[1:] == [""] and numbers_in(cells))
        if (colors or is_row) and not found:
            raise ColorProcError(f"line {number} holds no color: {' '.join(cells)[:40]!r}.")
        colors += found
    if not colors:
        where = f"line {lines[-1][0]} and those before it have" if lines else "it has"
        raise ColorProcError(f"{where} no colors. Each line needs red, green and blue, or hex.")
    values = np.array([list(color) for color in colors]) / 255
    return _at_stops(values, np.array(stops)) if len(stops) == len(colors) else values


def _at_stops(colors: Array, stops: Array) -> Array:
    """Colors at uneven stops, as an even table. Stops that were merely rounded count as even."""
    steps = np.diff(stops)
    if not len(steps) or not rise(stops) or np.ptp(steps) <= max(0.1 * steps.mean(), 0.011):
        return colors
    even = np.linspace(stops[0], stops[-1], max(_RESAMPLED, len(colors)))
    return np.column_stack([np.interp(even, stops, column) for column in colors.T])


def scaled(values: Array, line_numbers: list[int], top: float | None = None) -> Array:
    """Values from 0 to 1, or else from 0 to 255, as 0 to 1."""
    if top is None:
        # A table of fractions with one stray value above 1 is at fault; it is not on 0..255.
        fractions = (values < 1) & (values > 0)
        top = 1 if values.max() <= 1 or fractions.sum() > (values > 1).sum() else 255
    faulty = (values < 0) | (values > top)
    if faulty.any():
        line = line_numbers[int(faulty.any(axis=1).argmax())]
        raise ColorProcError(f"line {line}: {values[faulty][0]:g} is outside 0 to {top}.")
    return values / top
