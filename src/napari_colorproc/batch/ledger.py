"""What an output folder remembers: whose each output is, and whether it is up to date."""

import json
import os
import re
import threading
import uuid
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from napari_colorproc.batch.stamps import contents_mark, digest, sizes_and_times, stamp
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.io.files import PARTIAL_ENDING, remove, write_text
from napari_colorproc.operations.measure.table import Row

TABLE = "results.csv"
LEDGER_FOLDER = ".colorproc"
OVERLAY_ENDING = "_overlay.png"

_MOST_NAME_BYTES = 190


@dataclass
class Entry:
    """One image's record. It is saved before its outputs are, so that none is ever unowned."""

    path: str
    name: str
    outputs: list[str] = field(default_factory=list)
    """All that were ever written for it."""
    done: str = ""
    """The digest of the settings that its rows are for. Empty while they are being made."""
    rows: list[Row] = field(default_factory=list)
    # A record of the first release ends here, and its `done` covers the input too.
    recipe: str = ""
    """The digest of the recipe alone."""
    stamp: str = ""
    contents: str = ""
    relative: str = ""
    """The input's path from the output folder."""
    current: dict[str, str] = field(default_factory=dict)
    """The outputs that go with the rows, each with the mark of its contents."""
    scene: int | None = None
    scene_name: str | None = None
    scenes: list[tuple[int, str]] | None = None
    """For a file with several: those that have entries of their own."""
    confidence: float | None = None
    flags: list[str] = field(default_factory=list)
    limited_to: str = ""
    """The name of the ROI file that was used."""
    file: str = ""
    """The name of the record's own file."""
    objects: str = ""
    """For a result with objects, the mark of the file that holds their rows."""

    @property
    def is_of_first_release(self) -> bool:
        return bool(self.done) and not self.recipe


def read_entries(out: Path) -> list[Entry]:
    entries = []
    for file in sorted((out / LEDGER_FOLDER).glob("*.json")):
        try:
            entry = Entry(**json.loads(file.read_text(encoding="utf-8")) | {"file": file.name})
        except (OSError, ValueError, TypeError):
            continue  # that input is then simply done again
        if all(Path(name).name == name for name in (entry.name, *entry.outputs, *entry.current)):
            entries.append(entry)
    return entries


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """The folder for one run alone. The system frees the lock if that run is killed."""
    scratch = out / LEDGER_FOLDER
    try:
        if (out / TABLE).exists() and not scratch.is_dir():
            raise ColorProcError(
                f"{out / TABLE} exists, and no run wrote it. Choose another folder."
            )
        scratch.mkdir(parents=True, exist_ok=True)
        lock = FileLock(scratch / "lock")
        lock.acquire(timeout=0)
    except Timeout:
        raise ColorProcError(
            f"Another run is writing to {out}. Wait for it to end, or choose another folder."
        ) from None
    except OSError as error:
        raise ColorProcError(f"Cannot write to {out}: {error.strerror}.") from error
    try:
        yield
    finally:
        lock.release()


def free_path(path: Path, word: str = "") -> Path:
    """The first name like "results-edited.csv" or "results-edited-2.csv" that is not taken."""
    stem = path.stem.removesuffix(".ome")
    ending = path.name.removeprefix(stem)
    number, found = 1, path.with_name(stem + word + ending)
    while os.path.lexists(found):
        number += 1
        found = path.with_name(f"{stem}{word}-{number}{ending}")
    return found


def relative_path(path: Path, out: Path) -> str:
    try:
        return Path(os.path.relpath(path, out)).as_posix()
    except ValueError:  # on another drive
        return ""


