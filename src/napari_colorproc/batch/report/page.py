"""The page's HTML. All that comes from a user goes through `_text` or `_as_script`."""

import base64
import hashlib
import html
import json
import os
import re
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from urllib.parse import quote

from napari_colorproc.batch.items import ImageResult
from napari_colorproc.batch.numbers import is_hue, plottable, value_of
from napari_colorproc.batch.report.legend import legend_of
from napari_colorproc.batch.report.methods import describe_measures, describe_methods
from napari_colorproc.io.files import write_text
from napari_colorproc.recipe.recipe import Recipe

REPORT = "report.html"
_MOST_VALUES = 200_000
"""Keeps the page light when there are hundreds of classes."""
_UNSHOWABLE = re.compile("[\0-\x08\x0b-\x1f\x7f\ud800-\udfff]")


def write_report(
    out: Path,
    recipe: Recipe,
    results: Sequence[ImageResult],
    left_out: Mapping[str, str],
    versions: Mapping[str, str],
) -> None:
    """Write the page into a run's folder. `left_out` gives the reason for each file."""
    results = sorted(results, key=_worst_first)
    files = resources.files(__package__)
    script, style = (files.joinpath(n).read_text("utf-8") for n in ("plot.js", "page.css"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        "default-src 'none'; img-src 'self' file:; style-src 'unsafe-inline'; "
        f"script-src 'sha256-{digest}'"
    )
    methods = f"{describe_methods(recipe, versions)} {describe_measures(results)}"
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(out.name)}: report</title><style>{style}</style></head><body>",
        f"<h1>{_text(out.name)}</h1>",
        _overview(results, left_out),
        _plot(recipe, results),
        f'<h2>Methods</h2><p id="methods">{_text(methods.strip())}</p>',
        _table("left-out", "Failed or left out", ("File", "Reason"), left_out),
        _gallery(out, recipe, results),
        _table("versions", "Versions", ("Software", "Version"), versions),
        f"<script>{script}</script></body></html>\n",
    ]
    write_text(out / REPORT, "\n".join(parts))


def _worst_first(result: ImageResult) -> tuple[bool, float, bool]:
    """Flagged images first, as in the Study dock: a model can be sure and wrong."""
    confidence = 1.0 if result.confidence is None else result.confidence
    return not result.flags, confidence, not _notes(result)


def _notes(result: ImageResult) -> list[str]:
    return list(dict.fromkeys(str(row["note"]) for row in result.rows if row.get("note")))


def _showable(text: str) -> str:
    """Control characters, and a file name's undecodable bytes, become such as \\xe9."""
    return _UNSHOWABLE.sub(lambda found: f"\\x{ord(found[0]) & 0xFF:02x}", text)


def _text(text: object) -> str:
    return html.escape(_showable(str(text)))


def _as_script(data: object) -> str:
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f'<script type="application/json" id="data">{text}</script>'


def _url(out: Path, file: Path) -> str:
    """Relative, so that the folder can move. It is quoted as the bytes that name the file."""
    file = out / file
    for folder in (out, out.resolve()):
        if file.is_relative_to(folder):
            return quote(os.fsencode(file.relative_to(folder).as_posix()))
    return file.absolute().as_uri()


def _overview(results: Sequence[ImageResult], left_out: Mapping[str, str]) -> str:
    count = f"{len(results):,} image{'' if len(results) == 1 else 's'}"
    parts = [f'<a href="#images">{count}</a>' if results else count]
    if flagged := sum(bool(result.flags) for result in results):
        parts.append(f"{flagged:,} flagged")
    if left_out:
        parts.append(f'<a href="#left-out">{len(left_out):,} failed or left out</a>')
    return f'<p>{", ".join(parts)}. All numbers are in <a href="results.csv">results.csv</a>.</p>'


