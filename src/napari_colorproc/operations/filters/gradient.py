"""Color edges: Di Zenzo's gradient."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np

from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import Range, Title, titled
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.kernels import planes
from napari_colorproc.core.kernels.fastmath import HALF, ONE, TWO, ZERO, f32, turns
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.runner import apply, transform
from napari_colorproc.core.tiling.scan import scan
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array, frozen

_MAGNITUDE, _ANGLE, _PLANE_SUM, _DIFFERENCE = range(4)
_OUTPUTS = {
    "magnitude": "Magnitude",
    "angle": "Angle",
    "plane_sum": "Sum over planes",
    "difference": "Sum less magnitude",
}
_ANGLE_COLORS = ("red", "yellow", "lime", "cyan", "blue", "magenta", "red")


@operation
def color_gradient(
    image: ImageLike,
    *,
    output: Annotated[str, titled(**_OUTPUTS), Title("Show")] = "magnitude",
    threshold: Annotated[float, Range(0, 1e15, slider_high=2, step=0.01)] = 0.0,
    normalize: Annotated[bool, Title("Scale to 0..1")] = False,
    maximum: Annotated[float, Range(1e-30, 1e30)] | None = None,
    space: Annotated[str, titled(rgb="RGB", raw="Raw channels")] = "rgb",
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Find color edges with Di Zenzo's vector gradient, on any number of channels.

    It uses Sobel derivatives with replicated borders, so a step from 0 to white in one channel
    has the magnitude 4. A transparent or NaN neighbor makes no edge.

    Parameters
    ----------
    output
        The magnitude; its direction in degrees, from −90 to 90, clockwise from the x axis; the
        sum of each plane's own magnitude; or that sum less the magnitude.
    threshold
        Values at or below this become 0. The angle becomes 0 where the magnitude does.
    normalize
        Divide by the largest value in the image, before the threshold.
    maximum
        Normalize by this value, and fit none.
    space
        With "raw", values are in stored units, and a fourth channel is a band and not alpha.

    Returns
    -------
    array
        float32, without a channel axis.
    """
    raster = as_raster(
        image, "bands" if space == "raw" else "any", white_level, channel_axis, within
    )
    unit = 1.0 if space == "raw" else raster.white
    which = list(_OUTPUTS).index(output)

    def run(which: int, cut: float, tile: Tile, out: Array) -> None:
        scale = f32(1 / (unit * (tile.fitted.get("maximum") or 1)))
        _gradient(tile, raster.channels, which, scale, f32(cut), out[..., 0])

    def fit() -> dict[str, Any]:
        if not normalize or maximum:
            return {"maximum": maximum}
        plain = partial(run, _MAGNITUDE if which == _ANGLE else which, 0.0)
        edges = transform(raster, TileMap(plain, Output.values(), 1))
        peaks = scan(edges, lambda block: float(block.valid_pixels().max(initial=0)))
        return {"maximum": max(peaks, default=0) or 1.0}

    top = 1.0 if normalize or maximum else 2.0 * (raster.white_level or 1) / unit
    legend = Channel(_OUTPUTS[output], 0, top)
    if which == _ANGLE:
        legend = replace(legend, low=-90, high=90, colors=_ANGLE_COLORS)
    function = partial(run, which, threshold)
    return apply(
        raster, TileMap(function, Output.values(1, legend.high), 1, fit=fit, legend=[legend])
    )


def _gradient(tile: Tile, channels: int, which: int, scale: float, cut: float, out: Array) -> None:
    padded = planes.in_kernel_dtype(tile.padded(tile.pixels, 1))
    if tile.valid is not None:
        padded = np.where(tile.padded(tile.valid, 1)[..., None], padded, np.nan).astype(np.float32)
    rows = frozen(padded).reshape(len(padded), -1)
    _di_zenzo(rows, padded.shape[2], channels, which, scale, cut, out)


@inline
def _split_row(row: Array, step: int, lines: Array) -> None:
    if step == 3:
        first, second, third = lines[0], lines[1], lines[2]
        for x in range(len(first)):
            first[x], second[x], third[x] = row[3 * x], row[3 * x + 1], row[3 * x + 2]
    else:
        for channel in range(len(lines)):
            for x in range(lines.shape[1]):
                lines[channel, x] = row[np.uintp(step * x + channel)]


@inline
def _or(value: float, center: float) -> float:
    return value if value == value else center


@inline
def _add_plane(above: Array, level: Array, below: Array, sums: Array, with_sum: bool) -> None:
    xx, yy, xy, total = sums[0], sums[1], sums[2], sums[3]
    for x in range(len(xx)):
        c = level[x + 1]
        rising = _or(above[x + 2], c) - _or(below[x], c)
        falling = _or(below[x + 2], c) - _or(above[x], c)
        dx = falling + rising + TWO * (_or(level[x + 2], c) - _or(level[x], c))
        dy = falling - rising + TWO * (_or(below[x + 1], c) - _or(above[x + 1], c))
        xx[x] += dx * dx
        yy[x] += dy * dy
        xy[x] += dx * dy
        if with_sum:
            total[x] += np.sqrt(dx * dx + dy * dy)


@kernel
def _di_zenzo(
    rows: Array, step: int, channels: int, which: int, scale: float, cut: float, out: Array
) -> None:
    lines = np.empty((3, channels, out.shape[1] + 2), np.float32)
    sums = np.empty((4, out.shape[1]), np.float32)
    xx, yy, xy, total = sums[0], sums[1], sums[2], sums[3]
    for y in range(len(rows)):
        _split_row(rows[y], step, lines[y % 3])
        if y < 2:
            continue
        sums.reshape(-1)[:] = ZERO
        for c in range(channels):
            above, level, below = lines[(y - 2) % 3, c], lines[(y - 1) % 3, c], lines[y % 3, c]
            if which >= _PLANE_SUM:
                _add_plane(above, level, below, sums, True)
            else:
                _add_plane(above, level, below, sums, False)
        target, sign = (
            out[y - 2],
            ZERO if which == _PLANE_SUM else -ONE if which == _DIFFERENCE else ONE,
        )
        for x in range(len(target)):
            both = xx[x] + yy[x]
            inverse = ONE / max(both, f32(1e-37))  # fourth powers would leave float32's range
            uneven, twice = (xx[x] - yy[x]) * inverse, TWO * xy[x] * inverse
            magnitude = np.sqrt(HALF * both * (ONE + np.sqrt(uneven * uneven + twice * twice)))
            value = (total[x] + sign * magnitude) * scale
            target[x] = value if value > cut else ZERO
        if which == _ANGLE:
            for x in range(len(target)):
                turn = turns(TWO * xy[x], xx[x] - yy[x])
                angle = f32(180) * (turn - ONE if turn > HALF else turn)
                target[x] = angle if target[x] > ZERO else ZERO
