"""Keeping the decoders' log lines off the terminal while this package reads a file.

They speak of every odd tag, once for each image of a folder. What matters of it is found again
by the readers, and becomes a note or an error.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_reading = ContextVar("is_reading", default=False)


def _is_heard(_: logging.LogRecord) -> bool:
    return not _is_reading.get() or logging.getLogger().isEnabledFor(logging.DEBUG)


for _library in ("tifffile", "imagecodecs", "roifile", "liffile", "PIL.TiffImagePlugin"):
    logging.getLogger(_library).addFilter(_is_heard)


@contextmanager
def quiet_libraries() -> Iterator[None]:
    token = _is_reading.set(True)
    try:
        yield
    finally:
        _is_reading.reset(token)
