"""Fitted values: small, frozen and made of JSON."""

import json
from typing import Annotated, Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BaseModel,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
)

from napari_colorproc.core.errors import (
    ArgumentsError,
    ColorProcError,
    from_validation,
    require_text,
)


def _frozen_floats(value: Any) -> NDArray[np.float64]:
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError("must be numbers, in rows of equal length.") from error
    if not np.isfinite(array).all():
        raise ValueError("must be finite numbers.")
    array.flags.writeable = False
    return array


Floats: TypeAlias = Annotated[
    Any,
    PlainValidator(_frozen_floats),
    PlainSerializer(lambda array: array.tolist()),
]
"""Takes nested lists or an array, keeps a read-only float64 array, and is stored as lists."""


def rounded(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """To six digits, which keeps the JSON of many numbers short."""
    return np.array([float(f"{value:.6g}") for value in values.flat]).reshape(values.shape)


class Value(BaseModel):
    """The base of every fitted value. Unknown fields are refused, never dropped."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    _omitted_if_default: ClassVar[tuple[str, ...]] = ()
    """Fields added since a release. Older values keep their text, by which a batch resumes."""

    def __init__(self, /, *unnamed: object, **fields: Any) -> None:
        if unnamed:
            names = ", ".join(f"{name}=" for name in type(self).model_fields)
            raise ArgumentsError(f"{type(self).__name__} takes its arguments by name: {names}.")
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise from_validation(error, type(self).__name__) from None

    # So marked, it is not called for nested values, whose errors keep their whole path.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_serializer(mode="wrap")
    def _serialize(self, serialize: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]  # noqa: ANN202
        # With a return type, pydantic would go through the result a second time.
        fields = serialize(self)
        for name in self._omitted_if_default:
            if getattr(self, name) is type(self).model_fields[name].default:
                fields.pop(name, None)
        return fields

    def to_json(self) -> str:
        """This value as JSON text, which `from_json` reads back exactly."""
        return self.model_dump_json()

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read what `to_json` wrote."""
        require_text(text, "text")
        try:
            return cls.model_validate(json.loads(text))
        except ValidationError as error:
            raise from_validation(error, cls.__name__) from None
        except ValueError as error:
            raise ColorProcError(f"text is not valid JSON: {error}.") from None

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.model_dump() == other.model_dump()

    def __hash__(self) -> int:
        return hash(self.to_json())
