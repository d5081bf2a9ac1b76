"""What an output folder remembers: whose each output is, and whether it is up to date."""

import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.io.files import PARTIAL_ENDING, remove, write_text

TABLE = "results.csv"
LEDGER_FOLDER = ".colorproc"


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()


@dataclass
class Entry:
    """One input's record. It is saved before its outputs are, so that none is ever unowned."""

    path: str
    name: str
    outputs: list[str] = field(default_factory=list)
    """All that were ever written for it."""
    done: str = ""
    """The fingerprint of the input and settings that its outputs and rows are for."""
    rows: list[dict[str, Any]] = field(default_factory=list)


class Ledger:
    def __init__(self, out: Path, settings: str, endings: Sequence[str]) -> None:
        self.out, self.scratch = out, out / LEDGER_FOLDER
        self._settings, self._endings = settings, endings
        if (out / TABLE).exists() and not self.scratch.is_dir():
            raise ColorProcError(
                f"{out / TABLE} exists, and no run wrote it. Choose another folder."
            )
        try:
            self.scratch.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ColorProcError(f"Cannot write to {out}: {error.strerror}.") from error
        self.entries = {
            e.path: e for file in sorted(self.scratch.glob("*.json")) if (e := _load(file))
        }

    def claim(self, images: Sequence[Path]) -> list[Entry]:
        """An entry for each image that is not itself an output, with a name of its own."""
        owned = {self.out / name for entry in self.entries.values() for name in entry.outputs}
        images = [image for image in images if image not in owned]
        stems = Counter(_stem(image).casefold() for image in images)
        taken = {entry.name.casefold() for entry in self.entries.values()}

        def is_free(name: str) -> bool:
            paths = (self.out / (name + ending) for ending in self._endings)
            return not any(path.exists() and path not in owned for path in paths)

        for image in images:
            entry = self.entries.get(str(image))
            if entry is None or not is_free(entry.name):
                name = _stem(image)
                if stems[name.casefold()] > 1 or name.casefold() in taken or not is_free(name):
                    mark = digest(str(image))
                    names = (f"{name}-{mark[:size]}" for size in range(6, 64))
                    name = next(n for n in names if n.casefold() not in taken and is_free(n))
                taken.add(name.casefold())
                self.entries[str(image)] = Entry(str(image), name, entry.outputs if entry else [])
        return [self.entries[str(image)] for image in images]

    def outputs(self, entry: Entry) -> list[Path]:
        return [self.out / (entry.name + ending) for ending in self._endings]

    def fingerprint(self, entry: Entry) -> str:
        path = Path(entry.path)
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
        stats = [file.stat() for file in files if file.is_file()]
        return digest(self._settings + repr([(stat.st_size, stat.st_mtime_ns) for stat in stats]))

    def is_current(self, entry: Entry) -> bool:
        return entry.done == self.fingerprint(entry) and all(map(Path.exists, self.outputs(entry)))

    def begin(self, entry: Entry) -> None:
        """Own the outputs to come."""
        entry.outputs = sorted({*entry.outputs, *(path.name for path in self.outputs(entry))})
        entry.done, entry.rows = "", []
        self.save(entry)

    def save(self, entry: Entry) -> None:
        write_text(self.scratch / f"{digest(entry.path)[:24]}.json", json.dumps(asdict(entry)))

    def sweep(self) -> None:
        """Remove what a killed run or worker left half written."""
        for partial in self.scratch.glob(f".*{PARTIAL_ENDING}"):
            remove(partial)


def _stem(image: Path) -> str:
    return image.stem.removesuffix(".ome").removesuffix(".OME")[:150]


def _load(file: Path) -> Entry | None:
    try:
        return Entry(**json.loads(file.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return None  # that input is then simply done again
