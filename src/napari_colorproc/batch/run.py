"""`run_batch`: a recipe on files, folders and patterns."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

from napari_colorproc.batch.cluster import Cluster
from napari_colorproc.batch.inputs import find_images
from napari_colorproc.batch.ledger import TABLE, Entry, Ledger
from napari_colorproc.batch.work import process_file
from napari_colorproc.core.errors import ColorProcError, describe_unknown
from napari_colorproc.core.threads import (
    CancelledError,
    Watcher,
    core_count,
    current_watcher,
    watched,
)
from napari_colorproc.io.files import PathLike
from napari_colorproc.io.tables import write_table
from napari_colorproc.recipe.recipe import Recipe

FORMATS = {"tif": ".ome.tif", "zarr": ".ome.zarr", "png": ".png", "geojson": ".geojson"}


@dataclass
class BatchReport:
    """How a batch run went.

    Attributes
    ----------
    table : Path
        The run's ``results.csv``.
    done, skipped : list of Path
        The images that were processed, and those whose outputs were up to date.
    failed : dict
        For each image that could not be processed, the reason.
    total : int
        The number of images.
    """

    table: Path
    total: int
    done: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    failed: dict[Path, str] = field(default_factory=dict)
    _running: dict[Path, Watcher] = field(default_factory=dict, repr=False)

    @property
    def fraction(self) -> float:
        """How much of the run is over, from 0 to 1. It may be read while the run goes on."""
        partial = sum(watcher.overall or 0 for watcher in list(self._running.values()))
        return (len(self.done) + len(self.skipped) + len(self.failed) + partial) / self.total

    def __str__(self) -> str:
        return f"{len(self.done)} done, {len(self.skipped)} up to date, {len(self.failed)} failed."


def default_workers() -> int:
    return min(core_count(), 4)


def run_batch(
    recipe: Recipe | PathLike,
    inputs: Iterable[PathLike] | PathLike,
    out: PathLike,
    *,
    format: str = "tif",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[BatchReport], None] | None = None,
) -> BatchReport:
    """Run a recipe on many images, as ``colorproc run`` does.

    Each image gets a result and a small overlay in `out`, and rows in ``results.csv``. A bad
    file is reported, and the rest go on. A second run does only what is missing or outdated.

    Parameters
    ----------
    recipe
        A recipe, or its file.
    inputs
        Files, folders (with the folders in them) and patterns such as ``"scans/*.tif"``.
    out
        The folder for the outputs. It is made if need be.
    format
        "tif", "zarr", "png", or for labels "geojson".
    workers
        How many images to work on at once. By default the number of cores, at most 4.
    scheduler
        The address of a dask scheduler, whose workers see the same files at the same paths.
    progress
        Called with the report so far, a few times a second.
    """
    recipe = recipe if isinstance(recipe, Recipe) else Recipe.load(recipe)
    _check(recipe, format, workers, scheduler)
    folder = Path(out).expanduser().resolve()
    images = find_images([inputs] if isinstance(inputs, str | os.PathLike) else inputs, folder)
    recipe_json = recipe.to_json()
    ledger = Ledger(folder, recipe_json + format, ["_result" + FORMATS[format], "_overlay.png"])
    entries = ledger.claim(images)
    if not entries:
        raise ColorProcError("inputs names no image, other than this folder's own outputs.")
    report = BatchReport(folder / TABLE, len(entries))
    cancelled = (current_watcher() or Watcher()).cancelled

    def work(entry: Entry) -> None:
        path = Path(entry.path)
        if cancelled.is_set():
            return
        try:
            if ledger.is_current(entry):
                report.skipped.append(path)
                return
            fingerprint = ledger.fingerprint(entry)
            ledger.begin(entry)
            with watched(watcher := report._running.setdefault(path, Watcher(cancelled))):
                entry.rows = process(recipe_json, path, ledger.outputs(entry), ledger.scratch)
            for row in entry.rows:
                row["note"] = " ".join([row["note"], *watcher.warnings]).strip()
            entry.done = fingerprint
            ledger.save(entry)
            report.done.append(path)
        except CancelledError:
            pass
        except Exception as error:  # whatever one file does, the others go on
            report.failed[path] = str(error) if isinstance(error, ColorProcError) else repr(error)
        finally:
            report._running.pop(path, None)

    with ExitStack() as stack:
        process, count = process_file, workers or default_workers()
        if scheduler is not None:
            cluster = stack.enter_context(closing(Cluster(scheduler)))
            process, count = cluster.process_file, 2 * cluster.threads
        stack.callback(_finish, ledger)
        _work_through(work, entries, count, cancelled, lambda: progress and progress(report))
    return report


def _check(recipe: Recipe, format: str, workers: int | None, scheduler: str | None) -> None:
    if not recipe.steps:
        raise ColorProcError("recipe has no steps.")
    if format not in FORMATS:
        raise ColorProcError(f"format: {describe_unknown(format, FORMATS)}")
    if workers is not None and (workers < 1 or scheduler is not None):
        raise ColorProcError("workers must be at least 1, and cannot go with a scheduler.")


def _work_through(
    work: Callable[[Entry], None],
    entries: list[Entry],
    count: int,
    cancelled: threading.Event,
    tick: Callable[[], object],
) -> None:
    with ThreadPoolExecutor(count, thread_name_prefix="colorproc-batch") as pool:
        try:
            for future in [pool.submit(work, entry) for entry in entries]:
                while wait([future], timeout=0.2).not_done:
                    tick()
                tick()
        except BaseException:  # such as Ctrl-C
            cancelled.set()
            raise
    if cancelled.is_set():
        raise CancelledError


def _finish(ledger: Ledger) -> None:
    """The table has every image whose outputs in the folder are up to date."""
    ledger.sweep()
    current = [entry for _, entry in sorted(ledger.entries.items()) if ledger.is_current(entry)]
    write_table(ledger.out / TABLE, [row for entry in current for row in entry.rows])
