"""Tables as text that a spreadsheet opens correctly."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from napari_colorproc.core.errors import ColorProcError, describe
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.files import PathLike, as_path, write_text
from napari_colorproc.operations.objects.table import ObjectTable


def write_table(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """Save rows, such as those of `measure`, as CSV; or with tabs, for the ending ``.tsv``.

    The file is UTF-8 with a byte order mark. Text that a spreadsheet would run as a formula
    gets an apostrophe in front.
    """
    delimiter = "\t" if as_path(path).suffix.lower() == ".tsv" else ","
    columns = rows.columns if isinstance(rows, ObjectTable) and not rows else ()
    write_text(path, table_text(_as_rows(rows), delimiter, columns), "utf-8-sig")


def _as_rows(rows: object) -> list[Mapping[str, Any]]:
    if isinstance(rows, Mapping):
        if rows and all(isinstance(column, list | np.ndarray) for column in rows.values()):
            raise ColorProcError("rows is a dict of columns. Pass a list with a dict for each row.")
        return [rows]
    if hasattr(rows, "columns") and hasattr(rows, "to_dict"):  # pandas
        rows = rows.to_dict("records")
    listed = list(rows) if isinstance(rows, Iterable) and not isinstance(rows, str) else [rows]
    if not all(isinstance(row, Mapping) for row in listed):
        raise ColorProcError(
            f"rows must be a list of dicts, as measure gives, but got {describe(rows)}."
        )
    return [row for row in listed if isinstance(row, Mapping)]


def table_text(rows: Sequence[Mapping[str, Any]], delimiter: str, first: Sequence[str] = ()) -> str:
    columns = list(dict.fromkeys([*first, *(name for row in rows for name in row)]))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    return text.getvalue()


def csv_cells(values: Iterable[object]) -> str:
    """Values as a part of a line of CSV."""
    text = io.StringIO()
    csv.writer(text).writerow(["", *map(_cell, values)])  # one empty cell alone would be quoted
    return text.getvalue()[1:-2]


def csv_lines(columns: Iterable[Array]) -> list[str]:
    """A line for each row, as `write_table` has it, but quickly enough for a million."""
    forms, cells = [], []
    for column in columns:
        values = column.tolist()
        if column.dtype.kind == "f" and np.isfinite(column).all():
            forms.append("%.12g")
        else:
            forms.append("%s")
            if column.dtype.kind not in "iub":
                texts = {value: csv_cells([value]) for value in set(values)}
                values = [texts[value] for value in values]
        cells.append(values)
    form = ",".join(forms) + "\r\n"
    return [form % row for row in zip(*cells, strict=True)]


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.12g}" if math.isfinite(value) else ""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
