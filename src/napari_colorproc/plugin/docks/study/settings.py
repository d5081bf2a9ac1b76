"""What the Study dock is set to, beyond the study itself, and the words that it shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from napari_colorproc.batch.items import ImageResult
from napari_colorproc.batch.run import default_workers
from napari_colorproc.core.declaring.parameters import Range, titled
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.plugin.docks.frame.settings import Inputs, Outcome, StepSettings
from napari_colorproc.plugin.layers.objects import with_only_corrections
from napari_colorproc.plugin.layers.plan import Plan
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.recipe.steps import STACK, Step, all_steps, run_steps
from napari_colorproc.study.groups import Grouping, name_parts, read_conditions
from napari_colorproc.study.image import ImageId, StudyImage
from napari_colorproc.study.study import Study

_MOST_NAME_PARTS = 6


class StudySettings(StepSettings):
    """How the study is looked at, and the machine that runs it."""

    order: Annotated[str, titled(worst="Worst first", name="By name")] = "worst"
    workers: Annotated[int, Range(1, 256, "images", slider_high=16)] = default_workers()
    scheduler: str = ""

    def figures(self, outcome: Outcome) -> dict[int, str]:
        """Words for each label's share of the area."""
        if (summary := outcome.summary) is None:
            return {}
        classes = summary.result.classes()
        objects = [entry.label for entry in classes if not entry.background]
        words = {entry.label: f"{summary.share(entry.label):.1%} of the area" for entry in classes}
        whole = sum(map(summary.share, objects))
        for label in objects if whole and 1 < len(objects) < len(classes) else ():
            words[label] += f", {summary.share(label) / whole:.1%} of all but the background"
        return words


def plan_of(study: Study, inputs: Inputs) -> Plan:
    """The steps of a trained study, on the image that is seen."""
    if not study.recipe.steps:
        if study.classes:
            raise NotYet("Draw on a few examples in the image.")
        raise NotYet("Click Add class and draw on examples, or take another dock's steps.")
    made_by = all_steps(inputs.source.history.data_steps)
    if any(step.operation not in (STACK, "take_channel") for step in made_by):
        raise NotYet("This layer is a result. Choose an image in the list.")
    study.recipe.source.check(inputs.raster)
    steps = with_only_corrections(study.recipe.steps, inputs.examples.corrections)
    result, steps = run_steps(steps, inputs.raster, fit=True)
    hint = "Draw where it is wrong, or click Run." if study.learning else "Click Run."
    is_several = result.kind == "values" and result.channels > 1
    return Plan(steps, "study", hint, 0 if is_several else None, result.kind == "labels")


def in_words(steps: Sequence[Step]) -> str:
    return " → ".join(
        step.operation.replace("_", " ")
        + (f" (within {in_words(step.within_result.steps)})" if step.within_result else "")
        + " (within a region)" * (step.within is not None)
        for step in steps
        if step.operation != STACK
    )


@dataclass(frozen=True)
class Entry:
    """One line of the list."""

    image: StudyImage
    result: ImageResult | None = None
    failure: str = ""
    is_missing: bool = False

    @property
    def name(self) -> str:
        return self.result.name if self.result and self.image.scene is not None else self.image.name

    @property
    def problems(self) -> list[str]:
        if self.is_missing:
            return ["The file is missing. Use Study > Locate missing images."]
        return [self.failure] if self.failure else list(self.result.flags if self.result else ())

    @property
    def note(self) -> str:
        return (
            str(self.result.rows[0].get("note") or "") if self.result and self.result.rows else ""
        )

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """The lowest is the worst."""
        confidence = self.result.confidence if self.result else None
        is_broken = self.is_missing or bool(self.failure)
        usual = 1.0 if confidence is None else confidence
        return self.image.status == "excluded", not is_broken, usual - bool(self.problems)

    def summary(self, study: Study, has_examples: bool) -> str:
        image, words = self.image, []
        if self.is_missing or self.failure:
            words.append("missing" if self.is_missing else "failed")
        if image.status == "excluded":
            words.append(f"excluded: {image.reason}")
        elif self.result and self.result.confidence is not None:
            words.append(f"confidence {self.result.confidence:.2f}")
        if image.status == "accepted":
            words.append(
                "accepted" if study.item(image).is_accepted else "accepted before a change"
            )
        if self.result and self.result.flags:
            words.append("flagged")
        words += ["has a note"] * bool(self.note)
        return " · ".join(words + ["has examples"] * has_examples)


@dataclass(frozen=True)
class Review:
    """What is known of the images from the disk: the last run, and which are gone."""

    results: Sequence[ImageResult] = ()
    failures: Mapping[Path, str] | None = None
    missing: frozenset[Path] = frozenset()

    def entries(self, study: Study, order: str) -> list[Entry]:
        found: dict[ImageId, ImageResult] = {}
        for result in sorted(self.results, key=lambda own: -(own.confidence or 0)):
            found[result.path, None] = found[result.path, result.scene] = result
        failures = self.failures or {}
        entries = [
            Entry(own, found.get(own.id), failures.get(own.path, ""), own.path in self.missing)
            for own in study.images
        ]
        return sorted(entries, key=lambda entry: entry.rank) if order == "worst" else entries


def groupings(study: Study) -> dict[Grouping | None, str]:
    """The ways to group a study's images, with titles that show what each would give."""
    paths = [image.path for image in study.images]
    found: dict[Grouping | None, str] = {None: "Nothing", Grouping(by="folder"): "Folder"}
    columns = zip(*map(name_parts, paths[:: 1 + len(paths) // 200]), strict=False)
    for index, parts in list(enumerate(columns))[:_MOST_NAME_PARTS]:
        kinds = sorted(set(parts))
        shown = ", ".join(kinds[:3]) + ", …" * (len(kinds) > 3)
        found[Grouping(by="name", part=index)] = f"Name, part {index + 1}: {shown}"
    if (own := study.grouping) is not None and own.table is not None:
        try:
            titles = list(read_conditions(own.table, paths))
        except ColorProcError:  # a run says why
            titles = [own.column]
        found |= {own.model_copy(update={"column": t}): f"{own.table.name}: {t}" for t in titles}
    if own not in found and own is not None:
        found[own] = f"Name, part {own.part + 1}" if own.table is None else own.column
    return found


def holdout_words(study: Study, scores: Mapping[ImageId, float]) -> str:
    if not scores:
        is_alone = study.learning is not None and any(image.examples for image in study.images)
        return "Draw on a second image to see how well the model holds." if is_alone else ""
    worst = min(scores, key=scores.__getitem__)
    mean = sum(scores.values()) / len(scores)
    return (
        f"On an image that it was not given, the model gets {mean:.0%} of your examples right. "
        f"The worst is {worst[0].name}, at {scores[worst]:.0%}."
    )
