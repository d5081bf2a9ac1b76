"""Sending work to dask.distributed: small images by file, and slides by block.

Workers read the inputs and write small results themselves, so they must see the same paths.
"""

import threading
import uuid
from dataclasses import replace
from functools import lru_cache
from typing import Any

from napari_colorproc.batch.work import Job, Outcome, Piece, Run, process
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.inputs import is_lazy
from napari_colorproc.core.threads import raise_if_cancelled, serial
from napari_colorproc.core.windows import Window
from napari_colorproc.io.images import read_image
from napari_colorproc.io.pyramids import block_bands

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_BLOCKS_A_THREAD = 3


class ClusterLostError(ColorProcError):
    """The scheduler or its last worker is gone, so the run cannot go on."""


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ColorProcError(
                'A scheduler needs: pip install "napari-colorproc[cluster]".'
            ) from None
        try:
            self.client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ColorProcError(f"No dask scheduler answers at {address}: {error}") from error
        try:
            self.client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            self.client.close()
            raise ColorProcError(
                f"The scheduler at {address} has no workers. Start: dask worker {address}"
            ) from None
        self.threads = sum(self.client.nthreads().values())
        self._one_slide = threading.Lock()

    def close(self) -> None:
        self.client.close()

    def process(self, job: Job) -> Outcome:
        is_streamed = job.result is None or job.result.suffix in (".tif", ".zarr")
        if not (is_streamed and is_lazy(read_image(job.item.path, scene=job.item.scene).data)):
            outcome: Outcome = _result_of(self.client.submit(process, job, pure=False))
            return outcome
        with self._one_slide:
            return process(job, lambda run: _RemoteBlocks(self, run).get)


class _RemoteBlocks:
    """Keeps the workers a few blocks ahead of the writer."""

    def __init__(self, cluster: Cluster, run: Run) -> None:
        self._client, self._ahead = cluster.client, _BLOCKS_A_THREAD * cluster.threads
        # Fitted here, once, so that all blocks share the same values.
        self._job = (replace(run.job, recipe_json=run.fitted_recipe.to_json()), uuid.uuid4().hex)
        self._waiting = (block for band in block_bands(run.result.levels[0]) for block in band)
        self._sent: dict[str, Any] = {}
        self._lock = threading.Lock()

    def get(self, block: Window) -> Piece:
        with self._lock:
            for following in self._waiting:
                self._sent[repr(following)] = self._client.submit(
                    _piece, self._job, following, pure=False
                )
                if len(self._sent) > self._ahead and repr(block) in self._sent:
                    break
            future = self._sent.pop(repr(block))
        piece: Piece = _result_of(future)
        return piece


def _result_of(future: Any) -> Any:
    """Wait, ready to be cancelled. The scheduler reruns what a lost worker held."""
    while True:
        raise_if_cancelled()
        try:
            return future.result(timeout=0.5)
        except TimeoutError:
            if future.status == "error":
                raise


@lru_cache(maxsize=2)
def _opened(job: Job, _run_id: str) -> Run:
    return Run(job)


def _piece(job: tuple[Job, str], block: Window) -> Piece:
    with serial():
        return _opened(*job).piece(block)
