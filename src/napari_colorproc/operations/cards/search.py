"""The search for a card: even squares, then grids of them, then the grids' colors."""

from collections.abc import Iterator

import numpy as np
import scipy  # loads its parts on first use, so that a dock opens sooner

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.threads import raise_if_cancelled
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.cards.geometry import project
from napari_colorproc.operations.cards.lattice import find_lattices
from napari_colorproc.operations.cards.matching import place_card
from napari_colorproc.operations.cards.published import GRID
from napari_colorproc.operations.cards.reading import overview
from napari_colorproc.operations.cards.squares import find_squares

_MOST_PIXELS = 13_000_000
_MOST_PIXELS_TO_DOUBLE = 700_000
_SMALLEST_SIDE = 200
_SURE_COUNT = 20


def search(raster: Raster) -> Array | None:
    """The centers of the patches of the card that shows best, or None."""
    if min(raster.shape) < 1 or min(raster.shape[-2:]) < 12:
        return None
    finest, pixel = overview(raster, _MOST_PIXELS)
    best, most = None, 0
    for planes, size in _scales(finest):
        raise_if_cancelled()
        for cells, centers in find_lattices(find_squares(planes)):
            rows, columns = np.rint(centers).astype(int).T
            colors = planes[:, rows, columns].T.astype(np.float64)
            if (placed := place_card(cells, centers, colors)) and placed[1] > most:
                best, most = (project(placed[0], GRID) + 0.5) * size * pixel - 0.5, placed[1]
            if most >= _SURE_COUNT:
                return best
    return best


def _scales(planes: Array) -> Iterator[tuple[Array, float]]:
    """From coarse to fine, each with the size of its pixel. Tiny patches need enlarging."""
    levels = [planes]
    while max(levels[-1].shape) >= 2 * _SMALLEST_SIDE and min(levels[-1].shape[1:]) >= 24:
        last = levels[-1]
        rows = last[:, :-1:2] + last[:, 1::2]
        levels.append((rows[..., :-1:2] + rows[..., 1::2]) / 4)
    for index in reversed(range(len(levels))):
        yield levels[index], 2**index
    if planes[0].size <= _MOST_PIXELS_TO_DOUBLE:
        doubled = planes.repeat(2, axis=1).repeat(2, axis=2)
        yield scipy.ndimage.uniform_filter(doubled, (1, 3, 3)), 0.5
