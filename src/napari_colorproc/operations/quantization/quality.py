"""How far a picture with fewer colors is from its original."""

import math
from typing import NamedTuple

import numpy as np

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.difference import lab_planes
from napari_colorproc.spaces.ciede2000 import differences

_MOST_COMPARED = 1 << 20


class Quality(NamedTuple):
    psnr: float
    mean_delta_e: float
    delta_e_95: float

    @classmethod
    def of(cls, before: Array, after: Array, counted: Array | None, white: float) -> "Quality":
        """For stored gray or RGB(A) pixels with their channels last. Many are evenly sampled."""
        before, after = (p.reshape(-1, p.shape[-1])[:, :3] for p in (before, after))
        places = np.arange(len(before)) if counted is None else np.flatnonzero(counted)
        places = places[:: math.ceil(max(len(places), 1) / _MOST_COMPARED) | 1]
        before, after = before[places], after[places]
        if not len(places):
            return cls(math.inf, 0, 0)
        squared = float(np.mean((before.astype(np.float32) - after) ** 2, dtype=np.float64))
        apart = np.empty(len(places), np.float32)
        differences(lab_planes(before, white), lab_planes(after, white), apart)
        psnr = 10 * math.log10(white**2 / squared) if squared else math.inf
        return cls(psnr, float(apart.mean()), float(np.percentile(apart, 95)))

    def __str__(self) -> str:
        return (
            f"PSNR {self.psnr:.2f} dB\nΔE: mean {self.mean_delta_e:.2f}, "
            f"95th percentile {self.delta_e_95:.2f}"
        )
