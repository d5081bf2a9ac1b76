"""HSI, HSV and HLS. Hue is in turns, and gray has a hue and a saturation of 0."""

import numpy as np

from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.kernels.fastmath import HALF, ONE, TWO, ZERO, f32, turns
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.spaces.rgb import RGB
from napari_colorproc.spaces.space import Space, hue_channel


@inline
def _hexagon_hue(r: float, g: float, b: float, high: float, chroma: float) -> float:
    rise = g - b if r == high else (b - r if g == high else r - g)
    sector = ZERO if r == high else (TWO if g == high else f32(4))
    hue: float = (sector + rise / chroma) / f32(6)
    hue = hue + ONE if hue < ZERO else hue
    return hue if chroma > ZERO and hue < ONE else ZERO


@inline
def _primary_share(hue: float, primary: float) -> float:
    """How much of a primary the pure color of a hue holds: 1 within 60 degrees, 0 past 120."""
    away = hue - primary
    share: float = min(max(TWO - f32(6) * abs(away - np.rint(away)), ZERO), ONE)
    return share


@inline
def _hexagon_color(hue: float, low: float, chroma: float) -> tuple[float, float, float]:
    return (
        low + chroma * _primary_share(hue, ZERO),
        low + chroma * _primary_share(hue, f32(1 / 3)),
        low + chroma * _primary_share(hue, f32(2 / 3)),
    )


@inline
def _hsv(r: float, g: float, b: float) -> tuple[float, float, float]:
    high = max(r, g, b)
    chroma = high - min(r, g, b)
    return _hexagon_hue(r, g, b, high, chroma), chroma / high if high > ZERO else ZERO, high


@kernel
def _rgb_to_hsv(planes: Array) -> Array:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        first[i], second[i], third[i] = _hsv(first[i], second[i], third[i])
    return planes


@kernel
def interleaved_to_hsv(flat: Array, out: Array) -> None:
    """For float32 RGB from 0 to 1, with no copy to planes and back."""
    for i in range(len(flat) // 3):
        hue, saturation, value = _hsv(flat[3 * i], flat[3 * i + 1], flat[3 * i + 2])
        out[3 * i], out[3 * i + 1], out[3 * i + 2] = hue, saturation, value


@kernel
def _hsv_to_rgb(planes: Array) -> Array:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        chroma = second[i] * third[i]
        first[i], second[i], third[i] = _hexagon_color(first[i], third[i] - chroma, chroma)
    return planes


@kernel
def _rgb_to_hls(planes: Array) -> Array:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        r, g, b = first[i], second[i], third[i]
        high, low = max(r, g, b), min(r, g, b)
        room = min(high + low, (ONE - high) + (ONE - low))
        first[i] = _hexagon_hue(r, g, b, high, high - low)
        second[i] = HALF * (high + low)
        third[i] = (high - low) / room if room > ZERO else ZERO
    return planes


@kernel
def _hls_to_rgb(planes: Array) -> Array:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        lightness = second[i]
        reach = third[i] * min(lightness, ONE - lightness)
        first[i], second[i], third[i] = _hexagon_color(first[i], lightness - reach, TWO * reach)
    return planes


@kernel
def _rgb_to_hsi(planes: Array) -> Array:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        r, g, b = first[i], second[i], third[i]
        low, total = min(r, g, b), r + g + b
        # The atan2 form of the classic arccos: equal to it, and accurate near gray too.
        first[i] = turns(f32(np.sqrt(3)) * (g - b), (r - g) + (r - b))
        # This is 1 - min / I, arranged to be exactly 0 for gray.
        second[i] = ((r - low) + (g - low) + (b - low)) / total if total > ZERO else ZERO
        third[i] = total / f32(3)
    return planes


@kernel
def _hsi_to_rgb(planes: Array) -> Array:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        thirds = f32(3) * (first[i] - np.floor(first[i]))
        sector = min(np.floor(thirds), TWO)
        angle = (thirds - sector) * f32(2 * np.pi / 3)
        saturation, intensity = second[i], third[i]
        low = intensity * (ONE - saturation)
        lead = intensity * (ONE + saturation * np.cos(angle) / np.cos(f32(np.pi / 3) - angle))
        rest = f32(3) * intensity - (low + lead)
        if sector < ONE:
            first[i], second[i], third[i] = lead, rest, low
        elif sector < TWO:
            first[i], second[i], third[i] = low, lead, rest
        else:
            first[i], second[i], third[i] = rest, low, lead
    return planes


_HUE = hue_channel(1.0, ("red", "yellow", "lime", "cyan", "blue", "magenta"))

HSI = Space("hsi", "HSI", (_HUE, Channel("S"), Channel("I")), RGB, _rgb_to_hsi, _hsi_to_rgb)
HSV = Space("hsv", "HSV", (_HUE, Channel("S"), Channel("V")), RGB, _rgb_to_hsv, _hsv_to_rgb)
HLS = Space("hls", "HLS", (_HUE, Channel("L"), Channel("S")), RGB, _rgb_to_hls, _hls_to_rgb)

SPACES = (HSI, HSV, HLS)
