"""Write api.md and spaces.md from the code. Run: python -m docs.make_reference"""

import inspect
from pathlib import Path
from typing import Any

import docstring_parser.numpydoc
import typer.main

import napari_colorproc as cp
from napari_colorproc.cli import app
from napari_colorproc.core.declaring.operation import (
    OPERATIONS,
    READING_PARAMETERS,
    Parameter,
    declaration_of,
)
from napari_colorproc.core.declaring.parameters import Choice, Range
from napari_colorproc.operations.stains.vectors import PRESETS
from napari_colorproc.spaces import SPACES

TOPICS = {
    "Color spaces": ("operations.convert", "operations.difference", "spaces"),
    "Segmentation": ("operations.segmentation", "regions"),
    "Objects": ("operations.objects",),
    "Pseudocolor": ("operations.pseudocolor",),
    "Quantization": ("operations.quantization",),
    "Adjustment": ("operations.adjust", "operations.cards"),
    "Filters": ("operations.filters",),
    "Stains": ("operations.stains",),
    "Measurement": ("operations.measure",),
    "Figures": ("figure",),
    "Files": ("io",),
    "Recipes, batch runs and studies": ("recipe", "batch", "study"),
    "Errors": ("core",),
}
MARK = "<!-- What follows is written by docs/make_reference.py. -->\n"


def table(header: list[str], rows: list[list[str]]) -> list[str]:
    lines = [header, ["---"] * len(header), *rows]
    return [
        *(
            f"| {' | '.join(' '.join(c.replace('|', '/').split()) for c in line)} |"
            for line in lines
        ),
        "",
    ]


def signature(name: str, function: Any) -> str:
    own = inspect.signature(function)
    plain = [p.replace(annotation=p.empty) for p in own.parameters.values() if p.name != "self"]
    return name + str(own.replace(parameters=plain, return_annotation=own.empty))


def allowed(parameter: Parameter) -> str:
    if choice := parameter.marker(Choice):
        names = list(choice.titles())
        return (
            "a [space](spaces.md)" if len(names) > 12 else ", ".join(f"`{name}`" for name in names)
        )
    if (limits := parameter.marker(Range)) and limits.high < 1e9:
        return f"{limits.low:g} to {limits.high:,.0f} {limits.unit}"
    return ""


def describe(name: str, thing: Any) -> list[str]:
    doc = docstring_parser.numpydoc.parse(inspect.getdoc(thing) or "")
    lines = [f"### {name}", ""]
    if not inspect.isclass(thing):
        lines += [f"`{signature(name, thing)}`" + " · a recipe step" * (name in OPERATIONS), ""]
    lines += [
        line
        for text in (doc.short_description, doc.long_description)
        if text
        for line in (text, "")
    ]
    rows = [
        [f"`{entry.arg_name}`", "", entry.description or entry.type_name or ""]
        for entry in doc.params
    ]
    if hasattr(thing, "__wrapped__"):
        options = declaration_of(thing).options.values()
        rows = [[f"`{p.name}`", allowed(p), p.description] for p in options]
    if rows and any(row[1] for row in rows):
        lines += table(["name", "values", "meaning"], rows)
    elif rows:
        lines += table(["name", "meaning"], [[row[0], row[2]] for row in rows])
    if doc.returns:
        lines += [
            f"Returns {doc.returns.type_name}: {' '.join(doc.returns.description.split())}",
            "",
        ]
    methods = [
        f"- `{signature(key, member)}`: {inspect.getdoc(member).splitlines()[0]}"
        for key in (vars(thing) if inspect.isclass(thing) else ())
        if not key.startswith(("_", "model_")) and inspect.isroutine(member := getattr(thing, key))
        if inspect.getdoc(member) and not inspect.getdoc(member).startswith("Internal")
        if not inspect.ismethoddescriptor(member)
    ]
    return lines + [*methods, ""] * bool(methods)


def commands() -> list[str]:
    lines = ["## The command", ""]
    for name, command in typer.main.get_command(app).commands.items():
        rows = [
            [f"`{p.opts[0]}`" if p.opts[0].startswith("-") else f"`{p.metavar}`", p.help or ""]
            for p in command.params
        ]
        lines += [
            f"### colorproc {name}",
            "",
            inspect.cleandoc(command.help),
            "",
            *table(["argument", "meaning"], rows),
        ]
    return lines


def api() -> list[str]:
    from napari_colorproc.plugin import commands as layer_functions

    lines = ["## Arguments that most functions share", ""]
    lines += table(
        ["name", "meaning"], [[f"`{name}`", text] for name, text in READING_PARAMETERS.items()]
    )
    for topic, modules in TOPICS.items():
        lines += [f"## {topic}", ""]
        for name in cp.__all__:
            if getattr(cp, name).__module__.removeprefix("napari_colorproc.").startswith(modules):
                lines += describe(name, getattr(cp, name))
    functions = [(name, getattr(layer_functions, name)) for name in layer_functions.__all__]
    lines += ["## Layer functions", "", "These are in `napari_colorproc.plugin.commands`.", ""]
    lines += [inspect.getdoc(layer_functions).split("\n\n", 1)[1], ""]
    lines += table(
        ["function", "does"], [[f"`{signature(n, f)}`", inspect.getdoc(f)] for n, f in functions]
    )
    return lines + commands()


def spaces() -> list[str]:
    def ranges(space: Any) -> str:
        return ", ".join(f"{c.name} {c.low:.4g} to {c.high:.4g}" for c in space.channels)

    rows = [[f"`{name}`", space.title, ranges(space)] for name, space in SPACES.items()]
    presets = [
        [f"`{name}`", ", ".join(stains), source] for name, (source, stains) in PRESETS.items()
    ]
    return [
        *["## Ranges", "", *table(["name", "in a dock", "the range that sRGB colors span"], rows)],
        *["## Stain presets", "", *table(["name", "stains", "source"], presets)],
    ]


def pages() -> dict[Path, str]:
    """Each page with its own opening, and the rest written anew."""
    written = {
        Path(__file__).with_name("api.md"): api(),
        Path(__file__).with_name("spaces.md"): spaces(),
    }
    return {
        path: path.read_text("utf-8").split(MARK)[0] + MARK + "\n" + "\n".join(lines)
        for path, lines in written.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
