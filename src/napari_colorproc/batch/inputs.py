"""From files, folders and patterns to a list of images."""

import glob
from collections.abc import Iterable, Iterator
from pathlib import Path

from napari_colorproc.batch.ledger import LEDGER_FOLDER
from napari_colorproc.io.files import PathLike, is_zarr
from napari_colorproc.io.images import IMAGE_ENDINGS


def find_images(inputs: Iterable[PathLike], out: Path) -> list[Path]:
    """Each image once, in order. A name that matches nothing stays, to be reported as missing."""
    found: list[Path] = []
    for entry in inputs:
        path = Path(entry).expanduser()
        if path.is_dir() and not is_zarr(path):
            found += list(_walk(path, out)) or [path]
        elif path.exists():
            found.append(path)
        else:
            matches = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
            found += [image for match in matches for image in _walk(match, out)] or [path]
    # Not resolved, so that a link keeps the name that the user gave it.
    return list({path.resolve(): Path(path.parent.resolve(), path.name) for path in found}.values())


def _walk(path: Path, out: Path) -> Iterator[Path]:
    if not path.is_dir() or is_zarr(path):
        if path.is_dir() or path.suffix.lower() in IMAGE_ENDINGS:
            yield path
        return
    for child in sorted(path.iterdir()):
        is_linked_folder = child.is_symlink() and child.is_dir() and not is_zarr(child)
        holds_results = child.resolve() == out or (child / LEDGER_FOLDER).is_dir()
        if not (child.name.startswith(".") or holds_results or is_linked_folder):
            yield from _walk(child, out)
