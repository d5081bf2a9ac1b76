"""All that a program may rely on. `python -m tests.public_names` prints it, to keep a release's."""

import dataclasses
import inspect
import json
from pathlib import Path

import typer.main
import yaml

import napari_colorproc as cp
from napari_colorproc.cli import app
from napari_colorproc.plugin import commands

MANIFEST = Path(__file__).parents[1] / "napari.yaml"


def arguments_of(function):
    """Such as "0 image", "colors=16" and "**options". Positional ones start with their place."""
    return [
        f"{place} " * (p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD))
        + str(p.replace(annotation=p.empty))
        for place, p in enumerate(inspect.signature(function).parameters.values())
    ]


def _members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    yield from (field.name for field in fields if not field.name.startswith("_"))
    yield from getattr(kind, "model_fields", ())
    for parent in kind.__mro__:
        if parent.__module__.startswith("napari_colorproc"):
            yield from (name for name in vars(parent) if not name.startswith(("_", "model_")))


def public_names(manifest=MANIFEST, *, with_internal=True):
    """Each name, with its arguments. 0.1 counted the members that are marked as internal too."""
    found = {f"commands.{n}": arguments_of(getattr(commands, n)) for n in commands.__all__}
    for name in cp.__all__:
        thing = getattr(cp, name)
        found[name] = [] if inspect.isclass(thing) else arguments_of(thing)
        for key in _members(thing) if inspect.isclass(thing) else ():
            member = getattr(thing, key, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            if is_method and not with_internal and (member.__doc__ or "").startswith("Internal"):
                continue
            found[f"{name}.{key}"] = arguments_of(member) if is_method else []
    for name, command in typer.main.get_command(app).commands.items():
        found[f"colorproc {name}"] = [
            f"{flag}={p.default}" for p in command.params for flag in p.opts
        ]
    contributions = yaml.safe_load(manifest.read_text("utf-8"))["contributions"]
    found |= {f"command {entry['id']}": [] for entry in contributions["commands"]}
    found |= {f"dock {entry['display_name']}": [] for entry in contributions["widgets"]}
    found |= {f"sample {entry['key']}": [] for entry in contributions["sample_data"]}
    return {name: "; ".join(arguments) for name, arguments in found.items()}


if __name__ == "__main__":
    print(json.dumps(public_names(with_internal=False), indent=1, ensure_ascii=False))
