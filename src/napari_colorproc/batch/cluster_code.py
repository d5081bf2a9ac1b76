"""Checking that a cluster runs the same code as this machine. It is quick to import."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from napari_colorproc.core.errors import ColorProcError

if TYPE_CHECKING:
    from distributed import Client

_PACKAGE = "napari-colorproc"
_REMEDY = (
    "Install the same version, with its extra [cluster], for the scheduler and every worker, and "
    "restart them."
)


@cache
def code_digest() -> str:
    """Of the source, since installs from two commits can have one version number."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(file.relative_to(root).as_posix() for file in root.rglob("*.py")):
        if not name.startswith("plugin/"):
            digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def require_digest(digest: str) -> None:
    """On a worker, which may have joined after the check."""
    if digest != code_digest():
        raise ColorProcError(f"A worker has another version of {_PACKAGE}. {_REMEDY}")


def check_code(client: "Client") -> None:
    """Refuse a scheduler or a worker that lacks the package, or has another version."""
    if _ask(client, None, code_digest) != code_digest():
        raise _mismatch(client, None)
    for worker, digest in client.run(code_digest, on_error="return").items():
        # One that has just died cannot answer, and will get no work.
        if digest != code_digest() and not isinstance(digest, OSError):
            raise _mismatch(client, worker)


def _ask(client: "Client", worker: str | None, function: object, *arguments: str) -> object:
    """What a function gives on a worker or on the scheduler, or None if it fails there."""
    try:
        if worker is None:
            return client.run_on_scheduler(function, *arguments)
        return client.run(function, *arguments, workers=[worker])[worker]
    except OSError:
        raise
    except Exception:  # which one depends on how far the import gets
        return None


def _mismatch(client: "Client", worker: str | None) -> ColorProcError:
    ours, theirs = metadata.version(_PACKAGE), _ask(client, worker, metadata.version, _PACKAGE)
    problem = f"has {_PACKAGE} {theirs}, but this machine has {ours}"
    if theirs is None:
        problem = f"lacks {_PACKAGE}, of which this machine has {ours}"
    elif theirs == ours:
        problem = f"has another build of {_PACKAGE} {ours} than this machine, or cannot import it"
    who = "The scheduler" if worker is None else f"The worker at {worker}"
    return ColorProcError(f"{who} {problem}. {_REMEDY}")
