"""Each class's pixel count and mean color, quickly enough to ride along with other work."""

from dataclasses import dataclass

import numpy as np

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.windows import Array, frozen

_FEW_LABELS = 12
_RUN = 1024
_MOST_RUNS = 255
"""Their counts fit in 8 bits, and their sums in 16."""


@dataclass
class Tally:
    """A row for each label from 0: its count, and from 1 its sums of red, green and blue."""

    sums: Array

    @classmethod
    def of(
        cls, raster: Raster, pixels: Array, labels: Array | None, counted: Array | None
    ) -> "Tally":
        """For stored pixels of `raster`. With no labels, every counted pixel has label 1."""
        if labels is None:
            labels = np.ones(pixels.shape[:-1], np.uint8)
        labels = frozen(labels)
        rows = int(labels.max(initial=0)) + 1
        are_bytes = pixels.dtype == np.uint8 and pixels.shape[-1] == 3 and rows <= _FEW_LABELS
        if counted is not None and not counted.all():
            if are_bytes:  # a label that no pass looks for is far quicker than picking pixels
                labels = labels.astype(np.uint8) | np.multiply(~counted, 255, dtype=np.uint8)
            else:
                pixels, labels = pixels[counted], labels[counted]
        sums = np.zeros((rows, 4))
        flat = frozen(planes.in_kernel_dtype(pixels)).reshape(-1, pixels.shape[-1])
        if are_bytes:
            _add_bytes(flat.reshape(-1), frozen(labels).reshape(-1), sums)
        else:
            _add_runs(flat, 1 if raster.channels >= 3 else 0, frozen(labels).reshape(-1), sums)
        return cls(sums)

    def __add__(self, other: "Tally") -> "Tally":
        short, long = sorted((self.sums, other.sums), key=len)
        return Tally(long + np.pad(short, ((0, len(long) - len(short)), (0, 0))))

    @property
    def total(self) -> int:
        return int(self.sums[:, 0].sum())

    def count(self, label: int) -> int:
        return int(self.sums[label, 0]) if label < len(self.sums) else 0

    def mean(self, label: int) -> Array | None:
        """In stored units."""
        return self.sums[label, 1:] / self.sums[label, 0] if self.count(label) else None


NOTHING = Tally(np.zeros((1, 4)))


@kernel
def _add_bytes(flat: Array, labels: Array, sums: Array) -> None:
    """A pass for each label, which vectorizes, and so does not mind a speckled mask.

    Runs are added onto each other byte for byte, so colors need no sorting into channels.
    """
    tripled = np.empty(3 * _RUN, np.uint8)
    for first in range(0, len(labels), _RUN * _MOST_RUNS):
        counts = np.zeros((len(sums), _RUN), np.uint8)
        totals = np.zeros((len(sums), 3 * _RUN), np.uint16)
        for start in range(first, min(first + _RUN * _MOST_RUNS, len(labels)), _RUN):
            run, colors = labels[start : start + _RUN], flat[3 * start : 3 * (start + _RUN)]
            for i in range(len(run)):
                tripled[3 * i] = tripled[3 * i + 1] = tripled[3 * i + 2] = run[i]
            for label in range(len(sums)):
                count, total, own = counts[label], totals[label], np.uint8(label)
                for i in range(len(run)):
                    count[i] += np.uint8(run[i] == own)
                for i in range(len(colors) if label else 0):
                    total[i] += colors[i] & np.uint8(255 if tripled[i] == own else 0)
        for label in range(len(sums)):
            sums[label, 0] += counts[label].sum()
            for channel in range(3):
                sums[label, 1 + channel] += totals[label, channel::3].sum()


@kernel
def _add_runs(pixels: Array, spacing: int, labels: Array, sums: Array) -> None:
    # Labels come in long runs, whose sums stay in registers.
    start = 0
    while start < len(labels):
        label, end = labels[start], start
        red = green = blue = 0.0
        while end < len(labels) and labels[np.uintp(end)] == label:
            at = np.uintp(end)
            red += pixels[at, 0]
            green += pixels[at, np.uintp(spacing)]
            blue += pixels[at, np.uintp(2 * spacing)]
            end += 1
        sums[label, 0] += end - start
        sums[label, 1] += red
        sums[label, 2] += green
        sums[label, 3] += blue
        start = end
