"""Sending work to dask.distributed: small images by file, and slides by block.

Workers read the inputs and write small results themselves, so they must see the same paths.
"""

import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

from napari_colorproc.batch.cluster_code import code_digest, require_digest
from napari_colorproc.batch.cluster_link import ClusterLostError as ClusterLostError
from napari_colorproc.batch.cluster_link import Link
from napari_colorproc.batch.work import GetPiece, Job, Outcome, Piece, Run, process
from napari_colorproc.core.image.inputs import is_lazy
from napari_colorproc.core.tiling.threads import Watcher, current_watcher, serial, warn, watched
from napari_colorproc.core.tiling.windows import Array, Window, block_shape
from napari_colorproc.io.pyramids import block_bands

if TYPE_CHECKING:
    from distributed import Future

R = TypeVar("R")

_BLOCKS_A_THREAD = 3


@dataclass(frozen=True)
class _Slide:
    """A worker's answer for an image that is better shared out by block."""

    job: Job
    """With the recipe fitted, so that all blocks share the same values."""
    warnings: list[str]


class _IsSlideError(Exception):
    """Ends a worker's own run of an image. It holds the fitted recipe."""


class Cluster:
    def __init__(self, address: str) -> None:
        self._link = Link(address)
        self.threads = self._link.threads
        self._one_slide = threading.Lock()

    def close(self) -> None:
        self._link.close()

    def process(self, job: Job) -> Outcome:
        """A worker opens the file first, so this machine never decodes a small one."""
        link = self._link
        try:
            answer = link.result_of(link.submit(_process_unless_slide, job, code_digest()))
            if isinstance(answer, Outcome):
                return answer
            with self._one_slide, watched(watcher := current_watcher() or Watcher()):
                link.raise_if_lost()
                for message in answer.warnings:
                    warn(message)
                return process(answer.job, lambda run: _RemoteBlocks(link, run, watcher).get)
        except Exception:
            link.raise_if_lost()  # then the image is not at fault, whatever the error became
            raise


class _RemoteBlocks:
    """Keeps the workers a few blocks ahead of the writer."""

    def __init__(self, link: Link, run: Run, watcher: Watcher) -> None:
        self._link, self._watcher = link, watcher
        self._about = (run.job, uuid.uuid4().hex, code_digest())
        self._waiting = (block for band in block_bands(run.result.levels[0]) for block in band)
        self._sent: dict[str, Future[tuple[Piece[Any], list[str]]]] = {}
        self._lock = threading.Lock()

    def get(self, block: Window, pack: Callable[[Window, Array], R]) -> Piece[R]:
        ahead = _BLOCKS_A_THREAD * self._link.threads
        with self._lock:
            while len(self._sent) <= ahead or repr(block) not in self._sent:
                if (following := next(self._waiting, None)) is None:
                    break
                self._sent[repr(following)] = self._submit(following, pack)
            future = self._sent.pop(repr(block), None) or self._submit(block, pack)
        with watched(self._watcher):  # a writer may ask from a thread of its own
            piece, warnings = self._link.result_of(future)
            for message in warnings:
                warn(message)
        return piece

    def _submit(
        self, block: Window, pack: Callable[[Window, Array], R]
    ) -> "Future[tuple[Piece[R], list[str]]]":
        return self._link.submit(_piece, self._about, block, pack)


def _process_unless_slide(job: Job, digest: str) -> Outcome | _Slide:
    require_digest(digest)
    with watched(watcher := Watcher()):
        try:
            return process(job, _own_blocks)
        except _IsSlideError as found:
            item = replace(job.item, corrections=())  # the fitted recipe holds them
            return _Slide(replace(job, recipe_json=str(found), item=item), watcher.warnings)


def _own_blocks(run: Run) -> GetPiece:
    is_streamed = run.job.result is None or run.job.result.suffix in (".tif", ".zarr")
    is_streamed |= run.result.objects is not None
    if is_streamed and is_lazy(run.picture.data) and block_shape(run.result.levels[0]):
        raise _IsSlideError(run.fitted_recipe.to_json())
    return run.packed


@lru_cache(maxsize=2)
def _opened(job: Job, _run_id: str, digest: str) -> Run:
    require_digest(digest)
    return Run(job)


def _piece(
    about: tuple[Job, str, str], block: Window, pack: Callable[[Window, Array], R]
) -> tuple[Piece[R], list[str]]:
    with serial(), watched(watcher := Watcher()):
        return _opened(*about).packed(block, pack), watcher.warnings
