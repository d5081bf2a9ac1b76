"""`Lut`: a table of colors, and the ways to name or generate one."""

from functools import cache, lru_cache
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import PlainSerializer, PlainValidator, model_validator

from napari_colorproc.core.declaring.fitted_values import Floats, Value
from napari_colorproc.core.declaring.operation import Parameter, declared
from napari_colorproc.core.declaring.parameters import Help, Range, Title
from napari_colorproc.core.declaring.typed_colors import parse_color
from napari_colorproc.core.errors import ColorProcError, describe_unknown
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.pseudocolor.classic import CLASSIC_MAPS
from napari_colorproc.operations.pseudocolor.cube import Cube
from napari_colorproc.spaces.route import route

MOST_ENTRIES = 65536
UNIFORM_MAPS = ("viridis", "cividis", "magma", "inferno", "plasma")
_UNIFORM_COLLECTIONS = ("crameri", "cmocean", "cmasher", "colorcet", "seaborn")
_POSITIONS = Parameter("positions", Floats, None, "")


class Lut(Value):
    """A lookup table, or a palette. Get one from `read_lut` or `named_lut`, or from colors.

    Attributes
    ----------
    colors : array
        (n, 3) floats from 0 to 1. For a 3-D table, what it makes of a gray ramp.
    name : str
    interpolate : bool
        Whether values between two entries blend them. If not, each entry has an equal band.
    cube
        The unclipped tables and input ranges of a ``.cube`` file, or None.
    """

    colors: Floats
    name: str = ""
    interpolate: bool = True
    cube: Cube | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        colors = self.colors
        if colors.ndim != 2 or colors.shape[1] != 3 or not 1 <= len(colors) <= MOST_ENTRIES:
            raise ValueError(f"colors must be 1 to {MOST_ENTRIES} rows of red, green and blue.")
        if colors.min() < 0 or colors.max() > 1:
            raise ValueError("colors must run from 0 to 1.")
        return self

    def at(self, positions: Array) -> Array:
        """The colors at positions from 0 to 1."""
        count = len(self.colors)
        positions = _POSITIONS.validate(positions)
        if self.cube is not None:
            ramp = np.array([positions] * 3, np.float32)
            return np.asarray(np.clip(self.cube.apply(ramp).T, 0, 1), np.float64)
        if not self.interpolate:
            return self.colors.take((positions * count).astype(int), axis=0, mode="clip")
        stops = np.linspace(0, 1, count)
        return np.column_stack([np.interp(positions, stops, column) for column in self.colors.T])

    def reversed(self) -> "Lut":
        """The same colors in the opposite order."""
        return Lut(colors=self.colors[::-1], name=self.name, interpolate=self.interpolate)


_Frequency: TypeAlias = Annotated[float, Range(0, 64, "cycles", slider_high=4, step=0.01)]
_Phase: TypeAlias = Annotated[float, Range(-360, 360, "°", step=1)]


class SineLut(Value):
    """Three independent transforms of gray g, one for each of R, G and B: abs(sin(2π f g + φ)).

    Attributes
    ----------
    frequencies : three floats
        f, in cycles over the range of gray.
    phases : three floats
        φ, in degrees.
    """

    kind: Literal["sine"] = "sine"
    frequencies: tuple[_Frequency, _Frequency, _Frequency] = (1.0, 1.0, 1.0)
    phases: tuple[_Phase, _Phase, _Phase] = (0.0, 45.0, 90.0)

    def to_lut(self) -> Lut:
        """These transforms as a table."""
        angles = 2 * np.pi * np.outer(np.linspace(0, 1, 4081), self.frequencies)
        return Lut(colors=np.abs(np.sin(angles + np.radians(self.phases))), name="sine")


class HueLut(Value):
    """A hue ramp: gray drives HSV's hue, at a constant saturation.

    Attributes
    ----------
    start, end : float
        The hues of black and of white, in degrees.
    saturation : float
        From 0 to 1.
    """

    kind: Literal["hue"] = "hue"
    start: Annotated[float, Range(-360, 720, "°", step=1)] = 240.0
    end: Annotated[float, Range(-360, 720, "°", step=1)] = 0.0
    saturation: Annotated[float, Range(0, 1)] = 1.0

    def to_lut(self) -> Lut:
        """This ramp as a table."""
        ends = [(hue / 360, self.saturation, 1) for hue in (self.start, self.end)]
        colors = route("hsv", "rgb").colors(np.linspace(ends[0], ends[1], 1021))
        return Lut(colors=np.clip(colors, 0, 1), name="hue ramp")


