"""Declaring an operation once, as a typed function with a NumPy-style docstring.

Its validation, its form, its recipe step and its reference page all come from that.
"""

import functools
import inspect
import typing
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError

from napari_colorproc.core.declaring.parameters import Help
from napari_colorproc.core.errors import (
    ArgumentsError,
    ColorProcError,
    describe,
    describe_unknown,
    from_validation,
)
from napari_colorproc.core.image.pillow_and_masked import is_pillow, pillow_in

P = ParamSpec("P")
R = TypeVar("R")
M = TypeVar("M")

READING_PARAMETERS = {
    "image": (
        "The pixels: a NumPy or dask array, a pyramid (a list of them, finest first), or a "
        "`Picture`."
    ),
    "white_level": (
        "The stored value that means full intensity. By default 255 for uint8, 65535 for "
        "uint16, and 1 for floats."
    ),
    "channel_axis": "The axis that holds the channels, or None if there is none.",
    "pixel_size": (
        'The width of a pixel, as micrometers or such as "0.5 µm". By default a `Picture`\'s own. '
        "A learned model that knows both sizes scales its context to the image."
    ),
    "within": (
        "Limits the work to a mask or a `Region`. Outside it, a picture stays as it was and "
        "any other result is blank."
    ),
}
"""Parameters that say how to read the image. They mean the same in every operation."""


@dataclass(frozen=True)
class Parameter:
    name: str
    annotation: Any
    default: Any
    description: str

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @functools.cached_property
    def _adapter(self) -> TypeAdapter[Any]:
        # In a tuple, because pydantic takes no config beside a bare model.
        wrapped: Any = tuple[self.annotation]  # type: ignore[name-defined]
        return TypeAdapter(wrapped, config=ConfigDict(arbitrary_types_allowed=True))

    def validate(self, value: Any) -> Any:
        """The value in its proper type. Also reads what `to_json` wrote."""
        try:
            return self._adapter.validate_python((value,))[0]
        except ValidationError as error:
            raise from_validation(error, self.name, skip=1) from None
        except TypeError as error:  # pydantic lets a validator's own pass
            raise ColorProcError(
                f"{self.name} cannot be {describe(value)}. {self.description}".strip()
            ) from error

    def to_json(self, value: Any) -> Any:
        return self._adapter.dump_python((self.validate(value),), mode="json")[0]

    def marker(self, kind: type[M]) -> M | None:
        """The parameter's `Range`, `Choice` or `Title`, if it has one."""
        return next((part for part in self.parts() if isinstance(part, kind)), None)

    def parts(self) -> list[Any]:
        """The annotation and all that is nested in it."""
        found = [self.annotation]
        for part in found:
            found.extend(typing.get_args(part))
        return found


class Declaration:
    """What a function's signature and docstring say."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = function.__name__
        self.signature = inspect.signature(function)
        self._plain = function

        @functools.wraps(function)
        def checked(*args: Any, **kwargs: Any) -> Any:
            bound = self._bind(args, kwargs)
            bound.apply_defaults()
            for name, value in bound.arguments.items():
                if self.parameters[name].annotation is not Any:
                    bound.arguments[name] = self.parameters[name].validate(value)
            if (source := bound.arguments.get("source", "rgb")) != "rgb":
                for name, value in bound.arguments.items():
                    bound.arguments[name] = pillow_in(source, value) if is_pillow(value) else value
            return function(*bound.args, **bound.kwargs)

        self.function = checked

    def _bind(self, args: tuple[object, ...], kwargs: dict[str, object]) -> inspect.BoundArguments:
        names = self.signature.parameters
        try:
            return self.signature.bind(*args, **kwargs)
        except TypeError as error:
            if unknown := kwargs.keys() - names.keys():
                problem = f"the argument {describe_unknown(min(unknown), names)}"
            else:
                leading = [p.name for p in names.values() if p.kind is not p.KEYWORD_ONLY]
                problem = f"{error}. It takes {', '.join(leading)}, and any others by name."
            raise ArgumentsError(f"In {self.name}, {problem}") from None

    @functools.cached_property
    def parameters(self) -> dict[str, Parameter]:
        from docstring_parser import numpydoc

        hints = typing.get_type_hints(self._plain, include_extras=True)
        documented = numpydoc.parse(inspect.getdoc(self._plain) or "").params
        shared = {
            name: note.text
            for name, hint in hints.items()
            for note in Parameter(name, hint, None, "").parts()
            if isinstance(note, Help)
        }
        texts = READING_PARAMETERS | shared
        texts |= {
            name.strip(): " ".join((entry.description or "").split())
            for entry in documented
            for name in entry.arg_name.split(",")
        }
        return {
            name: Parameter(name, hints[name], parameter.default, texts.get(name, ""))
            for name, parameter in self.signature.parameters.items()
        }

    @property
    def options(self) -> dict[str, Parameter]:
        """The parameters that a recipe step stores."""
        return {k: v for k, v in self.parameters.items() if k not in READING_PARAMETERS}


OPERATIONS: dict[str, Declaration] = {}
"""The operations imported so far. `operations.registry` gives all of them."""
_DECLARATIONS: dict[Callable[..., Any], Declaration] = {}


def declared(function: Callable[P, R]) -> Callable[P, R]:
    """Validate a function's arguments against its annotations. For fits and measurements."""
    declaration = Declaration(function)
    _DECLARATIONS[declaration.function] = declaration
    return declaration.function


def operation(function: Callable[P, R]) -> Callable[P, R]:
    """Declare a function from image to image, which a recipe can then hold as a step.

    Its name and its parameters' names become part of the recipe format.
    """
    checked = declared(function)
    OPERATIONS[function.__name__] = _DECLARATIONS[checked]
    return checked


def declaration_of(function: Callable[..., Any]) -> Declaration:
    return _DECLARATIONS[function]
