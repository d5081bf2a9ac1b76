"""The compiler settings that every kernel shares."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Only fused multiply-add is allowed. Other fast-math flags would drop NaN, or let a pixel's
# value depend on whether it fell in the vector or the scalar part of a loop.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: F) -> F:
    """Compile a loop on first use, and cache it on disk where that is possible."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable cache folder
        return cast(F, numba.njit(**_OPTIONS)(function))


def inline(function: F) -> F:
    """Compile a per-pixel helper into its callers, so that their loops still vectorize."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))
