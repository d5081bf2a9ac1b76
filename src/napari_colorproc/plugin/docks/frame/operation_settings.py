"""The settings of a dock that offers a list of operations."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Self

from pydantic import Field

from napari_colorproc.operations.registry import find_operation
from napari_colorproc.plugin.docks.frame.settings import Inputs, StepSettings
from napari_colorproc.plugin.layers.geometry import Keywords
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Step


class Offer(NamedTuple):
    """An operation in a dock's list."""

    title: str
    result: str
    """What it makes, for the layer's name."""
    starts: Mapping[str, object] = {}
    """Options that start at another value than the operation's default."""


class OperationSettings(StepSettings):
    """An edit that names no field here is an option of the chosen operation."""

    offers: ClassVar[Mapping[str, Offer]]

    page: str
    """The chosen operation's name."""
    options: dict[str, Keywords] = Field(default_factory=dict)
    """For each operation, the options that were set."""

    def current_options(self) -> Keywords:
        declared = find_operation(self.page).options.values()
        defaults = {option.name: option.default for option in declared if not option.required}
        return defaults | dict(self.offers[self.page].starts) | self.options.get(self.page, {})

    def with_options(self, **options: object) -> Self:
        own = self.options.get(self.page, {}) | options
        return self.changed(options=self.options | {self.page: own})

    def edited(self, **fields: object) -> Self:
        options = {k: v for k, v in fields.items() if k not in type(self).model_fields}
        return (self.with_options(**options) if options else self).taking(fields)

    def step(self, **options: object) -> Step:
        return Step(operation=self.page, parameters=self.current_options() | options)

    def plan(self, inputs: Inputs) -> Plan:
        return Plan([self.step()], self.offers[self.page].result)

    def restored(self, step: Step, source: Source) -> Self:
        return self.changed(page=step.operation).with_options(**step.parameters)
