"""Which lines of a table of numbers are colors, and which columns are red, green and blue."""

import re

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.windows import Array

Line = tuple[int, list[str]]

MISSING = re.compile(r"#?n/?a|nan|null|<na>|\?|-|#(value|ref|num|null|div/0)!|#name\?", re.I)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_COLUMN = re.compile(r"(?:s?rgb[ _.-]?)?(r|g|b)(?:ed|reen|lue)?(?:(?:\b|_).*)?", re.I)
_POSITION = re.compile(r"i|x|t|id|no|idx|index|pos|position|scalar|stop|value|level|gr[ae]y", re.I)
_UNDER_HEADER = re.compile(r":?---+:?|0 ?(-|–|\.\.+|to) ?(1|255)|8.?bit|byte|uint8|float", re.I)
_OTHER_SPACES = re.compile(r"\b(h s [vbli]|l a b|c m y|x y z|hue saturation)\b")
_ADD_HEADER = "Add a header that names the columns, such as Index, Red, Green, Blue or Alpha."
_USUAL_LENGTH = 256


def to_number(cell: str) -> float | None:
    cell = cell.strip().replace("−", "-")
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None


def numbers_in(cells: list[str]) -> list[float]:
    return [number for cell in cells if (number := to_number(cell)) is not None]


def rise(stops: Array) -> bool:
    return bool((np.diff(stops) >= 0).all() and (len(stops) == 1 or stops[-1] > stops[0]))


def named_columns(cells: list[str]) -> list[int] | None:
    """The places of red, green and blue, if this line is a header that names them."""
    letters = "".join(m[1].lower() if (m := _COLUMN.fullmatch(cell)) else " " for cell in cells)
    # Lab beside RGB has a second b.
    start = max(0, letters.find("rgb"))
    if "rgb" in letters or all(letters.count(letter) == 1 for letter in "rgb"):
        return [letters.index(letter, start) for letter in "rgb"]
    return None


def read_columns(lines: list[Line], *, is_imagej: bool) -> tuple[list[int], Array, Array | None]:
    """The line numbers of the colors, their (n, 3) values, and perhaps their positions."""
    header, rows = _at_header(lines)
    if header is None:
        header, rows = _at_first_color(lines)
    if not rows:
        raise ColorProcError("it has a header, but no colors.")
    numeric = _numeric_columns(rows)
    named = _aligned(header, rows)
    if named is None:
        _check_unnamed(header, rows[0][0])
        values = np.array([_row(number, cells, numeric) for number, cells in rows])
        first = _first_color_column(header, rows, values, is_imagej)
        colors, stops = values[:, first : first + 3], values[:, 0] if first else None
    else:
        colors = np.array([_named_row(line, named, len(header)) for line in rows])
        has_stops = numeric and numeric[0] < min(named)
        stops = np.array([_cells(*row, numeric[:1])[0] for row in rows]) if has_stops else None
    return [number for number, _ in rows], colors, stops


def _at_header(lines: list[Line]) -> tuple[list[str] | None, list[Line]]:
    """Whatever stands above a header of red, green and blue is a title."""
    found = None
    for index, (_, cells) in enumerate(lines):
        if named_columns(cells) and not numbers_in(cells):
            found = index
        elif len(numbers_in(cells)) >= 3 and (found is not None or _is_all_numbers(cells)):
            break
    if found is None:
        return None, lines
    rows = lines[found + 1 :]
    if rows and sum(bool(_UNDER_HEADER.fullmatch(cell)) for cell in rows[0][1]) >= 3:
        rows = rows[1:]
    return lines[found][1], rows


def _is_all_numbers(cells: list[str]) -> bool:
    return len(numbers_in(cells)) == sum(map(bool, cells))


def _numeric_columns(rows: list[Line]) -> list[int]:
    model = max((cells for _, cells in rows[:3]), key=lambda cells: len(numbers_in(cells)))
    return [i for i, cell in enumerate(model) if to_number(cell) is not None]


def _at_first_color(lines: list[Line]) -> tuple[list[str], list[Line]]:
    start = next(i for i, (_, cells) in enumerate(lines) if len(numbers_in(cells)) >= 3)
    (number, first), rest = lines[start], lines[start + 1 :]
    if len(rest) > 1 and _is_column_numbers(number, first, rest):
        return first, rest
    if len(rest) > 1 and not _is_all_numbers(first) and all(_is_all_numbers(c) for _, c in rest):
        if len(rest) == _USUAL_LENGTH:
            return [], rest
        if len(numbers_in(first)) >= len(numbers_in(rest[0][1])):
            raise ColorProcError(
                f"line {number} may be a title or a color. Start a title with #, or put a header "
                "of Red, Green and Blue above the first color."
            )
    numeric = _numeric_columns(lines[start:])
    while start and _is_damaged_row(lines[start - 1][1], numeric):
        start -= 1
    return lines[start - 1][1] if start else [], lines[start:]


