"""Finding what is not stain in a picture of a slide: ink, folds and borders.

Color alone cannot tell blue ink from hematoxylin, nor a fold from dense tissue. Their shape can:
they are solid, and far longer than a nucleus.
"""

import numpy as np

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.stains.vectors import Stains

LEAST_STAINED_DENSITY = 0.15

_INKS = (
    # Weights of the densities in red, green and blue, and a sum that tissue seldom reaches.
    ((0.58, 0.58, 0.58), 1.4),  # dark
    ((0.71, 0, -0.71), 0.4),  # blue
    ((0.41, -0.82, 0.41), 0.2),  # green
    ((-0.82, 0.41, 0.41), 0.5),  # red
    ((0.71, -0.71, 0), 0.25),  # cyan
)
_LEAST_LENGTH = 0.12
"""Of a mark, as a share of the picture's shorter side."""
_LEAST_PIXELS = 40
"""Of a mark's length, in the image's own pixels: small pictures have large nuclei."""
_DARK = 1.4
"""A patch of this density is no stain alone."""
_OPAQUE = 1.3
"""A pixel that passes under 5% of the light in every channel is black, and has no color."""


def lengths_of(densities: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", densities, densities)))


def hue_and_chroma(densities: Array) -> tuple[Array, Array]:
    """Where light is absorbed, in degrees, and how unevenly. Gray that is added changes neither.

    Absorbing blue alone is -30°, green 90° and red -150°. DAB is near 5°, blood 40°, eosin 50° to
    90°, and hematoxylin 120° to 180°.
    """
    red, green, blue = np.moveaxis(densities, -1, 0)
    x, y = (blue - red) / np.sqrt(2), (2 * green - red - blue) / np.sqrt(6)
    return np.degrees(np.arctan2(y, x)), np.hypot(x, y)


def is_brown(densities: Array) -> Array:
    """Whether blue is absorbed more than green, and green more than red, as by DAB."""
    hue, chroma = hue_and_chroma(densities)
    return np.asarray((hue > -28) & (hue < 24) & (chroma > 0.12 * lengths_of(densities)))


def is_black(densities: Array) -> Array:
    red, green, blue = np.moveaxis(densities, -1, 0)
    return np.asarray(np.minimum(np.minimum(red, green), blue) >= _OPAQUE)


def find_marks(densities: Array, spacing: float) -> Array:
    """Which of (y, x, 3) densities lie in a mark. They are `spacing` pixels apart; 0 is glass."""
    from scipy import ndimage

    # DAB is often dense in one patch and absent elsewhere, so brown is never a mark.
    lengths = lengths_of(densities)
    stained = (lengths > LEAST_STAINED_DENSITY) & ~is_brown(densities) & ~is_black(densities)
    marks = np.zeros(stained.shape, bool)
    if not stained.any():
        return marks
    least = max(_LEAST_LENGTH * min(stained.shape), _LEAST_PIXELS / spacing)
    smooth = ndimage.uniform_filter(densities.astype(np.float32), (3, 3, 1))
    red, green, blue = np.moveaxis(smooth, -1, 0).astype(np.float64, order="C")
    patches = []
    for (r, g, b), seldom in _INKS:
        high = _far_above_most(r * red + g * green + b * blue, stained, seldom)
        # Ink has no color where it crosses something dark, but the stroke goes on.
        patches += _long_patches(high & stained, lengths > _DARK, least)
    if not patches:
        return marks
    is_rest = stained & ~_widened(np.logical_or.reduce(patches))
    rest = densities.reshape(-1, 3).compress(is_rest.ravel(), axis=0)
    if not len(rest):
        return marks
    rest_lengths = lengths_of(rest)
    dense = float(np.percentile(rest_lengths, 90))
    # A color that covers much of both the tissue and the picture is a stain.
    most = max(0.3 * stained.sum(), 0.08 * stained.size)
    for patch in patches:
        inside = densities.reshape(-1, 3).compress(patch.ravel(), axis=0)
        if len(inside) < most and _is_foreign(inside, rest, rest_lengths, dense):
            marks |= patch
    return _widened(marks)


def _widened(mask: Array) -> Array:
    """With the blurred edge, where ink and tissue mix."""
    return _grown(_grown(mask))


def _grown(mask: Array) -> Array:
    """By a pixel each way, ten times as fast as scipy's filters."""
    tall = mask.copy()
    tall[1:] |= mask[:-1]
    tall[:-1] |= mask[1:]
    wide = tall.copy()
    wide[:, 1:] |= tall[:, :-1]
    wide[:, :-1] |= tall[:, 1:]
    return wide


def _far_above_most(values: Array, stained: Array, seldom: float) -> Array:
    typical = values[stained][::7]
    middle = np.median(typical)
    limit = middle + max(3 * np.median(abs(typical - middle)), 0.1)
    return np.asarray(values > min(limit, seldom))


def _long_patches(high: Array, bridges: Array, least: float) -> list[Array]:
    """A mask for each long, solid patch of `high`, which `bridges` may help to join."""
    from scipy import ndimage

    solid = _grown(~_grown(~(high | bridges)))
    if np.count_nonzero(solid & high) < 2 * least:
        return []
    labels, _ = ndimage.label(solid, np.ones((3, 3)))
    sizes = np.bincount(labels[high], minlength=labels.max() + 1)
    return [
        (labels == label) & high
        for label, box in enumerate(ndimage.find_objects(labels), start=1)
        if max(side.stop - side.start for side in box) >= least and sizes[label] >= 2 * least
    ]


def _is_foreign(patch: Array, rest: Array, lengths: Array, dense: float) -> bool:
    """Whether a patch's densities are those of ink or a fold, given those of the other tissue.

    `lengths` are those of `rest`, and a tenth of them exceed `dense`.
    """
    color = np.median(patch, axis=0)
    direction = color / lengths_of(color)
    is_gray = hue_and_chroma(direction)[1] < 0.08
    if is_gray and lengths_of(color) > 0.8:
        return True
    is_dense = lengths_of(color) > dense
    # A stain also shows in small bits and faint edges, away from its patches.
    alike = np.einsum("ij,j->i", rest, direction) > np.cos(np.radians(5)) * lengths
    if alike.sum() > 0.25 * len(patch) or (is_dense and lengths_of(color) > _DARK):
        return bool(is_dense)
    common = Stains.preset("H&E-DAB").vectors
    if (common @ direction).max() > np.cos(np.radians(6)):
        return False
    is_mix = (direction @ np.linalg.inv(common)).min() > -0.15
    return bool(is_dense or is_gray or not is_mix)