def _plot(recipe: Recipe, results: Sequence[ImageResult]) -> str:
    numbers = plottable(results)
    if not numbers:
        return ""
    shown = numbers[: max(_MOST_VALUES // len(results), 1)]
    groups = sorted({result.group for result in results}, key=_in_natural_order)
    places = {group: place for place, group in enumerate(groups)}
    unnamed = "No group" if len(groups) > 1 else "All images"
    data = {
        "groups": [_showable(group) or unnamed for group in groups],
        "images": [[_showable(r.name), places[r.group], int(bool(r.flags))] for r in results],
        "numbers": [
            {
                "quantity": _showable(number.quantity),
                "label": number.label,
                "className": _showable(number.class_name),
                "title": _showable(number.title),
                "isHue": is_hue(number, recipe),
                "values": [_rounded(value_of(number, result)) for result in results],
            }
            for number in shown
        ],
    }
    more = " The table has more numbers than are offered here." if shown != numbers else ""
    return f"""<h2>By group</h2>
<noscript><p>The plot and its summary need JavaScript.</p></noscript>
<p><label>Number <select id="quantity"></select></label>
<label>Class <select id="class"></select></label></p>
<div class="figure"><div class="scrolls"><svg id="plot" aria-label="Each image by group"></svg>
</div><table id="summary"><thead><tr><th>Group<th>n<th>Mean<th>SD</thead><tbody></tbody></table>
</div><p class="small">A dot is an image, and an orange ring a flagged one: click it to see the
image. Bars are the mean and the sample SD, or for hue the circular ones.{more}
 <b id="missing"></b></p>{_as_script(data)}"""


def _rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.9g}")


def _in_natural_order(group: str) -> tuple[bool, list[tuple[float, str]], str]:
    """Day 2 before day 10, and 0.25 before 0.5."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", group.casefold())
    return not group, [(float(p), "") if i % 2 else (0, p) for i, p in enumerate(parts)], group


def _gallery(out: Path, recipe: Recipe, results: Sequence[ImageResult]) -> str:
    if not results:
        return ""
    legend = "".join(
        f'<li><i style="background:{entry.color}"></i>{_text(entry.name)}</li>'
        for entry in legend_of(recipe, results)
    )
    cards = "\n".join(_card(out, index, result) for index, result in enumerate(results))
    is_ranked = any(r.confidence is not None or r.flags for r in results)
    return (
        f'<section id="images"><h2>Images{", worst first" if is_ranked else ""}</h2>'
        f'<ul id="legend">{legend}</ul><div class="cards">{cards}</div></section>'
    )


def _card(out: Path, index: int, result: ImageResult) -> str:
    picture = ""
    if result.overlay is not None:
        url = _url(out, result.overlay)
        picture = f'<a href="{url}"><img loading="lazy" src="{url}" alt="Overlay"></a>'
    facts = [_text(result.group)] if result.group else []
    if result.confidence is not None:
        facts.append(f"confidence {result.confidence:.2f}")
    if any(row.get("accepted") for row in result.rows):
        facts.append("accepted")
    remarks = [f'<p class="flag">{_text(flag)}</p>' for flag in result.flags]
    remarks += [f'<p class="small">{_text(note)}</p>' for note in _notes(result)]
    return (
        f'<figure id="image-{index}">{picture}<figcaption>'
        f'<b title="{_text(result.path)}">{_text(result.name)}</b><p>{" · ".join(facts)}</p>'
        f'<p class="value"></p>{"".join(remarks)}</figcaption></figure>'
    )


def _table(name: str, title: str, headings: tuple[str, str], rows: Mapping[str, str]) -> str:
    if not rows:
        return ""
    body = "\n".join(f"<tr><td>{_text(key)}<td>{_text(value)}" for key, value in rows.items())
    return (
        f'<section id="{name}"><h2>{title}</h2><div class="scrolls"><table><thead><tr>'
        f"<th>{headings[0]}<th>{headings[1]}</thead><tbody>{body}</tbody></table></div></section>"
    )
