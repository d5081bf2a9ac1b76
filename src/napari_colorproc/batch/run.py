"""`run_batch`: a recipe on files, folders and patterns."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from pathlib import Path

from napari_colorproc.batch.cluster import Cluster, ClusterLostError
from napari_colorproc.batch.folder import OutputFolder, name_of
from napari_colorproc.batch.formats import FORMATS, check_format
from napari_colorproc.batch.inputs import search
from napari_colorproc.batch.items import Item
from napari_colorproc.batch.ledger import TABLE, locked
from napari_colorproc.batch.work import Job, Outcome, process
from napari_colorproc.core.errors import ColorProcError, describe, describe_unknown
from napari_colorproc.core.image.pixel_size import PixelSize, parse_size
from napari_colorproc.core.tiling.threads import (
    CancelledError,
    Watcher,
    core_count,
    current_watcher,
    watched,
)
from napari_colorproc.io.files import PathLike, as_path
from napari_colorproc.recipe.recipe import Recipe


@dataclass
class BatchReport:
    """How a batch run went.

    Attributes
    ----------
    table : Path
        The run's ``results.csv``.
    done, skipped : list of Path
        The images that were processed, and those whose outputs were up to date. A file with
        several scenes is listed once for each.
    failed : dict
        For each image that could not be processed, the reason.
    total : int
        The number of images.
    left_out : dict
        For each file or folder that was passed over or excluded, the reason.
    notes : list of str
        What else a user should know, such as where an edited table was kept.
    """

    table: Path
    total: int
    done: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    failed: dict[Path, str] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict, kw_only=True)
    notes: list[str] = field(default_factory=list, kw_only=True)
    _running: dict[str, Watcher] = field(default_factory=dict, repr=False)
    _failures: dict[str, str] = field(default_factory=dict, repr=False)
    """Scene by scene."""

    @property
    def fraction(self) -> float:
        """How much of the run is over, from 0 to 1. It may be read while the run goes on."""
        partial = sum(watcher.overall or 0 for watcher in list(self._running.values()))
        over = len(self.done) + len(self.skipped) + len(self._failures or self.failed)
        return min(1, (over + partial) / self.total) if self.total else 1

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
    pixel_size: PixelSize = None,
    white_level: float | None = None,
    roi_files: bool = False,
    tissue_only: bool = False,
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
        "tif", "zarr", "png", for labels "geojson", or "none" for no result images.
    workers
        How many images to work on at once. By default the number of cores, at most 4.
    scheduler
        The address of a dask scheduler, whose workers see the same files at the same paths.
    progress
        Called with the report so far, a few times a second.
    pixel_size
        In micrometers, or such as "0.5 µm". It overrides the files'.
    white_level
        The stored value of full intensity. It overrides the files' and the recipe's.
    roi_files
        Limit each image to the regions in the ``.roi``, ``.zip`` or ``.geojson`` file of the
        same name beside it, if there is one.
    tissue_only
        Find the tissue on each slide, and measure only that. The glass is not read.
    """
    recipe = recipe if isinstance(recipe, Recipe) else Recipe.load(as_path(recipe, "recipe"))
    options = _Options(format, workers, scheduler, progress, roi_files, tissue_only)
    folder = as_path(out, "out").resolve()
    size = None if pixel_size is None else parse_size(pixel_size)
    found = search(_as_paths(inputs), folder)
    if not found.images:
        reasons = "".join(f" {path}: {why}" for path, why in list(found.left_out.items())[:3])
        raise ColorProcError(f"inputs names no image, other than a run's own outputs.{reasons}")
    items = [Item(path, pixel_size=size, white_level=white_level) for path in found.images]
    left_out = {str(path): why for path, why in found.left_out.items()}
    return _run(recipe, items, folder, options, left_out, is_exact=False)


def run_items(
    recipe: Recipe,
    items: Sequence[Item],
    out: PathLike,
    *,
    format: str = "tif",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[BatchReport], None] | None = None,
    roi_files: bool = False,
    tissue_only: bool = False,
) -> BatchReport:
    """Like `run_batch`, but the table holds exactly the items that are not excluded."""
    options = _Options(format, workers, scheduler, progress, roi_files, tissue_only)
    if not items:
        raise ColorProcError("There is no image to run. Add some.")
    return _run(recipe, items, as_path(out, "out").resolve(), options, {}, is_exact=True)


def _as_paths(inputs: object) -> list[PathLike]:
    is_one = isinstance(inputs, str | os.PathLike) or not isinstance(inputs, Iterable)
    listed = list(inputs) if isinstance(inputs, Iterable) and not is_one else [inputs]
    paths = [path for path in listed if isinstance(path, str | os.PathLike) and path != ""]
    if len(paths) < len(listed):
        raise ColorProcError(
            f"inputs must be files, folders or patterns, but got {describe(inputs)}. For an "
            "array, use the recipe's run."
        )
    return paths


