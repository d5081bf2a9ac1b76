"""Where work is kept that has no file yet, and finding it again at the next start.

Each viewer has a folder in the user's state folder, which it keeps locked while it runs. That
holds the study itself, or else the path of the study's own file.
"""

import os
import shutil
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock
from platformdirs import user_state_path

from napari_colorproc.io.files import write_text
from napari_colorproc.study.storing import ENDING

_MOST_KEPT = 10


def state_folder() -> Path:
    own = os.environ.get("COLORPROC_STATE_DIR")
    return (Path(own) if own else user_state_path("napari-colorproc", False)).resolve() / "work"


@dataclass(frozen=True)
class Work:
    """One viewer's folder."""

    folder: Path

    @classmethod
    def new(cls) -> "Work":
        return cls(state_folder() / uuid.uuid4().hex[:12])

    @property
    def untitled(self) -> Path:
        return self.folder / f"untitled{ENDING}"

    @property
    def titled(self) -> Path | None:
        """The study's own file, if it has one."""
        text = self._text("path")
        return Path(os.fsdecode(bytes.fromhex(text))) if text else None

    @property
    def words(self) -> str:
        when = time.strftime("%b %d, %H:%M", time.localtime(self.time))
        return f"{self._text('about')} ({when})"

    @property
    def time(self) -> float:
        try:
            return (self.folder / "about").stat().st_mtime
        except OSError:
            return 0

    @property
    def was_declined(self) -> bool:
        return (self.folder / "declined").exists()

    def decline(self) -> None:
        with suppress(OSError):
            (self.folder / "declined").touch()

    def lock(self) -> FileLock:
        """Raises OSError if a running viewer holds it. A killed one holds nothing."""
        self.folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.folder / "lock", thread_local=False)
        lock.acquire(timeout=0)
        return lock

    def describe(self, about: str, titled: Path | None) -> None:
        if titled != self.titled:
            write_text(self.folder / "path", os.fsencode(titled or "").hex())
        write_text(self.folder / "about", about)
        (self.folder / "declined").unlink(missing_ok=True)

    def _text(self, name: str) -> str:
        try:
            return (self.folder / name).read_text("utf-8")
        except OSError:
            return ""


def earlier_work() -> list[Work]:
    """What viewers that no longer run have left, the newest first. The oldest is cleared away."""
    found: dict[Path, Work] = {}
    for work in sorted(map(Work, state_folder().glob("*/")), key=lambda own: -own.time):
        try:
            work.lock().release()
        except OSError:
            continue
        file = work.titled or work.untitled
        if file in found or len(found) >= _MOST_KEPT:
            shutil.rmtree(work.folder, ignore_errors=True)
        elif file.exists():
            found[file] = work
    return list(found.values())
