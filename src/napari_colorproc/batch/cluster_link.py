"""The connection to a dask scheduler. No wait on it outlasts the scheduler or its workers."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from napari_colorproc.batch.cluster_code import check_code
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.threads import raise_if_cancelled

if TYPE_CHECKING:
    from distributed import Future

R = TypeVar("R")

_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 60
_NO_WORKER_SECONDS = 45
_SILENT_SECONDS = 120
"""Long, as an answer may queue behind blocks on a slow line."""
_POLL_SECONDS = 0.25


class ClusterLostError(ColorProcError):
    """The scheduler or its last worker is gone, so the run cannot go on."""


class Link:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ColorProcError(
                'A scheduler needs: pip install "napari-colorproc[cluster]".'
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ColorProcError(f"No dask scheduler answers at {address}: {error}") from error
        self._address, self._closed = address, threading.Event()
        self._lost_because: str | None = None
        self._heard_at = time.monotonic()
        self.threads = 0
        """Of all workers, when there last were any."""
        threading.Thread(target=self._watch, name="colorproc-cluster", daemon=True).start()
        try:
            self._wait_for(self._check_when_staffed)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._closed.set()
        # Closing cuts off the client's attempt to reconnect, which it logs with a traceback.
        logger, hide = logging.getLogger("distributed.client"), logging.Filter("nothing")
        logger.addFilter(hide)
        with suppress(OSError):  # which includes a timeout
            self._client.close(timeout=2)
        logger.removeFilter(hide)

    def submit(self, function: Callable[..., R], *arguments: object) -> "Future[R]":
        self.raise_if_lost()
        future: Future[R] = self._client.submit(function, *arguments, pure=False)
        return future

    def result_of(self, future: "Future[R]") -> R:
        """The scheduler reruns what a lost worker held."""
        from distributed import KilledWorker

        try:
            # With no timeout, as that would also cut off a slow transfer.
            return self._wait_for(future.result)
        except KilledWorker:
            raise ColorProcError(
                "Each worker that took this image died, perhaps for lack of memory. See the "
                "workers' logs."
            ) from None

    def raise_if_lost(self) -> None:
        if self._client.status != "running":
            self._lose_scheduler()
        elif time.monotonic() - self._heard_at > _SILENT_SECONDS:
            self._lose_scheduler(f"has not answered for {_SILENT_SECONDS} s")
        if self._lost_because is not None:
            raise ClusterLostError(self._lost_because)

    def _lose_scheduler(self, how: str = "was lost") -> None:
        self._lost_because = self._lost_because or (
            f"The scheduler at {self._address} {how}. Start it and its workers again."
        )

    def _wait_for(self, call: Callable[[], R]) -> R:
        """Call on another thread, so that this one can be cancelled, or give up."""
        answer: futures.Future[R] = futures.Future()

        def ask() -> None:
            try:
                answer.set_result(call())
            except BaseException as error:
                answer.set_exception(error)

        threading.Thread(target=ask, name="colorproc-cluster", daemon=True).start()
        while futures.wait([answer], _POLL_SECONDS).not_done:
            raise_if_cancelled()
            self.raise_if_lost()
        if (error := answer.exception()) is not None:
            from distributed.comm.core import CommClosedError

            if isinstance(error, futures.CancelledError | CommClosedError):
                self._lose_scheduler()
            self.raise_if_lost()
        return answer.result()

    def _check_when_staffed(self) -> None:
        while not self.threads:
            if self._closed.wait(0.02):
                return
        check_code(self._client)

    def _watch(self) -> None:
        staffed_at = time.monotonic()
        while not self._closed.is_set():
            with suppress(Exception):  # a scheduler that keeps failing counts as silent
                threads = sum(self._client.nthreads().values())
                self._heard_at = now = time.monotonic()
                if threads:
                    self.threads, staffed_at = threads, now
                elif now - staffed_at > (
                    _NO_WORKER_SECONDS if self.threads else _FIRST_WORKER_SECONDS
                ):
                    self._lost_because = (
                        f"The scheduler at {self._address} has no workers"
                        f"{' left' if self.threads else ''}. Start: dask worker {self._address}"
                    )
            self._closed.wait(2 * _POLL_SECONDS)
