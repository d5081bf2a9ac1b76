"""The files that describe a run: its table, recipe, versions, omissions and report."""

import codecs
import json
import platform
import shutil
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import metadata
from pathlib import Path

from napari_colorproc.batch.items import ImageResult
from napari_colorproc.batch.ledger import LEDGER_FOLDER, TABLE, Entry, free_path
from napari_colorproc.batch.object_table import OBJECTS, full_mark, join_rows
from napari_colorproc.batch.results import save_results
from napari_colorproc.batch.rows import COLUMNS
from napari_colorproc.batch.stamps import contents_mark
from napari_colorproc.io.files import decode, write_text, writing
from napari_colorproc.io.tables import table_text
from napari_colorproc.operations.measure.table import Row
from napari_colorproc.recipe.recipe import Recipe

LEFT_OUT = "left_out.csv"
_REPORT = "report.html"
_PACKAGES = (
    *("napari-colorproc", "numpy", "scipy", "scikit-image", "numba", "dask"),
    *("tifffile", "imagecodecs", "pillow", "zarr"),
)


@cache
def versions() -> dict[str, str]:
    found = {}
    for name in _PACKAGES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found | {"python": platform.python_version()}


class Records:
    """It knows what it last wrote, and so never writes over what a person did."""

    def __init__(self, out: Path, entries: Sequence[Entry]) -> None:
        self._out, self._file = out, out / LEDGER_FOLDER / "written"
        self.notes: list[str] = []
        try:
            stored = json.loads(self._file.read_bytes())
        except (OSError, ValueError):
            stored = {"recipe": "", "marks": {}}
            if self._is_first_releases_table(entries):
                stored["marks"][TABLE] = contents_mark(out / TABLE)
        self.recipe: str = stored["recipe"]
        """The digest of the recipe that the table is for."""
        self._marks: dict[str, str] = stored["marks"]

    def _is_first_releases_table(self, entries: Sequence[Entry]) -> bool:
        if not (self._out / TABLE).is_file():
            return False
        rows = [row for entry in entries for row in entry.rows]
        lines = decode((self._out / TABLE).read_bytes()).splitlines()
        return set(lines) <= set(table_text(rows, ",").splitlines())

    def write_all(
        self,
        recipe: Recipe,
        recipe_digest: str,
        results: Sequence[ImageResult],
        left_out: Mapping[str, str],
        objects: Sequence[tuple[ImageResult, Path]] = (),
    ) -> None:
        """`objects` has the images with rows of objects, and the files that hold those."""
        from napari_colorproc.batch.report import write_report

        table = _csv([row for result in results for row in result.rows], COLUMNS)
        if self._is_foreign(TABLE) and (self._out / TABLE).read_bytes() != table:
            copy = self._keep_copy(TABLE, "-edited")
            self.notes.append(f"{TABLE} had been edited. That version is kept as {copy.name}.")
        self._write(TABLE, table)
        self._write_objects(objects)
        self.recipe = recipe_digest
        save_results(self._out, results)
        used = versions()
        self._write_beside("recipe.json", recipe.to_json().encode(errors="replace"))
        self._write_beside("versions.txt", "".join(f"{n} {v}\n" for n, v in used.items()).encode())
        self.write_left_out(left_out)
        if self._is_foreign(_REPORT):
            copy = self._keep_copy(_REPORT, "-edited")
            self.notes.append(f"The {_REPORT} that was there is kept as {copy.name}.")
        write_report(self._out, recipe, results, left_out, used)
        self._remember(_REPORT)

    def _write_objects(self, parts: Sequence[tuple[ImageResult, Path]]) -> None:
        path, written = self._out / OBJECTS, self._marks.pop(OBJECTS, None)
        if not parts:
            if written and path.exists():
                kept = path.rename(free_path(path, "-outdated"))
                self.notes.append(f"No image has objects now. The old ones are in {kept.name}.")
            return
        with writing(path, self._file.parent) as partial:
            join_rows(partial, parts)
            self._marks[OBJECTS] = full_mark(partial)
            if path.exists() and full_mark(path) not in (written, self._marks[OBJECTS]):
                kept = path.rename(free_path(path, "-edited"))
                self.notes.append(f"{OBJECTS} had been edited. It is kept as {kept.name}.")

    def write_left_out(self, left_out: Mapping[str, str]) -> None:
        rows: list[Row] = [{"path": path, "reason": why} for path, why in left_out.items()]
        self._write_beside(LEFT_OUT, _csv(rows, ("path", "reason")))

    def _is_foreign(self, name: str) -> bool:
        path = self._out / name
        return path.exists() and contents_mark(path) != self._marks.get(name)

    def _keep_copy(self, name: str, word: str) -> Path:
        copy = free_path(self._out / name, word)
        with writing(copy, self._file.parent) as partial:
            shutil.copy2(self._out / name, partial)
        return copy

    def _write_beside(self, name: str, data: bytes) -> None:
        """Under another name, if a file of the user's has this one."""
        path, number = self._out / name, 1
        while self._is_foreign(path.name):
            if path.is_file() and path.read_bytes() == data:
                return
            number += 1
            path = path.with_stem(f"{Path(name).stem}-{number}")
        if number > 1:
            self.notes.append(f"{name} is yours, so this run's is {path.name}.")
        self._write(path.name, data)

    def _write(self, name: str, data: bytes) -> None:
        with writing(self._out / name, self._file.parent) as partial:
            partial.write_bytes(data)
        self._remember(name)

    def _remember(self, name: str) -> None:
        self._marks[name] = contents_mark(self._out / name)
        write_text(self._file, json.dumps({"recipe": self.recipe, "marks": self._marks}))


def _csv(rows: Sequence[Row], columns: Sequence[str]) -> bytes:
    text = table_text(rows, ",") if rows else ",".join(columns) + "\r\n"
    return codecs.BOM_UTF8 + text.encode(errors="backslashreplace")
