"""Annotations that give a parameter its range or its choices, for validation and forms alike."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import annotated_types
from pydantic_core import core_schema

from napari_colorproc.core.errors import describe_unknown


@dataclass(frozen=True)
class Range(annotated_types.GroupedMetadata):
    """The values that a number may take, both ends included."""

    low: float
    high: float
    unit: str = ""
    slider_high: float | None = None
    """Where a slider ends, if values up to `high` are allowed but seldom useful."""
    step: float | None = None

    def __iter__(self) -> Iterator[object]:
        yield annotated_types.Interval(ge=self.low, le=self.high)


@dataclass(frozen=True)
class Choice:
    """One of several names, in any case. Use it where `Literal` cannot list or title them."""

    titles: Callable[[], Mapping[str, str]]
    """Gives each name with the title that people see."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_after_validator_function(self.check, handler(source))

    def check(self, name: str) -> str:
        names = {known.lower(): known for known in self.titles()}
        if name.lower() not in names:
            raise ValueError(describe_unknown(name, names.values()))
        return names[name.lower()]


@dataclass(frozen=True)
class Title:
    """The label of a parameter in a form, where its name does not read well."""

    text: str


@dataclass(frozen=True)
class Help:
    """The description of a parameter that several operations share."""

    text: str


class PerImage:
    """Marks a parameter whose fitted value holds for one image only, so that steps refit it."""


class StoredUnits:
    """Marks a parameter whose numbers are pixel values, and so mean little at another depth."""


def titled(**titles: str) -> Choice:
    return Choice(functools.partial(dict, titles))
