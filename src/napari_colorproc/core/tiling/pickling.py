"""Pickling what holds closures, as the steps of a lazy result do."""

import copy
import functools
import io
import pickle
from contextvars import ContextVar
from typing import Any, Self, SupportsIndex

_is_nested: ContextVar[bool] = ContextVar("is_nested", default=False)


def _dumps(value: object) -> bytes:
    import cloudpickle  # type: ignore[import-untyped]  # dask brings it

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            # A cached function pickles by its name, which a local one cannot be found by.
            if isinstance(part, functools._lru_cache_wrapper) and "<locals>" in repr(
                part.__wrapped__
            ):
                return functools.cache, (part.__wrapped__,)
            return super().reducer_override(part)

    file = io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()


class HoldsClosures:
    """Lets plain `pickle`, and so `multiprocessing`, take an object that needs cloudpickle."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        if _is_nested.get():  # one pass takes all that it holds, and shared parts stay shared
            return super().__reduce_ex__(protocol)
        token = _is_nested.set(True)
        try:
            return pickle.loads, (_dumps(self),)
        finally:
            _is_nested.reset(token)

    def __copy__(self) -> Self:
        """`copy` would otherwise go through the pickle."""
        twin = object.__new__(type(self))
        twin.__dict__ = copy.copy(self.__dict__)
        return twin
