"""What the table of an output folder holds, image by image."""

import csv
import io
import json
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from napari_colorproc.batch.items import ImageResult, Item
from napari_colorproc.batch.ledger import (
    LEDGER_FOLDER,
    OVERLAY_ENDING,
    TABLE,
    Entry,
    read_entries,
    relative_path,
)
from napari_colorproc.batch.rows import COLUMNS
from napari_colorproc.io.files import PathLike, as_path, decode, write_text

_INDEX = "table"
"""One file for all images, so that it is quick to read."""


def result_of(entry: Entry, out: Path, item: Item | None = None, note: str = "") -> ImageResult:
    path = Path(entry.path)
    item = item or Item(path)
    shared = {
        "file": path.name,
        "path": entry.path,
        "scene": entry.scene_name,
        "group": item.group,
        "accepted": item.is_accepted,
        "confidence": entry.confidence,
        "flags": " ".join(entry.flags),
    }
    rows = [
        dict.fromkeys(COLUMNS) | row | shared | {"note": f"{row['note']} {note}".strip()}
        for row in entry.rows
    ]
    return ImageResult(
        path,
        None if entry.scene_name is None else entry.scene,
        path.name if entry.scene_name is None else f"{path.name}: {entry.scene_name}",
        rows,
        item.group,
        entry.confidence,
        tuple(entry.flags),
        out / (entry.name + OVERLAY_ENDING),
    )


def save_results(out: Path, results: Sequence[ImageResult]) -> None:
    images = [
        vars(result)
        | {"path": str(result.path), "overlay": result.overlay and result.overlay.name}
        | {"relative": relative_path(result.path, out)}
        for result in results
    ]
    write_text(out / LEDGER_FOLDER / _INDEX, json.dumps({"out": str(out), "images": images}))


def read_results(out: PathLike) -> list[ImageResult]:
    """The images in the folder's table, as the last run left it. Empty if there is none."""
    folder = as_path(out, "out").resolve()
    try:
        stored = json.loads((folder / LEDGER_FOLDER / _INDEX).read_bytes())
    except (OSError, ValueError):
        listed = paths_in_table(folder)
        entries = sorted(read_entries(folder), key=lambda entry: entry.path)
        return [
            result_of(entry, folder) for entry in entries if entry.rows and entry.path in listed
        ]
    results = []
    for fields in stored["images"]:
        relative = fields.pop("relative")
        overlay = fields["overlay"] and folder / fields["overlay"]
        typed = {"path": Path(fields["path"]), "flags": tuple(fields["flags"]), "overlay": overlay}
        result = ImageResult(**fields | typed)
        if stored["out"] != str(folder) and relative:
            moved = Path(os.path.normpath(folder / relative))
            result = replace(result, path=moved) if os.path.lexists(moved) else result
        results.append(result)
    return results


def paths_in_table(out: Path) -> set[str]:
    try:
        rows = csv.DictReader(io.StringIO(decode((out / TABLE).read_bytes())))
        return {row.get("path") or "" for row in rows}
    except (OSError, csv.Error):
        return set()
