"""All that a TIFF file states of an image, from whichever kinds of metadata it has."""

import math
from collections.abc import Callable

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from napari_colorproc.core.image.pixel_size import short_unit
from napari_colorproc.core.image.white_level import SHALLOW_LEVELS
from napari_colorproc.io.resolution import sizes_from_resolution
from napari_colorproc.io.tiff import vendors
from napari_colorproc.io.tiff.facts import Facts
from napari_colorproc.io.tiff.geo import geotiff_facts
from napari_colorproc.io.tiff.imagej import imagej_facts
from napari_colorproc.io.tiff.ome import ome_facts

_MICROMETERS_A_UNIT = {2: 25400, 3: 10000, 4: 1000, 5: 1}
_READERS: dict[str, Callable[[TiffFile, TiffPageSeries], Facts]] = {
    "ome": ome_facts,
    "lsm": vendors.zeiss_lsm,
    "imagej": imagej_facts,
    "philips": vendors.philips,
    "scn": vendors.leica,
    "bif": vendors.ventana,
    "qpi": vendors.akoya,
    "micromanager": vendors.micro_manager,
    "metaseries": vendors.metaseries,
    "stk": vendors.metamorph,
    "fluoview": vendors.fluoview,
    "sis": vendors.olympus,
    "fei": vendors.fei,
    "sem": vendors.zeiss_sem,
    "geotiff": geotiff_facts,
    "gdal": geotiff_facts,
}
"""By tifffile's flag. Where two speak of the same thing, the earlier is believed."""


def stated_in(tiff: TiffFile, series: TiffPageSeries) -> Facts:
    facts, page = Facts(), series.keyframe
    for read in dict.fromkeys(r for flag, r in _READERS.items() if getattr(tiff, f"is_{flag}")):
        try:
            _add(facts, read(tiff, series))
        except (ArithmeticError, AttributeError, LookupError, SyntaxError, TypeError, ValueError):
            facts.notes.append("Part of the file's metadata is damaged, and was left out.")
    _add(facts, vendors.aperio(tiff, series))  # by its description, which converters copy
    if "x" not in facts.sizes and not tiff.is_geotiff:
        unit = _MICROMETERS_A_UNIT.get(page.resolutionunit, math.inf)
        sizes, notes = sizes_from_resolution(page.resolution, unit)
        _add(facts, Facts(sizes=sizes, notes=notes))
    if "x" in facts.sizes or "y" in facts.sizes:  # with one side stated, pixels are square
        facts.sizes = dict.fromkeys("xy", facts.sizes.get("x") or facts.sizes["y"]) | facts.sizes
    top = np.max(page.tags.valueof("MaxSampleValue", 0))
    if not 0 < facts.bits < page.bitspersample:
        is_shallow = page.bitspersample == 16 and top in SHALLOW_LEVELS
        facts.bits = int(top).bit_length() if is_shallow else page.bitspersample
    return facts


def _add(facts: Facts, more: Facts) -> None:
    sizes = {
        axis: (size, unit)
        for axis, (size, unit) in more.sizes.items()
        if 0 < size < math.inf and short_unit(unit)
    }
    facts.offsets |= {a: at for a, at in more.offsets.items() if a in sizes.keys() - facts.sizes}
    facts.sizes, facts.notes = sizes | facts.sizes, facts.notes + more.notes
    facts.names = facts.names if any(facts.names) else more.names
    facts.classes = more.classes if facts.classes is None else facts.classes
    for name in ("bits", "colormaps", "are_channels", "is_composite"):
        setattr(facts, name, getattr(facts, name) or getattr(more, name))
