"""The one error and the one warning, and the wording of their messages."""

from collections.abc import Iterable
from difflib import get_close_matches

from pydantic import ValidationError

_MOST_NAMES_LISTED = 24


class ColorProcError(ValueError):
    """Bad input. The message names the argument, what was received and what to do."""


class ArgumentsError(ColorProcError, TypeError):
    """A call with a missing or an unknown argument, which Python makes a TypeError."""


class ColorProcWarning(UserWarning):
    """A result was computed, but may mislead. The message says why."""


def require_text(value: object, argument: str) -> None:
    if not isinstance(value, str | bytes):
        raise ColorProcError(f"{argument} must be text, but got {describe(value)}.")


def describe(value: object) -> str:
    """A value as it is quoted in a message: itself if it is short, or else its type."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"a {type(value).__name__}"


def describe_unknown(name: object, known: Iterable[str]) -> str:
    """Say that `name` is not one of `known`, and what may have been meant."""
    names = list(known)
    lowered = {known.lower(): known for known in names}
    guesses = get_close_matches(str(name).lower(), lowered, n=1)
    hint = f" Did you mean {lowered[guesses[0]]!r}?" if guesses else ""
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else "."
    return f"{name!r} is unknown.{hint} Choose from {', '.join(names[:_MOST_NAMES_LISTED])}{more}"


def from_validation(error: ValidationError, argument: str, skip: int = 0) -> ColorProcError:
    """Reword pydantic's report on `argument` as one plain sentence.

    `skip` leaves out so many leading parts of the path to the faulty field.
    """
    problem = error.errors()[0]
    place = ".".join([argument, *(str(part) for part in problem["loc"][skip:])])
    if problem["type"] == "value_error":
        return ColorProcError(f"{place}: {problem['ctx']['error']}")
    if problem["type"] == "extra_forbidden":
        return ColorProcError(f"{place} is an unknown field. Remove it, or check its spelling.")
    if problem["type"] == "missing":
        return ColorProcError(f"{place} is missing.")
    expected = problem["msg"].removeprefix("Input ")
    return ColorProcError(f"{place} {expected}, but got {describe(problem['input'])}.")
