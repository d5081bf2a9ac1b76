"""What the numbers in a result mean: its channels, or its classes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

from pydantic import Field

from napari_colorproc.core.declaring.fitted_values import Value
from napari_colorproc.core.declaring.typed_colors import HexColor
from napari_colorproc.core.errors import ColorProcError, describe_unknown

# Colors that stand out on stained tissue and from each other.
_CLASS_COLORS = (
    *("#00e676", "#ffd600", "#00b8ff", "#ff3d71", "#b388ff"),
    *("#ff9100", "#18ffff", "#c6ff00", "#f500f5", "#8d6e63"),
)


@dataclass(frozen=True)
class Channel:
    name: str
    low: float = 0.0
    high: float = 1.0
    """With `low`, the usual range. In a color space, the range that the sRGB cube spans."""
    colors: tuple[str, ...] = ("black", "white")
    """The colors of a colormap that suits the channel."""
    circular: bool = False
    """Whether the channel is a hue, which wraps around from `high` to 0."""

    @property
    def period(self) -> float:
        """A full turn for a hue, and 0 for other channels."""
        return self.high if self.circular else 0.0

    @property
    def stops(self) -> list[float]:
        """Where each of the colors lies, from 0 to 1. The middle one of three marks zero."""
        if len(self.colors) == 3 and self.low < 0 < self.high:
            return [0, -self.low / (self.high - self.low), 1]
        return [index / (len(self.colors) - 1) for index in range(len(self.colors))]

    @property
    def shown_per_unit(self) -> float:
        """The factor to the units that people see: degrees for hue, else the channel's own."""
        return 360 / self.high if self.circular else 1.0


class LabelClass(Value):
    """The meaning of one value in a label image."""

    label: Annotated[int, Field(ge=1)]
    name: str
    color: HexColor
    background: bool = False
    """Whether it is what surrounds the objects. It is then clear in an overlay."""

    _omitted_if_default: ClassVar[tuple[str, ...]] = ("background",)

    @classmethod
    def numbered(cls, label: int, name: str | None = None) -> "LabelClass":
        color = _CLASS_COLORS[(label - 1) % len(_CLASS_COLORS)]
        return cls(label=label, name=name or f"Class {label}", color=color)


def find_channel(channels: Sequence[Channel], key: str | int, argument: str = "channel") -> int:
    """The index of a channel, given by its index or its name. Case and a star are optional."""
    names = [channel.name for channel in channels]
    if isinstance(key, int) or key.isdecimal():  # JSON turns an index that is a key into text
        if 0 <= int(key) < len(names):
            return int(key)
        raise ColorProcError(f"{argument} is {key}, but the channels are 0 to {len(names) - 1}.")
    if key in names:  # xyY has both y and Y
        return names.index(key)
    plain = [name.lower().rstrip("*") for name in names]
    if key.lower().rstrip("*") not in plain:
        raise ColorProcError(f"{argument}: {describe_unknown(key, names)}")
    return plain.index(key.lower().rstrip("*"))


def is_palette(classes: Sequence[LabelClass]) -> bool:
    """Whether these classes are a palette's colors, which are named by their color."""
    return bool(classes) and all(entry.name == entry.color for entry in classes)
