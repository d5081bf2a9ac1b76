"""Classes of objects from thresholds on a measured value."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_colorproc.core.errors import ColorProcError, describe_unknown
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array, Window
from napari_colorproc.operations.objects.measures import Colors, shape_columns
from napari_colorproc.operations.stains.vectors import Stains
from napari_colorproc.spaces import SPACES

# Of Okabe and Ito's set. They differ in lightness too.
_NEGATIVE, _POSITIVE = ("Negative", "#0072b2"), ("Positive", "#d55e00")
_GRADES = (("1+", "#f0e442"), ("2+", "#e69f00"), ("3+", "#d55e00"))
_USUAL_STAINS = {"DAB": "H-DAB", "Hematoxylin": "H-DAB", "Eosin": "H&E"}


@dataclass(frozen=True)
class _Choice:
    title: str
    space: str | None = None
    stains: Stains | str | None = None
    index: int | None = None
    """Of the stain or the channel. None for a shape."""


def _choices(raster: Raster, stains: Stains | str | None) -> dict[str, _Choice]:
    found: dict[str, _Choice] = {}
    if raster.kind == "rgb":
        stains = Stains.preset(stains) if isinstance(stains, str) else stains
        for name in stains.names if stains else _USUAL_STAINS:
            own = stains or Stains.preset(_USUAL_STAINS[name])
            found[name] = _Choice(f"{name} density", None, own, own.names.index(name))
    if raster.kind != "labels":
        for index, channel in enumerate(raster.named_channels()):
            found.setdefault(channel.name, _Choice(f"Mean {channel.name}", index=index))
    unit = "µm" if raster.pixel_size else "px"
    shapes = {
        "area": f"Area ({unit}²)",
        "pixels": "Number of pixels",
        "diameter": f"Diameter ({unit})",
        "perimeter": f"Perimeter ({unit})",
        "major_axis": f"Major axis ({unit})",
        "minor_axis": f"Minor axis ({unit})",
        "roundness": "Roundness",
        "solidity": "Solidity",
    }
    for name, title in shapes.items():
        found.setdefault(name, _Choice(title))
    for key, space in SPACES.items() if raster.kind == "rgb" else ():
        for index, channel in enumerate(space.channels):
            if key != "rgb" and not channel.circular:  # no hue is above another
                title = f"Mean {channel.name} of {space.title}"
                found[f"{key}.{channel.name}"] = _Choice(title, key, None, index)
    return found


def measurable(raster: Raster, stains: Stains | str | None = None) -> dict[str, str]:
    """The names that `classify_by` takes for this image, with their titles."""
    return {name: choice.title for name, choice in _choices(raster, stains).items()}


def _choice(raster: Raster, name: str, stains: Stains | str | None) -> tuple[str, _Choice]:
    choices = _choices(raster, stains)
    alike = [name] if name in choices else [c for c in choices if c.lower() == name.lower()]
    if len(alike) != 1:
        raise ColorProcError(f"classify_by: {describe_unknown(name, choices)}")
    return alike[0], choices[alike[0]]


def stains_for(
    raster: Raster, name: str | None, stains: Stains | str | None
) -> Stains | str | None:
    """The stains that were given, or else those that the name of a measure implies."""
    return stains or (None if name is None else _choice(raster, name, None)[1].stains)


@dataclass(frozen=True)
class Measure:
    """One value of each object. Make it once for an image: that may estimate its background."""

    raster: Raster
    colors: Colors | None
    column: str

    @classmethod
    def of(cls, raster: Raster, name: str, stains: Stains | str | None = None) -> "Measure":
        name, choice = _choice(raster, name, stains)
        if choice.index is None:
            return cls(raster, None, name)
        colors = Colors.of(raster, choice.space, choice.stains)
        colors = colors if choice.stains is None else replace(colors, features=None)
        return cls(raster, colors, colors.names[choice.index])

    def values(self, labels: Array, window: Window, pixels: Array | None = None) -> Array:
        """By label, for the labels of a window of the finest level. `pixels` saves reading it."""
        if self.colors is None:
            return shape_columns(labels, self.raster.pixel_sides)[self.column]
        if pixels is None:
            pixels = windows.read(self.raster.levels[0], window)
        return self.colors.means(labels, pixels)[self.column]


def threshold_classes(thresholds: Sequence[float]) -> tuple[LabelClass, ...]:
    """Negative and Positive for one threshold. For two or three: Negative, 1+, 2+ and 3+."""
    rises = all(low < high for low, high in itertools.pairwise(thresholds))
    if not (1 <= len(thresholds) <= 3 and rises and all(map(math.isfinite, thresholds))):
        raise ColorProcError(
            f"thresholds is {tuple(thresholds)}. Give one to three numbers, each above the last."
        )
    above = [_POSITIVE] if len(thresholds) == 1 else _GRADES[: len(thresholds)]
    return tuple(
        LabelClass(label=label, name=name, color=color)
        for label, (name, color) in enumerate([_NEGATIVE, *above], start=1)
    )


def classify(values: Array, thresholds: Sequence[float]) -> Array:
    """By label, each object's class in `threshold_classes`. A value at a threshold is above it."""
    classes = np.ones(len(values), np.uint8)
    for threshold in thresholds:
        classes += values >= threshold
    classes[:1] = 0
    return classes