@dataclass(frozen=True)
class _Options:
    format: str
    workers: int | None
    scheduler: str | None
    progress: Callable[[BatchReport], None] | None
    roi_files: bool
    tissue_only: bool

    def __post_init__(self) -> None:
        if not isinstance(self.format, str) or self.format not in FORMATS:
            name = self.format if isinstance(self.format, str) else describe(self.format)
            raise ColorProcError(f"format: {describe_unknown(name, FORMATS)}")
        for argument, is_right, wanted in (
            ("workers", isinstance(self.workers, Integral | None), "a whole number"),
            ("scheduler", isinstance(self.scheduler, str | None), "an address"),
            ("progress", self.progress is None or callable(self.progress), "a function"),
            ("roi_files", isinstance(self.roi_files, int | None), "True or False"),
            ("tissue_only", isinstance(self.tissue_only, int | None), "True or False"),
        ):
            if not is_right:
                given = describe(getattr(self, argument))
                raise ColorProcError(f"{argument} must be {wanted}, but got {given}.")
        if self.workers is not None and (self.workers < 1 or self.scheduler is not None):
            raise ColorProcError("workers must be at least 1, and cannot go with a scheduler.")


def _run(
    recipe: Recipe,
    items: Sequence[Item],
    out: Path,
    options: _Options,
    left_out: Mapping[str, str],
    *,
    is_exact: bool,
) -> BatchReport:
    if not recipe.steps:
        raise ColorProcError("recipe has no steps.")
    for white in (item.white_level for item in items if item.white_level is not None):
        if not (isinstance(white, Real) and 0 < white < math.inf):
            raise ColorProcError(f"white_level must be above 0, but got {describe(white)}.")
    if options.tissue_only:
        items = [replace(item, tissue_only=True) for item in items]
    report = BatchReport(out / TABLE, 0, left_out=dict(left_out))
    for item in items:
        if item.excluded_because is not None:
            name = name_of(item.path, item.scene)
            report.left_out[name] = f"Excluded: {item.excluded_because}"
    wanted = [item for item in items if item.excluded_because is None]
    check_format(recipe, wanted, options.format)
    with ExitStack() as stack:
        do: Callable[[Job], Outcome] = process
        count = options.workers or default_workers()
        if options.scheduler is not None:
            cluster = stack.enter_context(closing(Cluster(options.scheduler)))
            do, count = cluster.process, 2 * cluster.threads
        stack.enter_context(locked(out))
        folder = OutputFolder(out, recipe, options.format, options.roi_files)
        folder.expect(items)
        report.notes = folder.records.notes
        try:
            _Crew(folder, report, do).work_through(wanted, count, options.progress)
        finally:
            is_in_vain = bool(wanted) and not (report.done or report.skipped)
            failed = {name: f"Failed: {why}" for name, why in sorted(report._failures.items())}
            folder.finish(failed | report.left_out, is_exact=is_exact, is_in_vain=is_in_vain)
    return report


_Task = tuple[Item, str | None]
"""An image, and the name of its scene if that is known."""


class _Crew:
    """Threads that work through the images, and keep the report."""

    def __init__(
        self, folder: OutputFolder, report: BatchReport, do: Callable[[Job], Outcome]
    ) -> None:
        self._folder, self._report, self._do = folder, report, do
        self._cancelled = (current_watcher() or Watcher()).cancelled
        self._lost: ClusterLostError | None = None
        self._lock = threading.Lock()
        self._named: set[tuple[Path, int | None]] = set()

    def work_through(
        self, items: Sequence[Item], count: int, progress: Callable[[BatchReport], None] | None
    ) -> None:
        tick = progress or (lambda _: None)
        unique = {(item.path, item.scene): item for item in items}
        self._named, self._report.total = set(unique), len(unique)
        with ThreadPoolExecutor(count, thread_name_prefix="colorproc-batch") as pool:
            try:
                waiting = deque(pool.submit(self._work, item, None) for item in unique.values())
                while waiting:
                    while wait([waiting[0]], timeout=0.2).not_done:
                        tick(self._report)
                    waiting += [pool.submit(self._work, *t) for t in waiting.popleft().result()]
                    tick(self._report)
            except BaseException:  # such as Ctrl+C
                self._cancelled.set()
                raise
        if self._lost is not None:
            raise self._lost
        if self._cancelled.is_set():
            raise CancelledError

    def _work(self, item: Item, scene_name: str | None) -> list[_Task]:
        """Do one image. For a file of several scenes, give those instead."""
        report, name = self._report, name_of(item.path, scene_name or item.scene)
        if self._cancelled.is_set() or self._lost is not None:
            return []
        try:
            with watched(report._running.setdefault(name, Watcher(self._cancelled))):
                outcome = self._folder.run(item, scene_name, self._do)
        except CancelledError:
            return []
        except ClusterLostError as error:
            self._lost = error
            return []
        except Exception as error:  # whatever one file does, the others go on
            why = str(error) if isinstance(error, ColorProcError) else repr(error)
            scene = "" if item.scene is None else f"Scene {scene_name or item.scene}: "
            with self._lock:
                report._failures[name] = why
                report.failed[item.path] = (
                    f"{report.failed.get(item.path, '')} {scene}{why}".strip()
                )
            return []
        finally:
            report._running.pop(name, None)
        if outcome is None or outcome.rows:
            (report.done if outcome else report.skipped).append(item.path)
            return []
        scenes: list[_Task] = [
            (replace(item, scene=scene), title)
            for scene, title in (outcome.scenes or {}).items()
            if (item.path, scene) not in self._named
        ]
        with self._lock:
            report.total += len(scenes) - 1
            if not outcome.scenes:
                report.left_out[name] = outcome.left_out_because or "It holds only masks."
        return scenes
