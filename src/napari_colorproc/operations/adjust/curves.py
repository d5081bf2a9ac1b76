"""Curves through control points, on the components of a color space."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Annotated, Any, ClassVar, TypeAlias

import numpy as np
from pydantic import BeforeValidator, field_validator

from napari_colorproc.core.declaring.fitted_values import Floats, Value
from napari_colorproc.core.declaring.operation import operation
from napari_colorproc.core.declaring.parameters import Choice, Title
from napari_colorproc.core.image.inputs import ChannelAxis, ImageLike, WhiteLevel, Within, as_raster
from napari_colorproc.core.image.legend import Channel, find_channel
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.kernels.fastmath import ONE, ZERO, f32
from napari_colorproc.core.kernels.jit import inline, kernel
from napari_colorproc.core.tiling.runner import apply
from napari_colorproc.core.tiling.tile_map import Output, Tile, TileMap
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.adjust.tables import (
    ChannelFunction,
    map_channels,
)
from napari_colorproc.operations.pointwise import on_unit_planes
from napari_colorproc.spaces import SPACES
from napari_colorproc.spaces.route import route

MASTER = "master"
_SPACES = ("rgb", "cmy", "cmyk", "hsi", "hsv", "yiq", "ycbcr", "lab")
_INKS_AND_LIGHTS = ("rgb", "cmy", "cmyk")
_TABLE_STEPS = 16320  # a multiple of 255, so that 8-bit values fall on entries
_RUN = 192  # values whose scratch stays in the first cache; whole pixels of 1 to 4 channels


class Curve(Value):
    """A mapping from 0..1 to 0..1 through control points. Past the end points it is flat.

    Attributes
    ----------
    points : array
        Rows of input and output, each from 0 to 1, in any order.
    spline : bool
        Join the points by a natural cubic spline, and not by lines.
    clamped : bool
        Give the spline a slope of 0 at both ends.
    monotone : bool
        Join the points smoothly, but never overshoot them (PCHIP), so that a curve through
        rising points never falls. It takes the place of `spline` and `clamped`.
    """

    _omitted_if_default: ClassVar[tuple[str, ...]] = ("monotone",)

    points: Floats
    spline: bool = False
    clamped: bool = False
    monotone: bool = False

    @field_validator("points")
    @classmethod
    def _sorted(cls, points: Array) -> Array:
        if points.ndim != 2 or points.shape[1] != 2 or not len(points):
            raise ValueError("must be pairs of input and output.")
        if points.min() < 0 or points.max() > 1:
            raise ValueError(
                f"must run from 0 to 1, but reach {points.min():g} to {points.max():g}."
            )
        points = np.unique(points, axis=0)
        if len(clashes := points[1:][np.diff(points[:, 0]) < 1e-9]):
            raise ValueError(f"two share the input {clashes[0, 0]:g}. Move or remove one.")
        points.flags.writeable = False
        return points

    def __call__(self, values: Any) -> Array:
        """The outputs for some inputs."""
        inputs, outputs = self.points.T
        if not (self.spline or self.monotone) or len(inputs) < 2:
            return np.asarray(np.interp(values, inputs, outputs))
        from scipy.interpolate import CubicSpline, PchipInterpolator

        if self.monotone:
            spline = PchipInterpolator(inputs, outputs)
        else:
            spline = CubicSpline(inputs, outputs, bc_type="clamped" if self.clamped else "natural")
        return np.asarray(np.clip(spline(np.clip(values, inputs[0], inputs[-1])), 0, 1))


IDENTITY = Curve(points=[(0, 0), (1, 1)])
PRESETS = {
    "Flat image": Curve(points=[(0, 0), (0.25, 0.15), (0.75, 0.85), (1, 1)], monotone=True),
    "Light image": Curve(points=[(x, x**2) for x in (0, 0.25, 0.5, 0.75, 1)], monotone=True),
    "Dark image": Curve(points=[(x, x**0.6) for x in (0, 0.1, 0.3, 0.6, 1)], monotone=True),
    "Negative": Curve(points=[(0, 1), (1, 0)]),
}

CurveLike: TypeAlias = Annotated[
    Curve, BeforeValidator(lambda v: v if isinstance(v, Curve | dict) else {"points": v})
]
CurveSpace: TypeAlias = Annotated[
    str, Choice(lambda: {name: SPACES[name].title for name in _SPACES}), Title("Color space")
]


@operation
def apply_curves(
    image: ImageLike,
    curves: Mapping[str, CurveLike],
    *,
    space: CurveSpace = "rgb",
    white_level: WhiteLevel = None,
    channel_axis: ChannelAxis = -1,
    within: Within = None,
) -> ImageLike:
    """Map the components of a color space through curves.

    A gray image stays gray under the master curve alone, and is colored by any other.

    Parameters
    ----------
    curves
        A `Curve`, or a list of points, by channel name: ``{"R": [(0, 0), (1, 0.8)]}``. 0 to 1
        spans the channel's range. The curve "master" comes after the others. It maps every
        component of RGB, CMY and CMYK; in other spaces, it maps R, G and B.
    space
        The color space whose components the curves map.
    """
    raster = as_raster(image, "gray_or_rgb", white_level, channel_axis, within)
    channels = SPACES[space].channels
    named = {find_channel((*channels, Channel(MASTER)), k, "curves"): v for k, v in curves.items()}
    master = named.pop(len(channels), None)
    colors_gray = raster.channels == 1 and bool(named)
    output = Output.rgb(raster, raster.dtype, raster.white) if colors_gray else Output.like(raster)
    if space == "rgb":
        chains = [(named.get(index), master) for index in range(output.channels)]
        if raster.dtype == np.float32 and not colors_gray:
            return apply(raster, _on_interleaved_floats(raster, chains))
        functions = [chain(*own) for own in chains]
        return map_channels(raster, lambda: functions, output=output)

    inner, outer = (master, None) if space in _INKS_AND_LIGHTS else (None, master)
    mappings, last = (
        [chain(named.get(index), inner) for index in range(len(channels))],
        chain(outer),
    )

    def run(rgb: Array, _: Any) -> Array:
        values = route("rgb", space)(rgb.repeat(3, axis=0) if len(rgb) == 1 else rgb)
        for plane, mapping, channel in zip(values, mappings, channels, strict=True):
            span = channel.high - channel.low
            plane[:] = mapping((plane - channel.low) / span) * span + channel.low
        return last(np.clip(route(space, "rgb")(values), 0, 1)[: output.channels])

    return apply(raster, TileMap(on_unit_planes(raster, run), output))


def chain(*curves: Curve | None) -> ChannelFunction:
    """One curve after another. Values outside 0..1 keep their overshoot."""

    def exactly(values: Array) -> Array:
        inside = mapped = np.clip(values, 0, 1)
        for curve in filter(None, curves):
            mapped = curve(mapped)
        return mapped + (values - inside)

    table = cache(partial(_table_of, exactly))

    def quickly(values: Array) -> Array:
        if values.dtype != np.float32:
            return exactly(values)
        out = np.empty_like(values)
        _blend_entries(values.reshape(-1), table(), out.reshape(-1))
        return out

    return quickly if any(curves) else np.asarray


def _table_of(function: ChannelFunction) -> Array:
    inputs = np.arange(_TABLE_STEPS + 2).clip(0, _TABLE_STEPS) / _TABLE_STEPS
    return function(inputs).astype(np.float32)


def _on_interleaved_floats(raster: Raster, chains: Sequence[Sequence[Curve | None]]) -> TileMap:
    """What `chain` does to each channel of float32 pixels, with no copy to planes and back."""
    white = f32(raster.white)

    def prepare() -> tuple[Array, Array]:
        tables = np.array([_table_of(chain(*own)) for own in chains])
        # An entry and its rise to the next, which are then fetched as one number.
        pairs = np.stack([tables[:, :-1], np.diff(tables)], axis=-1).view(np.uint64).reshape(-1)
        starts = [
            index * (_TABLE_STEPS + 1) if any(own) else -1 for index, own in enumerate(chains)
        ]
        return pairs, np.resize(np.array(starts + [-1] * raster.alpha, np.int32), _RUN)

    def run(tile: Tile, out: Array) -> None:
        pairs, starts = tile.fitted
        _blend_pairs(tile.pixels.reshape(-1), white, pairs, starts, out.reshape(-1))

    return TileMap(run, Output.like(raster), prepare=prepare)


@kernel
def _blend_pairs(flat: Array, white: float, pairs: Array, starts: Array, out: Array) -> None:
    """`starts` has the start of the table for each value of a run, or -1 to leave it as it is."""
    entries, fetched = np.empty(_RUN, np.uint32), np.empty(_RUN, np.uint64)
    halves = fetched.view(np.float32)
    for first in range(0, len(flat), _RUN):
        values, target = flat[first : first + _RUN], out[first : first + _RUN]
        # In three loops, so that the first and the last vectorize.
        for i in range(len(values)):
            entries[i] = _place(values[i], white)[0] + max(starts[i], np.int32(0))
        for i in range(len(values)):
            fetched[i] = pairs[entries[i]]
        for i in range(len(values)):
            value, start, rise = values[i], halves[2 * i], halves[2 * i + 1]
            _, share, excess = _place(value, white)
            target[i] = value if starts[i] < 0 else (excess + (start + share * rise)) * white


@inline
def _place(stored: float, white: float) -> tuple[np.int32, float, float]:
    """A value's entry in a table, its share of the way to the next, and its overshoot."""
    value = stored / white
    inside = min(value, ONE) if value > ZERO else ZERO
    entry = np.int32(inside * f32(_TABLE_STEPS))
    return entry, inside * f32(_TABLE_STEPS) - f32(entry), value - inside


@kernel
def _blend_entries(values: Array, table: Array, out: Array) -> None:
    # In two loops, of which the first vectorizes and the second has no branch.
    entries, shares = np.empty(len(values), np.uint32), np.empty(len(values), np.float32)
    for i in range(len(values)):
        inside = min(values[i], ONE) if values[i] > ZERO else ZERO
        entry = np.int32(inside * f32(_TABLE_STEPS))
        entries[i], shares[i] = entry, inside * f32(_TABLE_STEPS) - f32(entry)
        out[i] = values[i] - inside
    following = table[1:]
    for i in range(len(values)):
        start = table[entries[i]]
        out[i] += start + shares[i] * (following[entries[i]] - start)
