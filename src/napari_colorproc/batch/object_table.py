"""``objects.csv``: the rows that were kept for each image, joined without holding them."""

import csv
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from napari_colorproc.batch.items import ImageResult
from napari_colorproc.batch.ledger import LEDGER_FOLDER
from napari_colorproc.io.tables import csv_cells

OBJECTS = "objects.csv"
_OF_THE_IMAGE = ("file", "scene", "group")


def rows_file(out: Path, name: str) -> Path:
    """Where the rows of the image with this name are kept, as CSV with a header."""
    return out / LEDGER_FOLDER / f"{name}.objects"


def full_mark(path: Path) -> str:
    """Of every byte: `contents_mark` could miss one changed digit in a long table."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:24]


def join_rows(path: Path, parts: Sequence[tuple[ImageResult, Path]]) -> None:
    """Write the images' rows under the columns that any of them has."""
    headers = []
    for _, part in parts:
        with part.open(encoding="utf-8", newline="") as file:
            headers.append(next(csv.reader(file)))
    columns = list(dict.fromkeys(name for header in headers for name in header))
    with path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as table:
        table.write(",".join([*_OF_THE_IMAGE, *(csv_cells([c]) for c in columns), "path\r\n"]))
        for result, part in parts:
            own = result.rows[0]
            before, after = csv_cells(own[n] for n in _OF_THE_IMAGE), csv_cells([own["path"]])
            with part.open(encoding="utf-8", newline="") as file:
                _copy(file, table, columns, before + ",", f",{after}\r\n")


def _copy(part: TextIO, table: TextIO, columns: list[str], before: str, after: str) -> None:
    header = next(csv.reader(part))
    for line in part:
        while line.count('"') % 2:  # a name with a line break in it
            line += next(part)
        if header != columns:
            cells = dict(zip(header, next(csv.reader([line])), strict=True))
            line = ",".join(_quoted(cells.get(name, "")) for name in columns)
        table.write(before + line.removesuffix("\r\n") + after)


def _quoted(cell: str) -> str:
    """Unlike `csv_cells`, it takes a negative number for what it is."""
    return '"' + cell.replace('"', '""') + '"' if any(mark in cell for mark in ',"\r\n') else cell
