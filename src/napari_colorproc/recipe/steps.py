"""`Step`: one operation with its settings, and running a chain of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from pydantic import Field, model_validator

from napari_colorproc.core.declaring.fitted_values import Value
from napari_colorproc.core.declaring.operation import Declaration
from napari_colorproc.core.declaring.parameters import PerImage, StoredUnits
from napari_colorproc.core.errors import ColorProcError, describe, describe_unknown
from napari_colorproc.core.image.areas import Area, Intersection, MaskArea
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster, stack
from napari_colorproc.operations.registry import find_operation
from napari_colorproc.regions.region import Region

STACK = "stack"
"""The step that puts the channels of its branches side by side."""


class Selection(Value):
    """The pixels that other steps, run on the recipe's source, give a label."""

    steps: tuple["Step", ...]
    label: int | None = None
    """None means any label."""


class Step(Value):
    operation: str
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Every option of the operation, as JSON."""
    fitted: dict[str, Any] = Field(default_factory=dict)
    """The options that were left open, with the values that the first image gave them."""
    refit: bool = False
    """Whether each image is fitted anew, and `fitted` is only a record."""
    within: Region | None = None
    within_result: Selection | None = None
    classes: tuple[LabelClass, ...] = ()
    """Names and colors for the labels, in place of the operation's own."""
    white_level: float | None = None
    """That of the step's input, if some setting is in stored values."""
    branches: tuple[tuple["Step", ...], ...] = ()

    @classmethod
    def of(cls, function: Callable[..., Any], /, **parameters: Any) -> "Step":
        name = getattr(function, "__name__", None)
        if not isinstance(name, str) or find_operation(name).function is not function:
            raise ColorProcError(
                "operation must be a function of napari_colorproc from image to image, such as "
                f"white_balance, but got {describe(function)}."
            )
        return cls(operation=name, parameters=parameters)

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, fields: Any) -> Any:
        if not isinstance(fields, dict) or not isinstance(fields.get("operation"), str):
            return fields
        given = {key: fields.get(key, {}) for key in ("parameters", "fitted")}
        if fields["operation"] == STACK or not all(isinstance(v, Mapping) for v in given.values()):
            return fields
        declaration = find_operation(fields["operation"])
        defaults = {n: p.default for n, p in declaration.options.items() if not p.required}
        if missing := declaration.options.keys() - defaults.keys() - given["parameters"].keys():
            raise ValueError(f"{declaration.name} lacks the parameter {min(missing)}.")
        given["parameters"] = (
            dict.fromkeys(declaration.options) | defaults | dict(given["parameters"])
        )
        return fields | {key: _as_json(declaration, values) for key, values in given.items()}

    @model_validator(mode="after")
    def _check_branches(self) -> Self:
        if (self.operation == STACK) != bool(self.branches):
            raise ValueError(f'the operation "{STACK}", and no other, needs branches.')
        return self

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """The options in their proper types, with the fitted values unless they are refitted."""
        options = find_operation(self.operation).options
        values = self.parameters if self.refit else self.parameters | self.fitted
        return {name: options[name].validate(value) for name, value in values.items()}

    def changed(self, **fields: Any) -> "Step":
        """A copy with other fields, which are taken as they are."""
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        return self.model_construct(**kept | fields)

    def with_parameters(self, **parameters: Any) -> "Step":
        """A copy with some other parameters, as JSON. It keeps its fitted values."""
        return self.changed(parameters=self.parameters | parameters)

    def apply(self, raster: Raster) -> Raster:
        """The lazy result, within the raster's own area."""
        if self.white_level not in (None, raster.white_level) and self._is_in_stored_units():
            raise ColorProcError(
                f"The step {self.operation} has settings in stored values up to "
                f"{self.white_level:g}, but this image runs to {raster.white_level or 0:g}. Make "
                "a recipe for images of this depth."
            )
        result: Raster = find_operation(self.operation).function(raster.lazy(), **self.arguments)
        if result.kind == "labels":
            result = replace(result, made_from=raster.made_from or raster.lazy())
        if self.classes and result.objects is not None:
            objects = result.objects.renamed(self.classes)
            return replace(result, legend=lambda: objects.classes, objects=objects)
        return replace(result, legend=lambda: self.classes) if self.classes else result

    def fit(self, raster: Raster) -> "Step":
        """This step with all that it leaves open fitted to an image, and kept unless `PerImage`."""
        found = self.apply(raster).fitted()
        found = _as_json(find_operation(self.operation), found)
        fitted = {name: value for name, value in found.items() if value != self.parameters[name]}
        options = find_operation(self.operation).options
        is_kept = bool(self.fitted) and not self.refit
        refit = not is_kept and any(options[name].marker(PerImage) for name in fitted)
        step = self.changed(fitted=fitted, refit=refit)
        return step.changed(white_level=raster.white_level if step._is_in_stored_units() else None)

    def _is_in_stored_units(self) -> bool:
        options = find_operation(self.operation).options
        given = {name: value for name, value in self.arguments.items() if value is not None}
        model = given.get("model")
        is_raw = "raw" in (given.get("space"), getattr(model, "space", None))
        if getattr(getattr(model, "network", None), "white_level", None):
            is_raw = False  # it scales itself to another depth
        is_all_refitted = self.refit and bool(self.fitted)
        return (is_raw and not is_all_refitted) or any(
            options[name].marker(StoredUnits) for name in given
        )


