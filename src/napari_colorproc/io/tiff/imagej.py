"""What ImageJ writes into a TIFF file: calibration, and the channels' names and LUTs."""

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from napari_colorproc.io.channels import ramp
from napari_colorproc.io.tiff.facts import Facts

_COMPOSITE_COLORS = ("ff0000", "00ff00", "0000ff", "ffffff", "00ffff", "ff00ff", "ffff00")


def imagej_facts(tiff: TiffFile, series: TiffPageSeries) -> Facts:
    about = tiff.imagej_metadata or {}
    facts = Facts(is_composite=about.get("mode") == "composite")
    across, down = series.keyframe.resolution
    if across and down and (unit := about.get("unit")):
        for axis, size in (("x", 1 / across), ("y", 1 / down), ("z", abs(about.get("spacing", 1)))):
            facts.sizes[axis] = (float(size), about.get(f"{axis}unit", unit))
            facts.offsets[axis] = -about.get(f"{axis}origin", 0) * size
    if step := about.get("finterval"):
        facts.sizes["t"] = (float(step), about.get("tunit", "s"))
    count, labels = about.get("channels", 1), about.get("Labels", ())
    if count > 1 and isinstance(labels, list):
        names = [label.partition("\n")[0] for label in labels]
        if names == names[:count] * (len(names) // count):  # else they name single planes
            facts.names = tuple(names[:count])
    if "LUTs" in about:
        facts.colormaps = tuple(lut.T / 255 for lut in np.reshape(about["LUTs"], (-1, 3, 256)))
    elif count > 1 and about.get("mode") in ("composite", "color"):
        facts.colormaps = tuple(ramp(bytes.fromhex(c)) for c in _COMPOSITE_COLORS[:count])
    if "cf" in about:
        facts.notes.append(
            "ImageJ shows this file's values through a calibration function. The stored values "
            "were kept."
        )
    return facts
