"""Sorting a study's images into groups, such as treatments."""

import csv
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from napari_colorproc.core.declaring.fitted_values import Value
from napari_colorproc.core.errors import ColorProcError, describe_unknown
from napari_colorproc.io.files import decode, read_bytes, reading


class Grouping(Value):
    by: Literal["folder", "name", "table"]
    part: Annotated[int, Field(ge=0)] = 0
    """Which part of the name, from 0. Underscores, hyphens, dots and spaces divide it."""
    table: Path | None = None
    """A CSV file with a column that names the images."""
    column: str = ""

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        if (self.by == "table") != (self.table is not None):
            raise ValueError("grouping by table, and no other, needs a table.")
        return self

    def groups_of(self, paths: Sequence[Path]) -> list[str]:
        """Empty for an image that the grouping says nothing of."""
        if self.table is not None:
            columns = read_conditions(self.table, paths)
            if self.column not in columns:
                raise ColorProcError(
                    f"In {self.table.name}, the column {describe_unknown(self.column, columns)}"
                )
            return columns[self.column]
        if self.by == "name":
            return ["".join(name_parts(path)[self.part : self.part + 1]) for path in paths]
        root = common_folder(paths)
        return [
            path.parent.relative_to(root).as_posix()
            if root in path.parent.parents
            else path.parent.name
            for path in paths
        ]


def name_parts(path: Path) -> list[str]:
    return re.split(r"[_\-.\s]+", _stem(path))


def common_folder(paths: Sequence[Path]) -> Path:
    try:
        return Path(os.path.commonpath({path.parent for path in paths}))
    except ValueError:  # none, or on different drives
        return Path()


def read_conditions(table: Path, paths: Sequence[Path]) -> dict[str, list[str]]:
    """Each column's value for each image. The column that names the most images is the key."""
    with reading(table) as file:
        header, *rows = _cells(decode(read_bytes(file)))
        rows = [row + [""] * (len(header) - len(row)) for row in rows]
        matches = [_match(rows, column, paths) for column in range(len(header))]
        key = max(range(len(header)), key=lambda column: sum(map(bool, matches[column])))
        if not any(matches[key]):
            raise ColorProcError("no column names an image of the study. Add one of file names.")
        for path, found in zip(paths, matches[key], strict=True):
            if len({tuple(row) for row in found}) > 1:
                raise ColorProcError(
                    f"several rows name {path.name}. Put its folder before the name, or remove one."
                )
    return {
        title: [found[0][column] if found else "" for found in matches[key]]
        for column, title in enumerate(header)
        if column != key and title
    }


def _cells(text: str) -> list[list[str]]:
    text = re.sub(r"^sep=.\n", "", text)
    readings = (
        [
            [cell.strip() for cell in row]
            for row in csv.reader(text.splitlines(True), delimiter=mark)
        ]
        for mark in ",;\t"
    )
    rows = [row for row in max(readings, key=lambda own: sum(len(r) > 1 for r in own)) if any(row)]
    if len(rows) < 2 or (width := max(map(len, rows))) < 2:
        raise ColorProcError("it needs a header, a column of file names and one of conditions.")
    # What stands above the header is a title.
    start = next((i for i, row in enumerate(rows) if sum(map(bool, row)) > 1), 0)
    return [row + [""] * (width - len(row)) for row in rows[start:]]


def _match(rows: list[list[str]], column: int, paths: Sequence[Path]) -> list[list[list[str]]]:
    """For each image, the rows that name it best: with the most of its folders and its ending."""
    named = defaultdict(list)
    for row in rows:
        named[row[column].replace("\\", "/").casefold().lstrip("'./")].append(row)
    found = []
    for path in paths:
        folders = [
            "".join(f"{part}/" for part in path.parent.parts[start:])
            for start in range(len(path.parts))
        ]
        names = (
            f"{folder}{name}".casefold().lstrip("./")
            for folder in folders
            for name in (path.name, _stem(path))
        )
        found.append(next((named[name] for name in names if name in named), []))
    return found


def _stem(path: Path) -> str:
    return path.stem.removesuffix(".ome")
