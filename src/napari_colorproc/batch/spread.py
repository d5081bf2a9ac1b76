"""Each class's mean and standard deviation in the channels that a recipe made."""

import math
from dataclasses import dataclass

import numpy as np

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.windows import Array, frozen


@dataclass(frozen=True)
class Spread:
    """For each label from 0 and each channel: a count and two sums.

    They are the sums of the values and of their squares, or for a hue of its cosine and sine.
    """

    sums: Array

    @classmethod
    def of(
        cls, raster: Raster, pixels: Array, labels: Array | None, counted: Array | None
    ) -> "Spread":
        """For stored pixels of `raster`. With no labels, every counted pixel has label 1."""
        if labels is None:
            labels = np.ones(pixels.shape[:-1], np.uint8)
        if counted is not None:
            labels = labels * counted
        periods = np.array([channel.period for channel in raster.named_channels()], float)
        sums = np.zeros((int(labels.max(initial=0)) + 1, len(periods), 3))
        flat = frozen(planes.in_kernel_dtype(pixels)).reshape(-1, pixels.shape[-1])
        _add(flat, frozen(labels).reshape(-1), periods, sums)
        return cls(sums)

    def __add__(self, other: "Spread") -> "Spread":
        short, long = sorted((self.sums, other.sums), key=len)
        total = long.copy()
        if len(short):
            total[: len(short)] += short
        return Spread(total)

    def columns(self, raster: Raster, label: int) -> dict[str, float | None]:
        """Colors run from 0 to 1, hues are in degrees, and other values are as in the result."""
        columns: dict[str, float | None] = {}
        channels = raster.named_channels()
        names = [channel.name for channel in channels]
        for index, channel in enumerate(channels):
            count, first, second = self.sums[label, index] if label < len(self.sums) else (0, 0, 0)
            mean = sd = None
            if count and channel.circular:
                length = min(1.0, max(math.hypot(first, second) / count, 1e-300))
                mean = math.degrees(math.atan2(second, first)) % 360
                sd = math.degrees(math.sqrt(abs(2 * math.log(length))))
            elif count:
                unit = raster.white if raster.kind == "rgb" else 1
                mean = float(first / count / unit)
                squares = max(0, second - first**2 / count)
                sd = math.sqrt(squares / (count - 1)) / unit if count > 1 else None
            name = channel.name + (f" {index + 1}" if names.count(channel.name) > 1 else "")
            columns |= {f"mean_of_{name}": mean, f"sd_of_{name}": sd}
        return columns


NO_SPREAD = Spread(np.zeros((0, 0, 3)))


@kernel
def _add(pixels: Array, labels: Array, periods: Array, sums: Array) -> None:
    for channel in range(len(periods)):
        turn = 2 * np.pi / periods[channel] if periods[channel] else 0.0
        start = 0
        while start < len(labels):  # labels come in runs, whose sums stay in registers
            label, end = labels[start], start
            count = first = second = 0.0
            while end < len(labels) and labels[end] == label:
                value = np.float64(pixels[end, channel])
                end += 1
                if label and np.isfinite(value):
                    count += 1
                    first += np.cos(turn * value) if turn else value
                    second += np.sin(turn * value) if turn else value * value
            sums[label, channel, 0] += count
            sums[label, channel, 1] += first
            sums[label, channel, 2] += second
            start = end
