"""A step's settings in words, from its operation's declaration."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from napari_colorproc.core.declaring.parameters import Choice, Range, StoredUnits, Title
from napari_colorproc.core.declaring.typed_colors import parse_color, to_hex
from napari_colorproc.operations.adjust.curves import Curve
from napari_colorproc.operations.pseudocolor.lut import HueLut, Lut, SineLut
from napari_colorproc.operations.registry import find_operation
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.operations.stains.vectors import Stains
from napari_colorproc.recipe.steps import Step
from napari_colorproc.regions.region import Region

_MOST_LISTED = 12


def listed(parts: Iterable[str]) -> str:
    *first, last = [*parts] or ["none"]
    return f"{', '.join(first)} and {last}" if first else last


def in_words(value: object) -> str:
    """Any setting, briefly. What is too long for a sentence is left to the recipe's file."""
    match value:
        case bool():
            return "on" if value else "off"
        case int() | float():
            return f"{value:,.10g}" if abs(value) >= 1e4 else f"{value:.6g}"
        case str():
            return value
        case None:
            return "automatic"
        case np.ndarray():
            return in_words(value.round(4).tolist())
        case list() | tuple() if len(value) <= _MOST_LISTED:
            return f"({', '.join(map(in_words, value))})"
        case Mapping():
            return listed(f"{key} {in_words(entry)}" for key, entry in value.items())
        case Curve() if len(value.points) <= _MOST_LISTED:
            kind = "clamped spline" if value.clamped else "natural spline"
            points = listed(map(in_words, value.points))
            if value.monotone:
                return f"a monotone cubic (PCHIP) through {points}"
            return f"{f'a {kind}' if value.spline else 'straight lines'} through {points}"
        case Stains():
            pairs = zip(value.names, value.vectors, strict=True)
            return listed(f"{name} {in_words(vector)}" for name, vector in pairs)
        case ColorModel():
            return listed(f"“{entry.name}”" for entry in value.classes)
        case Lut() if value.name:
            return value.name
        case SineLut():
            frequencies, phases = in_words(value.frequencies), in_words(value.phases)
            return f"of sine waves with frequencies {frequencies} and phases {phases}°"
        case HueLut():
            hues = f"{value.start:g}° to {value.end:g}°"
            return f"of hues from {hues} at saturation {value.saturation:g}"
        case Region():
            return "a drawn region"
    return "given in the recipe"


class Settings:
    """It notes which options a sentence has used, so that `rest` can add the others."""

    def __init__(self, step: Step) -> None:
        self._step, self._options = step, find_operation(step.operation).options
        self._used: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        """The value that every image gets. It is None if it is fitted to each."""
        self._used.add(name)
        return self._step.arguments[name]

    def __call__(self, name: str) -> str:
        """The value in words, with its unit."""
        option, value = self._options[name], self[name]
        if value is None:
            return in_words(value)
        if choice := option.marker(Choice):
            return choice.titles().get(value, value)
        if isinstance(value, tuple | list) and self._is_color(name):
            colors = [value] if isinstance(value[0], int | float) else value
            return listed(map(to_hex, colors))
        unit = span.unit if (span := option.marker(Range)) else ""
        unit = {"px": " pixel" if value == 1 else " pixels", "%": "%", "°": "°", "": ""}.get(
            unit, f" {unit}"
        )
        return in_words(value) + (" in stored values" if option.marker(StoredUnits) else unit)

    def _is_color(self, name: str) -> bool:
        return any(getattr(p, "func", None) is parse_color for p in self._options[name].parts())

    def was_fitted(self, name: str) -> bool:
        """Whether one image gave the value that all are processed with."""
        step = self._step
        return name in step.fitted and not step.refit and step.parameters[name] is None

    def is_open(self, name: str) -> bool:
        """Whether the user left the value to be fitted, to one image or to each."""
        return self[name] is None or self.was_fitted(name)

    def fitting(self, name: str, noun: str) -> str:
        """Where an open value comes from."""
        if self[name] is None:
            return f"{noun} fitted to each image"
        kept = " (fitted to one image and kept for all)" if self.was_fitted(name) else ""
        return f"{noun} {self(name)}{kept}"

    def skip(self, *names: str) -> None:
        """Options that have no effect, given the others."""
        self._used.update(names)

    def rest(self, with_defaults: bool = False) -> list[str]:
        """The options that no sentence has used."""
        phrases = []
        for name, option in self._options.items():
            if name in self._used or (value := self[name]) is None:
                continue
            is_default = not option.required and option.to_json(option.default) == option.to_json(
                value
            )
            if with_defaults or not is_default:
                title = mark.text if (mark := option.marker(Title)) else name.replace("_", " ")
                fitted = ", fitted to one image" if self.was_fitted(name) else ""
                title = title[0].lower() + title[1:] if title[1:].islower() else title
                phrases.append(f"{title}: {self(name)}{fitted}")
        return phrases
