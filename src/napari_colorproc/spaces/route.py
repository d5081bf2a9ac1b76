"""Converting pixels: the way through the tree of spaces, from one to another."""

from functools import lru_cache
from typing import Annotated, Any, TypeAlias

import numpy as np

from napari_colorproc.core.declaring.parameters import Choice
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.spaces import SPACES, cie
from napari_colorproc.spaces.rgb import LINEAR_RGB
from napari_colorproc.spaces.space import Affine, Conversion, Space


def space_titles() -> dict[str, str]:
    return {name: space.title for name, space in SPACES.items()}


SpaceName: TypeAlias = Annotated[str, Choice(space_titles)]
WhiteName: TypeAlias = Annotated[str, Choice(lambda: {name: name for name in cie.WHITES})]


class Route:
    """The conversions that lead from one space to another. Get one from `route`."""

    def __init__(self, source: Space, target: Space) -> None:
        self.source, self.target = source, target
        up, down = source.lineage(), target.lineage()
        while up and down and up[-1].from_parent is down[-1].from_parent:
            up.pop()
            down.pop()
        self._conversions: list[Conversion] = []
        for step in [*(s.to_parent for s in up), *(s.from_parent for s in reversed(down))]:
            previous = self._conversions[-1] if self._conversions else None
            if isinstance(step, Affine) and isinstance(previous, Affine):
                self._conversions[-1] = previous.then(step)
            else:
                self._conversions.append(step)

    def __call__(self, values: Array) -> Array:
        """Convert float32 planes, which may be overwritten."""
        return _through(self._conversions, values)

    def load(self, pixels: Array, white: float = 1.0) -> Array:
        """Stored (n, channels) pixels as planes of the target space. Alpha is left out."""
        if planes.has_table(pixels.dtype) and self._conversions[:1] == [LINEAR_RGB.from_parent]:
            table = _linear_light_table(pixels.dtype.itemsize, white)
            return _through(self._conversions[1:], planes.load_through(pixels, table))
        return self(planes.load(pixels, len(self.source.channels), white))

    def convert(self, pixels: Array, white: float, out: Array) -> None:
        """Fill a contiguous float32 array from stored pixels. Both have their channels last."""
        match self._conversions:
            case [LINEAR_RGB.from_parent, Affine() as matrix, cie.relative_to_lab] if (
                planes.has_table(pixels.dtype)
            ):
                table = _linear_light_table(pixels.itemsize, white)
                cie.stored_to_lab(
                    pixels.reshape(-1), pixels.shape[-1], table, matrix.rows, out.reshape(-1)
                )
            case _:
                for batch, target in planes.batches(pixels, out):
                    planes.store(self.load(batch, white), target)

    def colors(self, colors: Any, white: float = 1.0) -> Array:
        """Convert a few colors, channels last, to float64."""
        pixels = np.asarray(colors)
        converted = self.load(pixels.reshape(-1, pixels.shape[-1]), white).T
        return converted.reshape(*pixels.shape[:-1], converted.shape[-1]).astype(np.float64)


@lru_cache(maxsize=256)
def route(source: str, target: str, illuminant: str = "D65") -> Route:
    ends = (SPACES[source], SPACES[target])
    return Route(*(s.for_white(illuminant) if s.for_white else s for s in ends))


def _through(conversions: list[Conversion], values: Array) -> Array:
    for conversion in conversions:
        values = conversion(values)
    return values


@lru_cache(maxsize=16)
def _linear_light_table(itemsize: int, white: float) -> Array:
    stored = np.arange(256**itemsize, dtype=np.float32).reshape(1, -1)
    return LINEAR_RGB.from_parent(stored / np.float32(white))[0]
