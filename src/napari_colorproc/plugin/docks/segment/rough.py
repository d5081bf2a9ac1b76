"""A rough preview from plain NumPy, for the seconds in which the real one's kernels compile."""

import threading
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.segmentation.gaussians import stored_level
from napari_colorproc.operations.segmentation.samples import collect
from napari_colorproc.plugin.background.worker import Job, Update, Worker, pause
from napari_colorproc.plugin.docks.frame.preview import Frame
from napari_colorproc.plugin.docks.frame.settings import Inputs
from napari_colorproc.plugin.layers.view import View

ROUGH = "A rough preview, by color alone. The real one follows, and is slow only the first time."
_PATIENCE = 0.25
"""Seconds that the real preview gets, so that a rough one does not flash before it."""
_MOST_CHANNELS = 16
_MOST_SAMPLES = 1 << 14
_REACH = 3.5
"""How far a lone class reaches, in standard deviations."""


def rough_labels(pixels: Array, samples: Mapping[int, Array], step: float) -> Array:
    """Each pixel's likeliest label, by one Gaussian for each label's (n, channels) samples.

    `step` is the least step between stored values.
    """
    values = np.array(pixels.reshape(-1, pixels.shape[-1]).T, np.float32, order="C")
    labels = np.zeros(values.shape[1], np.uint8)
    least = np.full(len(labels), _REACH**2 if len(samples) == 1 else np.inf, np.float32)
    for label, own in samples.items():
        few = own[:: 1 + len(own) // _MOST_SAMPLES].astype(float)
        covariance = np.cov(few.T, bias=True) + (3 * step) ** 2 * np.eye(len(values))
        root = np.linalg.cholesky(covariance)
        with np.errstate(invalid="ignore", over="ignore"):  # NaN and infinity stay unassigned
            offsets = values - few.mean(axis=0, dtype=np.float32)[:, None]
            whitened = np.einsum("ij,jn->in", np.linalg.inv(root).astype(np.float32), offsets)
            cost = np.einsum("in,in->n", whitened, whitened)
        if len(samples) > 1:
            cost += 2 * np.log(np.diag(root)).sum()
        labels[cost < least] = label
        np.fmin(least, cost, out=least)
    return labels.reshape(pixels.shape[:-1])


def rough_frame(inputs: Inputs, view: View) -> Frame | None:
    """From the examples on this image alone. None if there is no quick way to one."""
    source, raster = inputs.source, inputs.source.for_screen
    parts = view.parts(raster, can_finish=False)
    if not parts or inputs.limit is not None or raster.channels > _MOST_CHANNELS:
        return None
    found = [collect(source.raster, area, entry) for entry, area in inputs.examples.here()]
    if not (samples := {own.identity.label: own.pixels for own in found if own.count}):
        return None
    level, window = parts[0]
    pixels = windows.read(raster.levels[level], window)
    step = stored_level(raster.dtype, raster.white_level, list(samples.values()))
    labels = rough_labels(pixels[..., : raster.channels], samples, step)
    if raster.alpha:
        labels[pixels[..., -1] == 0] = 0
    downsample, classes = raster.downsample(level), tuple(inputs.examples.classes)
    placement = source.placement.of_window(window, downsample)
    return Frame(source.placement.repeated(labels), placement, classes, {}, downsample[-1])


class StandIn:
    """Shows a frame of its own while a job keeps the user waiting."""

    def __init__(self) -> None:
        # A thread of its own, as the job's is stuck in the compiler, which cannot be cancelled.
        self.worker = Worker()

    def cover(
        self, job: Job, draw: Callable[[], Frame | None], show: Callable[[Frame], object]
    ) -> Job:
        """The job to run in place of `job`."""
        answered = threading.Event()

        def show_unless_late(frame: Frame) -> None:
            if not answered.is_set():
                show(frame)

        def stand_in() -> Iterator[Update]:
            pause(_PATIENCE)
            if not answered.is_set() and (frame := draw()) is not None:
                yield partial(show_unless_late, frame)

        def covered() -> Iterator[Update]:
            try:
                for update in job():
                    answered.set()
                    yield update
            finally:
                answered.set()

        self.worker.submit(stand_in)
        return covered