@cache
def _catalog() -> Any:
    from cmap import Catalog

    return Catalog()


@cache
def lut_names() -> dict[str, str]:
    """Every map's name, with its group. Perceptually uniform maps come first."""
    catalog = _catalog()
    unique = catalog.unique_keys(prefer_short_names=True, normalized_names=False)
    others = sorted((name for name in unique if name not in CLASSIC_MAPS), key=str.lower)
    full = {name: catalog.resolve(name) for name in others}
    uniform = [
        name
        for name in others
        if full[name].startswith(_UNIFORM_COLLECTIONS)
        and catalog[full[name]].category == "sequential"
    ]
    names = dict.fromkeys([*UNIFORM_MAPS, *uniform], "uniform")
    names |= dict.fromkeys(CLASSIC_MAPS, "classic")
    return names | {name: catalog[full[name]].category for name in others if name not in names}


@declared
def named_lut(name: str, length: Annotated[int, Range(1, MOST_ENTRIES)] | None = None) -> Lut:
    """Get a map by its name: one of the 17 classic ones, or any in cmap's catalog.

    Parameters
    ----------
    name
        Such as "viridis", "jet" or "imagej:fire". The ending "_r" reverses a map.
    length
        The number of colors. By default 256, or as many as a map of distinct colors has.
    """
    return _named(name, length)


@lru_cache(maxsize=32)
def _named(name: str, length: int | None) -> Lut:
    if name.endswith("_r"):
        return _named(name[:-2], length).reversed()
    if name.lower() in CLASSIC_MAPS:
        return Lut(colors=CLASSIC_MAPS[name.lower()](length or 256), name=name, interpolate=False)
    from cmap import Colormap

    try:
        colormap = Colormap(_catalog().resolve(name))
    except (KeyError, ValueError):
        raise ColorProcError(f"The map {describe_unknown(name, lut_names())}") from None
    if colormap.interpolation == "nearest":
        distinct = colormap.color_stops.color_array[:, :3]
        colors = np.resize(distinct, (length or len(distinct), 3))
    else:
        colors = colormap.lut(max(length or 256, 2))[: length or 256, :3]
    return Lut(colors=np.clip(colors, 0, 1), name=name, interpolate=False)


def as_lut(value: Any, length: int | None = None) -> Lut:
    """What a `LutLike` parameter stands for. `length` applies to a named map."""
    if isinstance(value, str):
        return _named(value, length)
    lut: Lut = value if isinstance(value, Lut) else value.to_lut()
    return lut


def spread_colors(value: Any, count: int) -> Array:
    """So many colors, from one end of a `LutLike` to the other."""
    table = as_lut(value, count)
    return table.colors if len(table.colors) == count else table.at(np.linspace(0, 1, count))


def read_lut_like(value: Any) -> Any:
    if isinstance(value, str):
        _named(value, None)
    if isinstance(value, str | Lut | SineLut | HueLut):
        return value
    if isinstance(value, dict):
        kinds: dict[Any, type[Value]] = {"sine": SineLut, "hue": HueLut}
        return kinds.get(value.get("kind"), Lut).model_validate(value)
    return Lut(colors=colors_from(value))


def colors_from(colors: Any) -> Array:
    """A list of colors as (n, 3) floats. One number above 1 puts all on the scale 0..255."""
    if not isinstance(colors, list | tuple | np.ndarray) or not np.size(colors, 0):
        raise ColorProcError(f"{colors!r} is neither a name, a Lut nor a list of colors.")
    if any(isinstance(color, str) for color in colors):
        return np.array([parse_color(color) for color in colors])
    values = np.asarray(colors)
    if values.dtype in (np.uint8, np.uint16):
        return np.asarray(values / np.iinfo(values.dtype).max)
    return np.asarray(values / (255 if values.max() > 1 else 1))


def write_lut_like(value: Any) -> Any:
    return value.model_dump(mode="json") if isinstance(value, Value) else value


LutLike: TypeAlias = Annotated[
    Any,
    PlainValidator(read_lut_like),
    PlainSerializer(write_lut_like),
    Title("Colors"),
    Help("A map's name, a `Lut`, a `SineLut`, a `HueLut`, or a list of colors."),
]
