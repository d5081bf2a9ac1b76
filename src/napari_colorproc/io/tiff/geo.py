"""GeoTIFF, and what GDAL adds to it: the bands' names, and the value that marks missing data."""

import math
from xml.etree import ElementTree

import numpy as np
from tifffile import TiffFile, TiffPage, TiffPageSeries

from napari_colorproc.io.tiff import epsg
from napari_colorproc.io.tiff.facts import Facts

_UNITS = {epsg.METER: (1, "m"), epsg.FOOT: (1, "ft"), epsg.US_SURVEY_FOOT: (1.000002, "ft")}
_USER_DEFINED = 32767
_MERCATORS = (3857, 3395, 3785)
_EARTH_RADIUS = 6_378_137


def no_data_value(page: TiffPage) -> float | None:
    """From the tag's text, as tifffile gives 0 for a value that it cannot cast."""
    try:
        value = float(page.tags.valueof("GDAL_NODATA", "nan").replace(",", "."))
    except ValueError:
        return None
    return None if math.isnan(value) else value


def geotiff_facts(tiff: TiffFile, series: TiffPageSeries) -> Facts:
    facts, geo = _band_facts(series.keyframe), tiff.geotiff_metadata or {}
    if "ModelTransformation" in geo:
        matrix = np.reshape(geo["ModelTransformation"], (4, 4))
        steps, north = matrix[:2, :2], matrix[1, 3]
    elif "ModelPixelScale" in geo:
        steps, north = (
            np.diag(geo["ModelPixelScale"][:2]),
            np.ravel(geo.get("ModelTiepoint", 0))[-2:][0],
        )
    else:
        return facts
    projection = int(geo.get("ProjectedCSTypeGeoKey", _USER_DEFINED))
    implied = epsg.unit_of(projection) if projection < _USER_DEFINED else None
    if (code := geo.get("ProjLinearUnitsGeoKey", implied)) not in _UNITS:
        facts.notes.append(
            "The map's coordinates are degrees, or of an unknown unit, so areas are in pixels. "
            "Project it, to UTM for example, for real areas."
        )
        return facts
    factor, unit = _UNITS[code]
    across = float(np.hypot(*steps[:, 0]))
    down = abs(np.linalg.det(steps)) / across  # so that the area is right under shear too
    facts.sizes = {a: (float(f"{s * factor:.12g}"), unit) for a, s in (("x", across), ("y", down))}
    if projection in _MERCATORS and (stretch := math.cosh(north / _EARTH_RADIUS) ** 2) > 1.01:
        facts.notes.append(
            f"The map is in Mercator's projection, so areas are {stretch:.3g} times those on the "
            "ground."
        )
    return facts


def _band_facts(page: TiffPage) -> Facts:
    items = ElementTree.fromstring(page.tags.valueof("GDAL_METADATA") or "<none/>")
    said = {(item.get("role"), item.get("sample")): item.text or "" for item in items}
    bands = [str(band) for band in range(page.samplesperpixel)]
    facts = Facts(names=tuple(said.get(("description", band), "") for band in bands))
    if not any(facts.names):
        roles = tuple(said.get(("colorinterp", band), "") for band in bands)
        facts.names = roles if len(set(roles)) == len(roles) else ()
    if any(
        float(said.get((role, band), usual)) != usual
        for role, usual in (("scale", 1), ("offset", 0))
        for band in bands
    ):
        facts.notes.append(
            "The file gives its bands a scale or an offset. Stored values were kept."
        )
    return facts
