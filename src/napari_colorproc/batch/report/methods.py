"""A recipe as the methods paragraph of a paper."""

import inspect
from collections.abc import Mapping, Sequence

from napari_colorproc.batch.items import ImageResult
from napari_colorproc.batch.report import picture_sentences, selection_sentences
from napari_colorproc.batch.report.settings import Settings, listed
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.operations.registry import find_operation
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.steps import Step

SENTENCES = picture_sentences.SENTENCES | selection_sentences.SENTENCES


def describe_methods(recipe: Recipe, versions: Mapping[str, str]) -> str:
    version = versions.get("napari-colorproc") or versions.get("napari_colorproc")
    opening = f"Images were analyzed with napari-colorproc{f' {version}' if version else ''}"
    if recipe.source.convert_profile:
        opening += ", after converting embedded color profiles to sRGB"
    return f"{opening}. {_describe_steps(recipe.steps)}".strip()


def describe_measures(results: Sequence[ImageResult]) -> str:
    """What the table's shares are shares of. Empty if the result has no classes."""
    rows = [row for result in results for row in result.rows]
    if all(row.get("class") == "Image" for row in rows):
        return _describe_tissue(results).strip()
    text = "Each class was measured by its number of pixels, and as a share of all analyzed pixels"
    if any(row.get("fraction_of_foreground") is not None for row in rows):
        text += " and of those that were not background (the foreground)"
    if any(row.get("total_count") is not None for row in rows):
        text += ". The objects of each class were counted"
    if any(row.get("h_score") is not None for row in rows):
        text += ". The H-score is the sum of each grade times its percentage of the objects"
    corrections = [int(r.rows[0].get("corrections") or 0) for r in results if r.rows]
    if any(corrections):
        images = sum(map(bool, corrections))
        text += f". {sum(corrections):,} correction(s) were made by hand, in {images:,} image(s)"
    return _describe_tissue(results) + text + "."


def _describe_tissue(results: Sequence[ImageResult]) -> str:
    count = sum(any(row.get("tissue_fraction") is not None for row in r.rows) for r in results)
    where = "" if count == len(results) else f" in {count:,} of the {len(results):,} images"
    text = (
        f"Only tissue was analyzed{where}. It was told from bare glass by its color and texture "
        "at low resolution, with small holes filled and a narrow margin added. "
    )
    return text if count else ""


def _describe_steps(steps: Sequence[Step]) -> str:
    return " ".join(map(_describe_step, steps))


def _describe_step(step: Step) -> str:
    sentences = [_describe_branches(step) if step.branches else _describe_operation(step) + "."]
    if step.classes and "model" not in step.parameters:
        sentences.append(f"The result was named {listed(f'“{c.name}”' for c in step.classes)}.")
    if (selection := step.within_result) is not None:
        part = "the labeled pixels" if selection.label is None else f"label {selection.label}"
        inner = _describe_steps(selection.steps)
        sentences.append(f"This was limited to {part} of a mask from the original image. ({inner})")
    elif step.within is not None:
        sentences.append("This was limited to a drawn region, the same in every image.")
    return " ".join(sentences)


def _describe_branches(step: Step) -> str:
    parts = [
        f"({number}) {_describe_steps(branch) or 'The image was taken as it was.'}"
        for number, branch in enumerate(step.branches, start=1)
    ]
    return " ".join(["These were each done to a copy.", *parts, "The results were stacked."])


def _describe_operation(step: Step) -> str:
    """Options that the sentence does not know of are added, so none goes unreported."""
    settings = Settings(step)
    try:
        sentence, rest = SENTENCES[step.operation](settings), settings.rest()
    except (KeyError, ColorProcError):  # it has no sentence, or none for such settings
        settings = Settings(step)
        sentence, rest = _from_declaration(step.operation), settings.rest(with_defaults=True)
    return f"{sentence} ({'; '.join(rest)})" if rest else sentence


def _from_declaration(name: str) -> str:
    """A docstring opens with a command, such as "Invert the bright values"."""
    summary = (inspect.getdoc(find_operation(name).function) or "").split("\n\n")[0]
    purpose = " ".join(summary.replace("`", "").split()).split(". ")[0].rstrip(".")
    used = f"The operation “{name.replace('_', ' ')}” was used"
    return f"{used} to {purpose[0].lower()}{purpose[1:]}" if purpose else used
