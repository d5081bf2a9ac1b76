"""Tables as text that a spreadsheet opens correctly."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from napari_colorproc.io.files import PathLike, write_text


def write_table(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """Save rows, such as those of `measure`, as CSV; or with tabs, for the ending ``.tsv``.

    The file is UTF-8 with a byte order mark. Text that a spreadsheet would run as a formula
    gets an apostrophe in front.
    """
    delimiter = "\t" if Path(path).suffix.lower() == ".tsv" else ","
    write_text(path, table_text(rows, delimiter), "utf-8-sig")


def table_text(rows: Sequence[Mapping[str, Any]], delimiter: str) -> str:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.12g}" if math.isfinite(value) else ""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
