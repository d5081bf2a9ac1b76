"""A study's file: JSON whose paths are relative to it, and which leaves out what is unset."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.io.files import decode, read_bytes

FORMAT = "napari-colorproc study"
VERSION = 1
ENDING = ".study.json"


def read_fields(path: Path) -> dict[str, Any]:
    try:
        fields = json.loads(decode(read_bytes(path)))
    except json.JSONDecodeError as error:
        raise ColorProcError(f"line {error.lineno} is not valid JSON: {error.msg}.") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise ColorProcError(f'it is not a study: its "format" is not "{FORMAT}".')
    if fields.get("version") != VERSION:
        raise ColorProcError(
            f"the study has version {fields.get('version')!r}, but this release reads version "
            f"{VERSION}. Update napari-colorproc."
        )
    folder = path.resolve().parent
    return _with_paths(fields, lambda stored: os.path.normpath(folder / stored))


def as_text(fields: dict[str, Any], path: Path) -> str:
    """A line for each field and each image, so that two versions can be compared."""
    folder = path.resolve().parent
    fields = _with_paths(fields, lambda own: _relative(own, folder))
    images = ",\n".join(f"  {json.dumps(image)}" for image in fields.pop("images", ()))
    lines = [f" {json.dumps(name)}: {json.dumps(value)}," for name, value in fields.items()]
    return "\n".join(["{", *lines, ' "images": [', images, " ]", "}\n"])


def _relative(path: str | Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # it is on another drive
        return Path(path).as_posix()


def _with_paths(fields: dict[str, Any], change: Callable[[str | Path], str]) -> dict[str, Any]:
    def changed(owner: object, name: str) -> Any:
        if isinstance(owner, dict) and isinstance(owner.get(name), str | Path):
            return owner | {name: change(owner[name])}
        return owner

    fields = changed(fields, "out")
    if "grouping" in fields:
        fields = fields | {"grouping": changed(fields["grouping"], "table")}
    if isinstance(fields.get("images"), list | tuple):
        fields = fields | {"images": [changed(image, "path") for image in fields["images"]]}
    return fields
