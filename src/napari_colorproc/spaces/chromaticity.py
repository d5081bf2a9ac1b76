"""The CIE 1931 xy diagram: its outline, and mixing lights in it."""

from typing import Any

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.windows import Array

SPECTRAL_LOCUS = {
    380: (0.1741, 0.0050), 420: (0.1714, 0.0051), 440: (0.1644, 0.0109), 460: (0.1440, 0.0297),
    465: (0.1355, 0.0399), 470: (0.1241, 0.0578), 475: (0.1096, 0.0868), 480: (0.0913, 0.1327),
    485: (0.0687, 0.2007), 490: (0.0454, 0.2950), 495: (0.0235, 0.4127), 500: (0.0082, 0.5384),
    505: (0.0039, 0.6548), 510: (0.0139, 0.7502), 515: (0.0389, 0.8120), 520: (0.0743, 0.8338),
    525: (0.1142, 0.8262), 530: (0.1547, 0.8059), 535: (0.1929, 0.7816), 540: (0.2296, 0.7543),
    550: (0.3016, 0.6923), 560: (0.3731, 0.6245), 570: (0.4441, 0.5547), 580: (0.5125, 0.4866),
    590: (0.5752, 0.4242), 600: (0.6270, 0.3725), 620: (0.6915, 0.3083), 700: (0.7347, 0.2653),
}  # fmt: skip
"""The x and y of pure light by its wavelength in nm, for the CIE 1931 2 degree observer."""


def mix_lights(lights: Any) -> Array:
    """Add up colored lights.

    Parameters
    ----------
    lights
        Rows of x, y and luminance: colors in the space "xyy".

    Returns
    -------
    array
        The x, y and luminance of the mix. It lies on the line between two lights.
    """
    try:
        values = np.asarray(lights, np.float64)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 2 or values.shape[1] != 3 or not len(values) or (values[:, 1] <= 0).any():
        raise ColorProcError("lights must be rows of x, y and luminance, with y above 0.")
    weights = values[:, 2] / values[:, 1]
    x, y = np.average(values[:, :2], axis=0, weights=weights if weights.any() else None)
    return np.array([x, y, values[:, 2].sum()])
