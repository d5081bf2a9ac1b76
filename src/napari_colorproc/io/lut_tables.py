"""Colors in a text table, as ImageJ, spreadsheets and people write them."""

import csv
import re

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.windows import Array

_HEX = re.compile(r"(?:#|0x)?([0-9a-f]{6})(?:[0-9a-f]{2})?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_COLUMN = re.compile(r"(?:s?rgb[ _.-]?)?(r|g|b)(?:ed|reen|lue)?\b.*", re.IGNORECASE)
_RESAMPLED = 256

Line = tuple[int, list[str]]


def to_number(cell: str) -> float | None:
    cell = cell.strip().replace("−", "-")
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None


def parse_table(text: str) -> Array:
    """(n, 3) colors from 0 to 1."""
    lines = _split(text)
    if any(len(_numbers(cells)) >= 3 for _, cells in lines) and not _is_hex_list(lines):
        return _from_numbers(lines)
    return _from_hex(lines)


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
        if delimiter == "\t" and len(_numbers(cells)) < 3 <= len(_numbers(line.split())):
            cells = line.split()
        if any(cells):
            found.append((number, cells))
    return found


def _is_comment(line: str) -> bool:
    is_color = _HEX.match(line) or re.fullmatch(r"#(?=\w*\d)\w{3,8}", line)  # perhaps mistyped
    return line.startswith(("#", "//", "%", "sep=")) and not is_color


def _numbers(cells: list[str]) -> list[float]:
    return [number for cell in cells if (number := to_number(cell)) is not None]


def _is_hex_list(lines: list[Line]) -> bool:
    return all(_HEX.fullmatch(cell) for _, cells in lines for cell in cells if cell)


def _from_hex(lines: list[Line]) -> Array:
    colors: list[bytes] = []
    stops: list[float] = []
    for number, cells in lines:
        cells = [re.sub(r"^#(\w)(\w)(\w)$", r"#\1\1\2\2\3\3", cell) for cell in cells]
        stops += _numbers([cell for cell in cells[:1] if not _HEX.fullmatch(cell)])
        found = [bytes.fromhex(match[1]) for cell in cells if (match := _HEX.fullmatch(cell))]
        if colors and not found:
            raise ColorProcError(f"line {number} holds no color: {' '.join(cells)[:40]!r}.")
        colors += found
    if not colors:
        where = f"line {lines[-1][0]} and those before it have" if lines else "it has"
        raise ColorProcError(f"{where} no colors. Each line needs red, green and blue, or hex.")
    values = np.array([list(color) for color in colors]) / 255
    return _at_stops(values, np.array(stops)) if len(stops) == len(colors) else values


def _rise(stops: Array) -> bool:
    return bool((np.diff(stops) >= 0).all() and (len(stops) == 1 or stops[-1] > stops[0]))


def _at_stops(colors: Array, stops: Array) -> Array:
    """Colors at uneven stops, as an even table. Stops that were merely rounded count as even."""
    steps = np.diff(stops)
    if not len(steps) or not _rise(stops) or np.ptp(steps) <= max(0.1 * steps.mean(), 0.011):
        return colors
    even = np.linspace(stops[0], stops[-1], max(_RESAMPLED, len(colors)))
    return np.column_stack([np.interp(even, stops, column) for column in colors.T])


def _from_numbers(lines: list[Line]) -> Array:
    start = next(i for i, (_, cells) in enumerate(lines) if len(_numbers(cells)) >= 3)
    while (
        start
        and 2 * len(_numbers(lines[start - 1][1])) > len([c for c in lines[start - 1][1] if c]) > 1
    ):
        start -= 1  # a damaged first row is not a title
    header, rows = lines[start - 1][1] if start else [], lines[start:]
    if rows[0][1] in (["", *"012"], ["", *"0123"]):
        rows = rows[1:]  # pandas numbers the columns, and leaves the corner empty
    model = max((cells for _, cells in rows[:3]), key=lambda cells: len(_numbers(cells)))
    numeric = [i for i, cell in enumerate(model) if to_number(cell) is not None]
    values = np.array([_row(number, cells, numeric) for number, cells in rows])

    named = {m[1].lower(): i for i, cell in enumerate(header) if (m := _COLUMN.fullmatch(cell))}
    rises = len(numeric) > 3 and _rise(values[:, 0])
    if (
        len(named) == 3
        and all(i in numeric for i in named.values())
        and len(header) >= len(model) - 1 + bool(model[-1])
    ):
        columns = [numeric.index(named[name]) for name in "rgb"]
    else:
        has_alpha = len(numeric) == 4 and np.ptp(values[:, 3]) == 0 and values[0, 3] in (1, 255)
        is_index = rises and (not has_alpha or np.array_equal(values[:, 0], np.arange(len(values))))
        if len(numeric) > 3 and not (is_index or has_alpha):
            raise ColorProcError(
                f"line {rows[0][0]} has {len(numeric)} numbers. Add a header that names the "
                "columns Red, Green and Blue."
            )
        columns = [1, 2, 3] if is_index else [0, 1, 2]
    colors = scaled(values[:, columns], [number for number, _ in rows])
    return _at_stops(colors, values[:, 0]) if rises and 0 not in columns else colors


def _row(number: int, cells: list[str], numeric: list[int]) -> list[float]:
    if len(_numbers(cells)) > len(numeric) or len(cells) <= numeric[-1]:
        raise ColorProcError(
            f"line {number} has {len(_numbers(cells))} numbers, where {len(numeric)} are expected."
        )
    values = [to_number(cells[i]) for i in numeric]
    if None in values:
        raise ColorProcError(
            f"line {number}: {cells[numeric[values.index(None)]]!r} is not a number."
        )
    return [value for value in values if value is not None]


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