class Ledger:
    def __init__(self, out: Path, endings: Sequence[str]) -> None:
        self.out, self.scratch, self._endings = out, out / LEDGER_FOLDER, endings
        self.entries = {(entry.path, entry.scene): entry for entry in read_entries(out)}
        self._owned = {name for entry in self.entries.values() for name in entry.outputs}
        self._taken = {entry.name.casefold() for entry in self.entries.values()}
        self._stems: Counter[str] = Counter()
        self._lock = threading.Lock()

    def expect(self, images: Sequence[Path], first_settings: Sequence[str]) -> None:
        """Learn the run's inputs, and give each one that has moved its old entries."""
        paths = {str(image): image for image in images}
        self._stems = Counter(_stem(image).casefold() for image in paths.values())
        known = {path for path, _ in self.entries}
        orphans: dict[str, dict[str, list[Entry]]] = defaultdict(dict)
        for entry in self.entries.values():
            if entry.path not in paths:
                name = entry.path.replace("\\", "/").rpartition("/")[2]
                orphans[name].setdefault(entry.path, []).append(entry)
        # Images that are not of this run may have moved with the folder too.
        for entry in [entry for alike in orphans.values() for entry, *_ in alike.values()]:
            moved = os.path.normpath(self.out / entry.relative)
            if entry.relative and not os.path.lexists(entry.path):
                paths.setdefault(moved, Path(moved))
        for image in (image for path, image in paths.items() if path not in known):
            if not (alike := orphans.get(image.name)):
                continue
            contents = contents_mark(image)
            for old, entries in alike.items():
                if contents and self._has_moved(entries[0], image, contents, first_settings):
                    for entry in alike.pop(old):
                        self._move(entry, image, contents)
                    break

    def _has_moved(
        self, entry: Entry, image: Path, contents: str, first_settings: Sequence[str]
    ) -> bool:
        relative = relative_path(image, self.out)
        is_gone, is_same = not os.path.lexists(entry.path), entry.contents == contents
        if not entry.is_of_first_release:
            is_with_folder = bool(relative) and entry.relative == relative
            return is_gone + is_same + is_with_folder >= 2  # any one alone may be chance
        times = sizes_and_times(image)
        if any(digest(settings + times) == entry.done for settings in first_settings):
            return True
        tail = relative.replace("../", "")
        is_telling = "/" in tail or tail == relative != ""
        return is_gone and is_telling and entry.path.replace("\\", "/").endswith(f"/{tail}")

    def _move(self, entry: Entry, image: Path, contents: str) -> None:
        del self.entries[entry.path, entry.scene]
        entry.path = str(image)
        entry.stamp = stamp(image) if entry.contents == contents else ""
        self.entries[entry.path, entry.scene] = entry
        self.save(entry)

    def claim(self, image: Path, scene: int | None, scene_name: str | None = None) -> Entry:
        """An image's entry, with a name that no other entry and no file of the user's has."""
        with self._lock:
            entry = self.entries.get((str(image), scene))
            if entry is not None and self._is_free(entry.name):
                return entry
            name = stem = _stem(image)
            if scene is not None:
                label = re.sub(r"[^\w.+-]+", "-", scene_name or f"scene{scene}").strip("-")
                name = f"{stem}_{_cut(label, 30)}"
            is_shared = self._stems[stem.casefold()] > 1
            if is_shared or name.casefold() in self._taken or not self._is_free(name):
                mark = digest(str(image) + ("" if scene is None else f" {scene}"))
                names = (f"{name}-{mark[:size]}" for size in range(6, 64))
                name = next(
                    n for n in names if n.casefold() not in self._taken and self._is_free(n)
                )
            self._taken.add(name.casefold())
            outputs, file = (entry.outputs, entry.file) if entry else ([], "")
            entry = Entry(str(image), name, outputs, scene=scene, file=file)
            self.entries[entry.path, scene] = entry
            return entry

    def hand_down(self, whole: Entry, scene: int) -> None:
        """Let one scene have the name and the outputs that its file had."""
        with self._lock:
            if (whole.path, scene) not in self.entries:
                own = Entry(
                    whole.path, whole.name, whole.outputs, current=whole.current, scene=scene
                )
                self.entries[whole.path, scene] = own
                self.save(own)

    def _is_free(self, name: str) -> bool:
        names = (name + ending for ending in self._endings)
        return not any(os.path.lexists(self.out / n) and n not in self._owned for n in names)

    def wanted(self, entry: Entry) -> list[str]:
        return [entry.name + ending for ending in self._endings]

    def has_outputs(self, entry: Entry) -> bool:
        return all(n in entry.current and (self.out / n).exists() for n in self.wanted(entry))

    def set_aside_edited(self, entry: Entry) -> list[Path]:
        """Rename the outputs that someone has changed, before they are written again."""
        kept = []
        for name in self.wanted(entry):
            path, mark = self.out / name, entry.current.get(name)
            if entry.done and mark and path.exists() and contents_mark(path) != mark:
                kept.append(path.rename(free_path(path, "-edited")))
                entry.outputs.append(kept[-1].name)
        return kept

    def begin(self, entry: Entry) -> None:
        """Own the outputs to come."""
        entry.outputs = sorted({*entry.outputs, *self.wanted(entry)})
        self._owned.update(entry.outputs)
        entry.done = ""
        self.save(entry)

    def record_outputs(self, entry: Entry, keep_others: bool) -> None:
        """Note what was just written. Older results in other formats are renamed if outdated."""
        written = {name: contents_mark(self.out / name) for name in self.wanted(entry)}
        outdated = [self.out / name for name in entry.current.keys() - written if not keep_others]
        kept = [path.rename(free_path(path, "-outdated")) for path in outdated if path.exists()]
        entry.outputs += [path.name for path in kept]
        entry.current = entry.current | written if keep_others else written

    def save(self, entry: Entry) -> None:
        entry.file = entry.file or f"{uuid.uuid4().hex[:24]}.json"
        if os.path.lexists(entry.path):
            entry.relative = relative_path(Path(entry.path), self.out)
        write_text(self.scratch / entry.file, json.dumps(asdict(entry)))

    def sweep(self) -> None:
        """Remove what a killed run or worker left half written."""
        for partial in self.scratch.glob(f".*{PARTIAL_ENDING}"):
            remove(partial)


def _stem(image: Path) -> str:
    return _cut(image.stem.removesuffix(".ome").removesuffix(".OME")[:150], _MOST_NAME_BYTES)


def _cut(name: str, most_bytes: int) -> str:
    """File systems limit a name's bytes. What is not valid text becomes a mark."""
    return re.sub(r"[\ud800-\udfff]", "_", name).encode()[:most_bytes].decode(errors="ignore")
