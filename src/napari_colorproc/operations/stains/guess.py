"""Telling H&E from H-DAB."""

from collections.abc import Sequence

import numpy as np

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.stains.estimate import estimate_background
from napari_colorproc.operations.stains.marks import hue_and_chroma, is_brown, lengths_of
from napari_colorproc.operations.stains.tissue import slide_densities
from napari_colorproc.operations.stains.vectors import Stains

_FAINTEST = 0.08
"""Weak eosin is fainter than what a fit of vectors can use."""
_DARKEST = 1.5
"""Above this density in a channel, stray light and rounding decide a pixel's hue."""


def best_preset(raster: Raster, background: Sequence[float] | None) -> Stains:
    """H&E or H-DAB, by the color beside hematoxylin's. It warns if that leaves doubt.

    Eosin absorbs green most, with blood in it too. DAB absorbs blue most. The residuals of the two
    presets do not tell: most real eosin lies as near to the plane of H-DAB as to that of H&E.
    """
    raster = raster.remembering()
    glass = tuple(background or estimate_background(raster))
    pink, brown = raster.remember(
        ("pink and brown", glass), lambda: _pink_and_brown(slide_densities(raster, glass))
    )
    # Eosin stains all tissue, where DAB may mark only a few cells.
    name = "H&E" if pink > max(brown, 0.04) else "H-DAB"
    if pink < 0.15 and brown < 0.01:
        doubt = "there is little eosin or DAB to be seen"
    elif (brown > 0.2 * pink) if name == "H&E" else (pink > 0.5 * brown):
        doubt = "there is both pink and brown"
    elif name == "H&E" and pink < 0.15:
        doubt = "there is little eosin to be seen"
    else:
        return Stains.preset(name)
    warn(f"{name} is only a guess: {doubt}. Choose the preset that the slide was stained with.")
    return Stains.preset(name)


def _pink_and_brown(densities: Array) -> tuple[float, float]:
    """The shares of the tissue that have the color of eosin, and of DAB."""
    lengths = lengths_of(densities)
    usable = (lengths > _FAINTEST) & (densities.max(axis=1) < _DARKEST)
    densities, lengths = densities[usable], lengths[usable]
    hue, chroma = hue_and_chroma(densities)
    # Hematoxylin under DAB passes through these hues too, but is then nearly gray.
    green_excess = chroma * np.sin(np.radians(hue))
    pink = (hue > 30) & (hue < 115) & (green_excess > np.maximum(0.19 * lengths, 0.025))
    brown = is_brown(densities) & (chroma > 0.05)
    count = max(len(densities), 1)
    return float(pink.sum() / count), float(brown.sum() / count)