def _is_column_numbers(number: int, cells: list[str], rest: list[Line]) -> bool:
    """pandas numbers the columns from 0, and leaves the corner above its index empty."""
    if cells in (["", *"012"], ["", *"0123"]):
        return True
    if cells not in ([*"012"], [*"0123"], [*"123"], [*"1234"]) or len(rest) == _USUAL_LENGTH - 1:
        return False
    are_fractions = all(value <= 1 for _, row in rest for value in numbers_in(row))
    if are_fractions or len(rest) == _USUAL_LENGTH:
        return True
    if cells[0] == "1" or (len(cells) == 4 and _counts(numbers_in([row[0] for _, row in rest]), 1)):
        return False
    raise ColorProcError(
        f"line {number} may be a color, or the numbers of the columns. Remove it if it is not a "
        "color, and put a header of Red, Green and Blue above the first color."
    )


def _is_damaged_row(cells: list[str], numeric: list[int]) -> bool:
    if 2 * len(numbers_in(cells)) > sum(map(bool, cells)) > 1:
        return True
    held = [cells[i] for i in numeric if i < len(cells) and cells[i]]
    are_values = all(MISSING.fullmatch(cell) or to_number(cell) is not None for cell in held)
    return len(cells) > numeric[-1] and bool(held) and are_values


def _aligned(header: list[str], rows: list[Line]) -> list[int] | None:
    """The named columns, as places in the rows."""
    named = named_columns(header)
    if named is None:
        return None
    widths = {max(i for i, cell in enumerate(cells) if cell) + 1 for _, cells in rows}
    # R leaves the column of row names out of its header.
    if widths == {len(header) + 1}:
        starts = [cells[0] for _, cells in rows]
        numbers = numbers_in(starts)
        if not numbers or _counts(numbers, 0, 1):
            return [place + 1 for place in named]
        if all(to_number(cells[len(header)]) is not None for _, cells in rows):
            return None
    return named


def _named_row(line: Line, named: list[int], width: int) -> list[float]:
    number, cells = line
    if numbers_in(cells[max(width, max(named) + 1) :]):
        raise ColorProcError(f"line {number} has more numbers than the header has columns.")
    return _cells(number, cells, named)


def _check_unnamed(header: list[str], number: int) -> None:
    names = [cell.lower().strip("*") for cell in header]
    if _OTHER_SPACES.search(" ".join(names)):
        raise ColorProcError(
            f"the columns above line {number} are {', '.join(header)}. Convert them to RGB."
        )
    if len({name[0] for name in names if name in ("r", "g", "b", "red", "green", "blue")}) == 2:
        raise ColorProcError(f"the header above line {number} lacks one of Red, Green and Blue.")


def _counts(values: Array | list[float], *starts: int) -> bool:
    return any(np.array_equal(values, np.arange(len(values)) + start) for start in starts)


def _first_color_column(header: list[str], rows: list[Line], values: Array, is_imagej: bool) -> int:
    """0, or 1 if an index or a position comes first. What could be either is refused."""
    (count, width), first, (number, cells) = values.shape, values[:, 0], rows[0]
    if width < 3:
        raise ColorProcError(f"line {number} has {width} numbers, where 3 are expected.")
    is_index = count > 1 and _counts(first, 0, 1)
    if width == 3:
        has_gap = "" in cells and count != _USUAL_LENGTH
        if is_index and (has_gap or any(map(MISSING.fullmatch, cells))):
            raise ColorProcError(f"line {number} seems to lack a value. {_ADD_HEADER}")
        return 0
    is_opaque = np.ptp(values[:, -1]) == 0 and values[0, -1] in (1, 255)
    is_named = len(header) == len(cells) and (not header[0] or _POSITION.fullmatch(header[0]))
    if rise(first) and (width == 4 or (width == 5 and (is_opaque or is_named))):
        colors = values[:, 1:4]
        is_fraction = first.max() <= 1 and (first % 1).any()
        is_other_scale = is_fraction if colors.max() > 1 else first.max() > 1
        if is_named or is_imagej or width == 5 or is_other_scale or first.max() > 255:
            return 1
        if is_index and first.max() > 1 and not is_opaque:
            return 1
        if is_index and count < _USUAL_LENGTH and colors.max() > 1:
            return 1
    # An even ramp beside a last column that is full may also be a position, and full blue.
    steps = np.diff(first)
    is_ramp = rise(first) and count > 3 and np.ptp(steps) <= 0.1 * steps.mean() and first[0] == 0
    if width == 4 and is_opaque and not is_ramp:
        return 0
    raise ColorProcError(f"line {number} has {width} numbers. {_ADD_HEADER}")


def _row(number: int, cells: list[str], numeric: list[int]) -> list[float]:
    if len(numbers_in(cells)) > len(numeric):
        raise ColorProcError(
            f"line {number} has {len(numbers_in(cells))} numbers, where {len(numeric)} are "
            "expected."
        )
    return _cells(number, cells, numeric)


def _cells(number: int, cells: list[str], columns: list[int]) -> list[float]:
    if columns and len(cells) <= max(columns):
        raise ColorProcError(f"line {number} has {len(numbers_in(cells))} numbers: too few.")
    values = [to_number(cells[i]) for i in columns]
    if None in values:
        cell = cells[columns[values.index(None)]]
        problem = f"{cell!r} is not a number" if cell else "a cell is empty"
        raise ColorProcError(f"line {number}: {problem}. Fill it in, or remove the line.")
    return [value for value in values if value is not None]
