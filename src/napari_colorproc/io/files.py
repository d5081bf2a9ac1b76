"""What all readers and writers share: clear errors, text in any encoding, and atomic writes."""

import codecs
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from pydantic import ValidationError

from napari_colorproc.core.errors import ColorProcError, describe, from_validation
from napari_colorproc.core.tiling.threads import CancelledError
from napari_colorproc.io.quiet import quiet_libraries

PathLike: TypeAlias = str | os.PathLike[str]

PARTIAL_ENDING = ".partial"
MOST_TEXT_BYTES = 1 << 28


def as_path(path: PathLike, argument: str = "path") -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ColorProcError(
            f"{argument} must be the name of a file, but got {describe(path)}. Check the order "
            "of the arguments."
        )
    return Path(path).expanduser()


@contextmanager
def reading(path: PathLike) -> Iterator[Path]:
    """Turn whatever goes wrong with a file into one error that names it and the cause."""
    path = as_path(path)
    start = f"Cannot read {path.name or path}: "
    try:
        if not path.exists():
            raise ColorProcError(f"{path} does not exist.")
        if path.is_file() and not path.stat().st_size:
            raise ColorProcError("the file is empty.")
        with quiet_libraries():
            yield path
    except ColorProcError as error:
        raise ColorProcError(start + str(error).removeprefix(start)) from None
    except ValidationError as error:
        raise ColorProcError(start + str(from_validation(error, error.title))) from None
    except CancelledError:
        raise
    except Exception as error:  # each decoder has errors of its own
        cause = getattr(error, "strerror", None) or f"it is damaged or truncated ({error})"
        raise ColorProcError(f"{start}{cause}.") from error


def read_bytes(path: Path) -> bytes:
    if path.stat().st_size > MOST_TEXT_BYTES:
        raise ColorProcError(f"it is larger than the limit of {MOST_TEXT_BYTES >> 20} MB.")
    return path.read_bytes()


def decode(data: bytes) -> str:
    """Text as editors and spreadsheets save it, with plain line ends."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2] and len(data) > 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    if encoding == "utf-16" and len(data) % 2:
        data = data.removesuffix(b"\x1a")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0 \t\n").lstrip("\ufeff")


@contextmanager
def writing(path: PathLike, scratch: Path | None = None) -> Iterator[Path]:
    """Give a hidden path to write a file or a folder to. It takes `path`'s place once whole."""
    path = as_path(path)
    partial = (scratch or path.parent) / f".{uuid.uuid4().hex}{PARTIAL_ENDING}"
    try:
        yield partial
        if partial.is_dir() and path.is_dir():
            if not is_zarr(path):
                raise ColorProcError(f"{path} is a folder of other files. Choose another name.")
            old = path.rename(partial.with_name(f".old{partial.name}"))
            partial.rename(path)
            remove(old)
        else:
            partial.replace(path)
    except OSError as error:
        raise ColorProcError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        remove(partial)


def is_zarr(folder: Path) -> bool:
    return any((folder / name).exists() for name in ("zarr.json", ".zgroup"))


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    elif path.exists():
        path.unlink(missing_ok=True)


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> None:
    with writing(path) as partial:
        partial.write_text(text, encoding=encoding, errors="replace", newline="")