def _as_json(declaration: Declaration, values: Mapping[str, Any]) -> dict[str, Any]:
    for name in values.keys() - declaration.options.keys():
        raise ColorProcError(
            f"In {declaration.name}, the parameter {describe_unknown(name, declaration.options)}"
        )
    return {name: declaration.options[name].to_json(value) for name, value in values.items()}


def run_steps(
    steps: Sequence[Step], source: Raster, start: Raster | None = None, *, fit: bool = False
) -> tuple[Raster, tuple[Step, ...]]:
    """The lazy result of steps, and the steps. With `fit`, they come back fitted to the image.

    They start from `start`, or else from the recipe's `source`. Every step keeps to the source's
    area.
    """
    raster, done = start or source, []
    for step in steps:
        area: Area | None = step.within or source.area
        if step.within_result is not None:
            mask, inner = run_steps(step.within_result.steps, source, fit=fit)
            if mask.kind != "labels":
                raise ColorProcError(f"The steps that limit {step.operation} must give labels.")
            area = MaskArea(mask.levels, step.within_result.label)
            step = step.changed(
                within_result=Selection(steps=inner, label=step.within_result.label)
            )
        if area is not None and source.area is not None and area is not source.area:
            area = Intersection(area, source.area)
        raster = raster.within(area)
        if step.branches:
            parts, branches = zip(
                *(run_steps(b, source, raster, fit=fit) for b in step.branches), strict=True
            )
            raster, step = stack(parts), step.changed(branches=branches)
        else:
            step = step.fit(raster) if fit else step
            raster = step.apply(raster)
        done.append(step)
    return raster, tuple(done)


def map_steps(steps: Sequence[Step], function: Callable[[Step], Step]) -> tuple[Step, ...]:
    """Change every step, those in branches and selections too, in the order that they run."""
    changed = []
    for step in steps:
        if (selection := step.within_result) is not None:
            inner = Selection(steps=map_steps(selection.steps, function), label=selection.label)
            step = step.changed(within_result=inner)
        changed.append(
            function(step.changed(branches=tuple(map_steps(b, function) for b in step.branches)))
        )
    return tuple(changed)


def all_steps(steps: Sequence[Step]) -> list[Step]:
    found: list[Step] = []

    def note(step: Step) -> Step:
        found.append(step)
        return step

    map_steps(steps, note)
    return found
