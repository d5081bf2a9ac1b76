"""From files, folders and patterns to a list of images, and what was left out."""

import glob
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from napari_colorproc.batch.ledger import OVERLAY_ENDING, read_entries
from napari_colorproc.io.files import PathLike, is_zarr
from napari_colorproc.io.images import IMAGE_ENDINGS

_UNREAD_ENDINGS = (
    *(".arw", ".cr2", ".cr3", ".crw", ".dng", ".nef", ".orf", ".pef", ".raf", ".raw", ".rw2"),
    *(".avif", ".exr", ".hdr", ".j2k", ".jpe", ".jpx", ".jxl", ".pbm", ".pgm", ".pnm", ".ppm"),
    *(".psd", ".tga", ".dcm", ".dm3", ".dm4", ".dv", ".fits", ".ics", ".ims", ".isyntax"),
    *(".lof", ".mrc", ".nii", ".nrrd", ".oib", ".oif", ".oir", ".vsi", ".zvi", ".npy", ".h5"),
    *(".avi", ".mov", ".mp4"),
)


@dataclass(frozen=True)
class Found:
    images: list[Path]
    left_out: dict[Path, str]
    """Files and folders that may hold images, each with the reason."""


def find_images(inputs: Iterable[PathLike], out: Path | None = None) -> list[Path]:
    """Each image once, in order. A name that matches nothing stays, to be reported as missing."""
    return search(inputs, out).images


def search(inputs: Iterable[PathLike], out: Path | None = None) -> Found:
    """`find_images`, with what it left out. What a run wrote into `out` goes unmentioned."""
    walker = _Walker(out)
    for entry in inputs:
        walker.add(Path(os.path.expanduser(entry)))  # noqa: PTH111  "~a.png" may be a file
    return walker.found()


def absolute(path: Path) -> Path:
    """Not resolved, so that a link keeps the name that the user gave it."""
    if path.name in ("", ".."):
        return _real(path)
    return _real(path.parent) / path.name


def _real(path: Path) -> Path:
    try:
        return Path(os.path.realpath(path))
    except (OSError, ValueError):
        return path.absolute()


class _Walker:
    def __init__(self, out: Path | None) -> None:
        self._out = out
        self._images: list[Path] = []
        self._left_out: dict[Path, str] = {}
        self._outputs: list[Path] = []
        self._visited: set[Path] = set()
        self._owners: dict[Path, dict[str, str]] = {}
        self._met = 0

    def add(self, path: Path) -> None:
        met, images, outputs = self._met, len(self._images), len(self._outputs)
        for match in [path] if os.path.lexists(path) else _matches(path):
            self._visit(absolute(match), is_named=match is path)
        if len(self._images) == images:  # results are inputs where nothing else can be meant
            self._images += [
                output
                for output in self._outputs[outputs:]
                if OVERLAY_ENDING.removesuffix(".png") not in output.name[-30:]
                and output.parent != self._out
            ]
        if self._met == met:
            self._images.append(absolute(path))

    def _visit(self, path: Path, is_named: bool = False) -> None:
        ending = path.suffix.lower()
        try:
            if path.is_dir() and not is_zarr(path):
                self._enter(path)
                return
            if not (is_named or path.is_dir() or ending in IMAGE_ENDINGS + _UNREAD_ENDINGS):
                if path.is_symlink() and not path.exists():
                    self._leave(path, "It is a link to something that is not there.")
            elif path.name in self._owners_in(path.parent):
                self._outputs.append(path)
                self._met += 1
            elif ending in _UNREAD_ENDINGS and not is_named:
                self._leave(path, f"{ending} files are not read. Convert it to TIFF.")
            elif path.exists() and not (path.is_file() or path.is_dir()):
                self._leave(path, "It is not an ordinary file.")
            else:
                self._images.append(path)
                self._met += 1
        except OSError as error:
            self._leave(path, f"It cannot be opened: {error.strerror}.")

    def _enter(self, folder: Path) -> None:
        if (real := _real(folder)) in self._visited:
            self._met += 1
            return
        self._visited.add(real)
        for child in sorted(real.iterdir()):
            if child.is_symlink() and _real(child) in (real, *real.parents):
                self._leave(child, "It is a link to a folder that holds it.")
            elif not child.name.startswith("."):
                self._visit(child)
            elif child.suffix.lower() in IMAGE_ENDINGS and not child.name.startswith("._"):
                self._leave(child, "It is hidden: its name starts with a dot.")

    def _leave(self, path: Path, reason: str) -> None:
        self._left_out[path] = reason
        self._met += 1

    def _owners_in(self, folder: Path) -> dict[str, str]:
        """For each output that a run wrote there, the image that it is of."""
        if folder not in self._owners:
            entries = read_entries(folder)
            self._owners[folder] = {name: e.path for e in entries for name in e.outputs}
        return self._owners[folder]

    def found(self) -> Found:
        first: dict[Path, Path] = {}
        for path in self._images:
            if first.setdefault(_real(path), path) != path:
                self._left_out[path] = f"It is the same file as {first[_real(path)]}."
        # A shell turns a pattern into names, so a result may be named beside its own image.
        given = set(map(str, first.values()))
        images = [
            path
            for path in first.values()
            if self._owners.get(path.parent, {}).get(path.name) not in given
        ]
        for folder in {path.parent for path in set(self._outputs) - set(images)} - {self._out}:
            self._left_out[folder] = "What an earlier run wrote there was not taken for images."
        return Found(images, self._left_out)


def _matches(pattern: Path) -> list[Path]:
    """Folders that exist are taken as they are, though their names may hold brackets."""
    root = next((folder for folder in pattern.parents if os.path.isdir(folder)), Path())  # noqa: PTH112
    try:
        found = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    except (OSError, ValueError):
        return []
    return sorted(root / name for name in found)
