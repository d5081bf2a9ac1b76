"""Short marks that tell whether a file or a folder is still the same."""

import hashlib
from pathlib import Path

_WHOLE_BYTES = 1 << 25
_SAMPLES, _SAMPLE_BYTES = 64, 1 << 16


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()


def sizes_and_times(path: Path) -> str:
    """Empty if it is not there."""
    try:
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
        stats = [file.stat() for file in files if file.is_file()]
    except (OSError, ValueError):
        return ""
    return repr([(stat.st_size, stat.st_mtime_ns) for stat in stats]) if stats else ""


def stamp(path: Path) -> str:
    """It changes whenever the file is written. Empty if it is not there."""
    found = sizes_and_times(path)
    return found and digest(found)[:24]


def contents_mark(path: Path) -> str:
    """It stays the same in a copy. Of a huge file or a folder, only parts are read."""
    mark = hashlib.sha256()
    try:
        if path.is_dir():
            files = [file for file in sorted(path.rglob("*")) if file.is_file()]
            mark.update(repr([file.stat().st_size for file in files]).encode())
            for part in files[:: max(1, len(files) // 8)]:
                mark.update(contents_mark(part).encode())
        elif not path.is_file():
            return ""
        elif (size := path.stat().st_size) <= _WHOLE_BYTES:
            mark.update(path.read_bytes())
        else:
            mark.update(str(size).encode())
            with path.open("rb") as file:
                for index in range(_SAMPLES):
                    file.seek((size - _SAMPLE_BYTES) * index // (_SAMPLES - 1))
                    mark.update(file.read(_SAMPLE_BYTES))
    except (OSError, ValueError):
        return ""
    return mark.hexdigest()[:24]
