"""Changing HSI's intensity and saturation, with hue kept exactly."""

from napari_colorproc.core.kernels.fastmath import ONE, ZERO, f32
from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.windows import Array


def intensity_of(planes: Array) -> Array:
    if len(planes) == 1:
        return planes[0].copy()
    return (planes[0] + planes[1] + planes[2]) / f32(3)


def with_intensity(planes: Array, intensity: Array, saturation: float = 1.0) -> Array:
    """Give gray or RGB planes a new intensity, in place, and scale their saturation.

    A color that would leave the cube is pulled toward gray, along its own hue.
    """
    if len(planes) == 1:
        planes[0] = intensity
    else:
        _set_intensity(planes, intensity, f32(saturation))
    return planes


@kernel
def _set_intensity(planes: Array, intensity: Array, saturation: float) -> None:
    red, green, blue = planes[0], planes[1], planes[2]
    for i in range(len(red)):
        old, new = (red[i] + green[i] + blue[i]) / f32(3), min(max(intensity[i], ZERO), ONE)
        r, g, b = red[i] - old, green[i] - old, blue[i] - old
        gain = saturation * new / old if old > ZERO else ZERO
        above, below = max(r, g, b), -min(r, g, b)
        gain = (ONE - new) / above if gain * above > ONE - new else gain
        gain = new / below if gain * below > new else gain
        red[i], green[i], blue[i] = new + gain * r, new + gain * g, new + gain * b
