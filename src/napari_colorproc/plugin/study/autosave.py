"""Saving work as it goes, on a thread, so that a crash costs at most the last moment of it."""

import threading
import time
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.threads import Watcher, watched
from napari_colorproc.plugin.background.threads import start_thread
from napari_colorproc.plugin.study.draft import Draft
from napari_colorproc.plugin.study.recovery import Work
from napari_colorproc.study.storing import ENDING
from napari_colorproc.study.study import Study

_QUIET_SECONDS = 0.15


class _Request(NamedTuple):
    draft: Draft
    path: Path | None
    work: Work


class Autosave:
    """Its thread is no daemon, so a save that is due is made even as napari closes."""

    def __init__(self) -> None:
        self.problem = ""
        """Why the last save failed, if it did."""
        self._waiting: dict[Work, _Request] = {}
        self._locks: dict[Work, FileLock] = {}
        self._stamps: dict[Path, tuple[int, int] | None] = {}
        self._guard, self._writing = threading.Lock(), threading.Lock()
        self.is_busy = False

    def hold(self, work: Work) -> None:
        """Keep other viewers from offering this work, and let go of any other."""
        if work not in self._locks:
            for lock in self._locks.values():
                lock.release()
            self._locks = {work: work.lock()}

    def adopt(self, path: Path) -> None:
        """The file as it is now may be written over."""
        self._stamps[path] = _stamp(path)

    def soon(self, draft: Draft, path: Path | None, work: Work) -> None:
        with self._guard:
            self._waiting[work] = _Request(draft, path, work)
            is_idle, self.is_busy = not self.is_busy, True
        if is_idle:
            start_thread(self._run, "colorproc-autosave")

    def _run(self) -> None:
        while True:
            time.sleep(_QUIET_SECONDS)
            with self._guard:
                requests, self._waiting = self._waiting.values(), {}
                if not requests:
                    self.is_busy = False
                    return
            for request in requests:
                try:
                    with watched(Watcher()):
                        self.write(request.draft.merged(), request.path, request.work)
                    self.problem = ""
                except Exception as error:  # a full disk, or a drive that has gone
                    self.problem = f"Your work is not being saved. {error}"

    def write(self, study: Study, path: Path | None, work: Work) -> None:
        with self._writing:
            self.hold(work)
            marked = [image.path.name for image in study.images if image.examples]
            about = f"the examples on {marked[0]}" if marked else "a study"
            about = about if len(study.images) < 2 else f"a study of {len(study.images)} images"
            try:
                if path is not None:
                    self._write_own(study, path)
                    work.describe(path.name.removesuffix(ENDING), path)
                    return
            except ColorProcError:
                study.save(work.untitled)
                work.describe(about, None)
                raise
            study.save(work.untitled)
            work.describe(about, None)

    def _write_own(self, study: Study, path: Path) -> None:
        if _stamp(path) not in (None, self._stamps.get(path)):
            raise ColorProcError(
                f"{path.name} was changed elsewhere. Open it again, or use Save as."
            )
        study.save(path)
        self.adopt(path)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        return (stat := path.stat()).st_mtime_ns, stat.st_size
    except OSError:
        return None
