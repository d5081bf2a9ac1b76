"""HEIC photos, through pi-heif, at their own depth."""

from pathlib import Path

import numpy as np
import pi_heif  # type: ignore[import-untyped]

from napari_colorproc.io import color_models
from napari_colorproc.io.instruments.arrays import choose
from napari_colorproc.io.picture import Calibration, Contents
from napari_colorproc.io.scenes import Scene

# The codes of ITU-T H.273, by which a file may state its colors in place of a profile.
_PRIMARIES = {9: "Rec. 2020", 11: "DCI-P3", 12: "Display P3"}
_TRANSFERS = {8: "linear", 16: "HDR (PQ)", 18: "HDR (HLG)"}


def read(path: Path, scene: Scene) -> Contents:
    file = pi_heif.open_heif(path, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    names, number = choose([""] * len(file), scene, file.primary_index)
    image = file[number]
    # The decoder has turned it upright. EXIF's orientation only repeats that turn.
    pixels = np.atleast_3d(np.array(image))[:, : image.size[0]]
    white = 2.0 ** image.info["bit_depth"] - 1
    if pixels.shape[-1] == 2:
        pixels = color_models.from_gray_and_alpha(pixels)
    if image.premultiplied_alpha:
        straight = pixels[..., :3] * (white / np.maximum(pixels[..., 3:], 1))
        pixels[..., :3] = np.minimum(np.rint(straight), white)
    profile, codes = image.info.get("icc_profile") or None, image.info.get("nclx_profile", {})
    contents = Contents([pixels], pixels.shape[-1] > 1, Calibration.plain(2), white)
    contents.scenes, contents.scene = names, number
    foreign = [
        _PRIMARIES.get(codes.get("color_primaries")),
        _TRANSFERS.get(codes.get("transfer_characteristics")),
    ]
    if white == np.iinfo(pixels.dtype).max:
        contents.profile = profile
    else:  # a profile is applied to the whole range of a dtype
        foreign.append(color_models.foreign_profile_name(profile))
    if any(foreign):
        contents.notes.append(
            f"The file's colors are {', '.join(filter(None, foreign))}, not sRGB. Its stored "
            "values were kept."
        )
    return contents
