"""The numbers of a run that can be plotted, with one value for each image."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from statistics import fmean

from napari_colorproc.batch.items import ImageResult
from napari_colorproc.operations.measure.table import Row
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.steps import all_steps
from napari_colorproc.spaces import SPACES

_NAMES_AND_INDEXES = {"label", "scene", "group", "accepted", "class", "file"}
_SHARES = {"fraction_of_foreground": "Share of the foreground", "fraction": "Share of the image"}
_SIZES = {"area": "Area", "pixels": "Pixels"}
_READING = {"pixel_size_um": "Pixel size (µm)", "white_level": "White level"}
_COUNTS = {
    "h_score": "H-score",
    "percent_positive": "Positive objects (%)",
    "count": "Count",
    "total_count": "Count of all objects",
    "percent_of_objects": "Share of the objects (%)",
    "objects_per_mm2": "Objects per mm²",
}
_STATISTICS = {"mean_of_": "Mean of", "sd_of_": "SD of", "mean_": "Mean"}
_COLORS = {"mean_R", "mean_G", "mean_B"}


@dataclass(frozen=True)
class Number:
    """One column of the table, in one class."""

    column: str
    label: int | None = None
    """The class. None for what holds for a whole image, such as a fitted threshold."""
    class_name: str = ""
    unit: str = ""
    """Areas in different units are different numbers, so that they never share an axis."""

    @property
    def quantity(self) -> str:
        """What is measured, with its unit."""
        words = (_SHARES | _SIZES | _READING | _COUNTS).get(self.column) or _in_words(self.column)
        return f"{words} ({self.unit})" if self.unit else words

    @property
    def title(self) -> str:
        return f"{self.class_name}: {self.quantity}" if self.class_name else self.quantity


def plottable(results: Sequence[ImageResult]) -> list[Number]:
    """Every number that some image has, with the likeliest to be wanted first."""
    values: dict[tuple[str, str], dict[int | None, list[float]]] = defaultdict(dict)
    names: dict[int | None, set[str]] = defaultdict(set)
    by_class: set[str] = set()
    for result in results:
        for row in result.rows:
            label = row.get("label")
            names[label].add(str(row.get("class", "")))
            for column, value in row.items():
                if value != result.rows[0].get(column) and _is_finite(value):
                    by_class.add(column)
                if column not in _NAMES_AND_INDEXES and _is_finite(value):
                    values[column, _unit(column, row)].setdefault(label, []).append(value)

    ranked: list[tuple[tuple[int, int, int], Number]] = []
    labels = _by_interest(list(names), values)
    for place, ((column, unit), of_labels) in enumerate(values.items()):
        if not (column in by_class or _is_of_a_class(column)):
            ranked.append(((_rank(column), place, 0), Number(column, unit=unit)))
            continue
        for label, found in of_labels.items():
            is_whole = column in _SHARES and min(found) == 1  # so it says nothing
            rank = 9 if is_whole else _rank(column, is_only_class=names[label] == {"Image"})
            number = Number(column, label, _class_name(label, names[label]), unit)
            ranked.append(((rank, place, labels[label]), number))
    numbers = [number for _, number in sorted(ranked, key=lambda pair: pair[0])]
    if ("confidence", "") not in values and any(r.confidence is not None for r in results):
        numbers.append(Number("confidence"))
    return numbers


def value_of(number: Number, result: ImageResult) -> float | None:
    """An image's value in the number's unit, so shares are percents. None if it has none."""
    if number.column == "confidence" and _is_finite(result.confidence):
        return result.confidence
    for row in result.rows:
        if number.label is None or row.get("label") == number.label:
            value = row.get(number.column)
            if _is_finite(value) and _unit(number.column, row) == number.unit:
                return float(row[number.column]) * (100 if number.unit == "%" else 1)
    return None


def is_hue(number: Number, recipe: Recipe) -> bool:
    """Whether it is in degrees and wraps, so that a group needs a circular mean and SD."""
    return bool(re.fullmatch(r"mean_of_H( \d+)?", number.column)) and any(
        channel.circular
        for step in all_steps(recipe.steps)
        if step.operation == "convert"
        for channel in SPACES[step.arguments["space"]].channels
    )


def _is_finite(value: object) -> bool:
    if type(value) is float:  # the usual case, and far quicker than the test for Real
        return math.isfinite(value)
    if value is None or isinstance(value, str | bool):
        return False
    return isinstance(value, Real) and math.isfinite(value)


def _unit(column: str, row: Row) -> str:
    if column in _SHARES:
        return "%"
    return str(row.get("area_unit") or "") if "area" in column.split("_") else ""


def _is_of_a_class(column: str) -> bool:
    starts = (*_STATISTICS, "count", "percent_of_objects", "objects_per_mm2")
    return column in _SHARES or column in _SIZES or column.startswith(starts)


def _rank(column: str, is_only_class: bool = False) -> int:
    if column in _COUNTS:
        return list(_COUNTS).index(column) - len(_COUNTS)
    if column in _SHARES:
        return 1 + list(_SHARES).index(column)
    if column in _READING:
        return 7
    if column in _SIZES:
        return 8 if is_only_class else 4
    if column.startswith(tuple(_STATISTICS)):
        return 5 if column in _COLORS else 3
    return 0 if column.startswith("count") else 6


def _by_interest(
    labels: list[int | None], values: dict[tuple[str, str], dict[int | None, list[float]]]
) -> dict[int | None, int]:
    """What is looked for is mostly the smallest class that is there: the lesion, not the leaf."""
    shares = values.get(("fraction", "%"), {})
    foreground = values.get(("fraction_of_foreground", "%"), {})

    def interest(label: int | None) -> tuple[bool, bool, float]:
        share = fmean(shares.get(label, [0]))
        return label not in foreground, not share, share

    return {label: place for place, label in enumerate(sorted(labels, key=interest))}


def _class_name(label: int | None, names: set[str]) -> str:
    if len(names) > 1:  # such as bands that are named for each image's own thresholds
        return f"Class {label}"
    return "" if names == {"Image"} else min(names)


def _in_words(column: str) -> str:
    for prefix, words in _STATISTICS.items():
        if column.startswith(prefix):
            return f"{words} {column.removeprefix(prefix).replace('_', ' ')}"
    return column[:1].upper() + column[1:].replace("_", " ")
