"""`Facts`: what one kind of metadata in a TIFF file says about an image."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import DTypeLike

from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.picture import Sizes


@dataclass
class Facts:
    sizes: Sizes = field(default_factory=dict)
    offsets: dict[str, float] = field(default_factory=dict)
    bits: int = 0
    names: tuple[str, ...] = ()
    colormaps: tuple[Array | None, ...] = ()
    classes: tuple[LabelClass, ...] | None = None
    notes: list[str] = field(default_factory=list)
    are_channels: bool = False
    """Whether the samples are detectors' values, whatever the photometric tag says."""
    is_composite: bool = False
    """Whether a red, a green and a blue channel are meant as one color picture."""

    def white_level(self, dtype: DTypeLike) -> float | None:
        kind = np.dtype(dtype)
        return (
            2.0**self.bits - 1 if kind.kind == "u" and 0 < self.bits < 8 * kind.itemsize else None
        )
