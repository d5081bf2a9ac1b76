"""`OpenStudy`: a viewer's study. There always is one, if only of the examples on one image."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from napari.layers import Layer
from psygnal import Signal

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.images import read_image
from napari_colorproc.io.picture import Picture
from napari_colorproc.io.scenes import Scene
from napari_colorproc.plugin.examples.book import ExampleBook
from napari_colorproc.plugin.examples.value import Examples
from napari_colorproc.plugin.layers.objects import counts_the_last, with_only_corrections
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.plugin.study.autosave import Autosave
from napari_colorproc.plugin.study.draft import Draft, copy_id, file_id
from napari_colorproc.plugin.study.recovery import Work
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.steps import Step, all_steps, map_steps
from napari_colorproc.study.image import ImageId
from napari_colorproc.study.storing import ENDING
from napari_colorproc.study.study import Study
from napari_colorproc.study.training import Learning, find_model_step

_NO_FILE = "It was drawn on, but has no file of its own."
_MOST_PICTURES_KEPT = 6


class OpenStudy:
    """Its examples are in the viewer's book, and join it in a `Draft`."""

    changed = Signal()

    def __init__(self, book: ExampleBook) -> None:
        self.book, self.autosave = book, Autosave()
        self._read = lru_cache(_MOST_PICTURES_KEPT)(_read)
        self.loaded: list[Layer] = []
        """The layers that show one of its images, and go when another is shown."""
        self.was_offered = False
        """Whether the user has answered the offer of earlier work."""
        self.start(Study(learning=Learning()), None)

    def start(self, study: Study, path: Path | None, work: Work | None = None) -> None:
        """Go over to another study. The book is emptied, and filled by `hold`."""
        self.value, self.path, self.work = study, path, work or Work.new()
        self.shown: ImageId | None = None
        self.follows: str | None = None if study.recipe.steps else "Segment"
        """The dock whose steps become the study's whenever the user tunes them."""
        self.aliases: dict[ImageId, ImageId] = {}
        """What an image that the book holds is now called, if it was moved or split in scenes."""
        self._turns: dict[Source, Array] = {}
        self._trained: tuple[Study, Study] | None = None
        if path is not None:
            self.autosave.adopt(path)
        self.book.value = Examples(classes=study.classes)
        self.book.sources.clear()
        self.book.forget()

    def change(self, study: Study) -> None:
        self.value = study
        self.save_soon()
        self.changed.emit()

    def save_soon(self) -> None:
        """Call this when the book has changed, too."""
        touched = [*self.book.value.images, *(click.image for click in self.book.value.clicks)]
        ids = {key: self.id_of(key) for key in dict.fromkeys(touched)}
        new = {key: own for key, own in ids.items() if own and self.value.find(own) is None}
        if new:
            self.value = self.value.with_images(new.values())
            for key in [key for key in new if file_id(self.book.sources[key]) is None]:
                self.value = self.value.with_image(new[key], status="excluded", reason=_NO_FILE)
            self.changed.emit()
        if self.value.images or self.path:
            self.autosave.soon(self.draft(), self.path, self.work)

    def draft(self) -> Draft:
        study, book = self.value, self.book
        if self._trained is not None and self._trained[0].recipe is study.recipe:
            trained = self._trained[1]
            study = study.changed(recipe=trained.recipe, learning=trained.learning)
        ids = {source: self.id_of(key) for key, source in book.sources.items()}
        marked = [(ids[own.source], own) for own in book.training().images]
        held = frozenset(filter(None, ids.values()))
        corrected = [
            (image, source, corrections)
            for key, source in book.sources.items()
            if (corrections := book.value.corrections(key)) and (image := ids[source])
        ]
        return Draft(study, book.value.classes, held, marked, corrected, self._turns)

    def trained(self, draft: Draft, base: Study) -> Study:
        """On any thread. `base` was the study's value when the draft was taken."""
        study = draft.merged().trained_with(self.read)
        self._trained = base, study
        return study

    def read(self, path: Path, *, scene: Scene = None, convert_profile: bool = False) -> Picture:
        """Images with examples are read for every training, so the last few are kept."""
        return self._read(path, scene, convert_profile, path.exists() and path.stat().st_mtime_ns)

    def id_of(self, key: str) -> ImageId | None:
        """Of an image in the book."""
        return self.id_for(self.book.sources[key], key)

    def id_for(self, source: Source, key: str) -> ImageId | None:
        own = file_id(source) or copy_id(source, key, self.folder_for_copies)
        return None if own is None else self.aliases.get(own, own)

    def key_of(self, image: ImageId) -> str | None:
        return next((key for key in self.book.sources if self.id_of(key) == image), None)

    @property
    def folder_for_copies(self) -> Path:
        return copies_of(self.path) if self.path else self.work.folder

    def hold(self, image: ImageId, source: Source) -> None:
        """Put an image's saved examples into the book, which is no step to undo."""
        own, book = self.value.find(image), self.book
        if own is None or not own.is_marked or self.key_of(image) is not None:
            return
        key = source.image_keys[0]
        book.sources[key] = source
        for mark in own.examples:
            if book.value.find(mark.label) is not None:
                book.value = book.value.with_region(key, mark.label, mark.region)
        book.value = book.value.with_corrections(key, own.corrections)
        book.forget()
        book.changed.emit()

    @property
    def is_under_way(self) -> bool:
        """Whether the user works on it as a study, and has not only drawn on some images."""
        has_others = len(self.value.images) > len(self.book.sources)
        return bool(self.loaded or self.path or self.value.out) or has_others

    def take_pixel_size(self, source: Source, micrometers: float | None, *, for_all: bool) -> None:
        """The user has given the image that is seen a size."""
        key, study = self.book.key_of(source), self.value
        if key in self.book.sources and self.book.sources[key].layers == source.layers:
            self.book.sources[key] = source
        image = self.id_for(source, key)
        if not self.is_under_way:
            study = study.changed(pixel_size=micrometers)
        elif image is None or study.find(image) is None:
            return
        elif for_all:
            images = tuple(own.model_copy(update={"pixel_size": None}) for own in study.images)
            study = study.changed(pixel_size=micrometers, images=images)
        else:
            study = study.with_image(image, pixel_size=micrometers)
        self.change(study)

    def take_steps(self, recipe: Recipe, *, is_drawn_here: bool) -> None:
        """A model of the viewer's own classes goes on learning from their examples."""
        found, learning = find_model_step(recipe.steps), None
        if found and is_drawn_here and self.book.value.images:
            model, classes = found[1].arguments["model"], self.book.value.classes
            known = {(entry.label, entry.name) for entry in classes}
            if all(own.count and (own.label, own.name) in known for own in model.classes):
                learning = Learning(method=model.method, space=model.space)
        refits = {step.operation for step in all_steps(self.value.recipe.steps) if step.refit}
        steps = map_steps(
            recipe.steps,
            lambda step: step.changed(refit=True) if step.operation in refits else step,
        )
        if not self.is_under_way:  # after that, it has sizes of its own
            self.value = self.value.changed(pixel_size=recipe.source.pixel_size)
        recipe = Recipe(source=recipe.source.sized(None), steps=with_only_corrections(steps, ()))
        self.change(self.value.changed(recipe=recipe, learning=learning))

    def follow(self, recipe: Recipe) -> str:
        """Take the followed dock's steps, unless earlier ones would be lost. Then say why not."""
        if self.is_under_way and _length(recipe.steps) < _length(self.value.recipe.steps):
            return "The study keeps its own steps, which do more. Use Tune in the Study dock."
        self.take_steps(recipe, is_drawn_here=True)
        return ""


def copies_of(study_file: Path) -> Path:
    return study_file.with_name(f"{study_file.name.removesuffix(ENDING)} images")


def _length(steps: Sequence[Step]) -> int:
    """How many docks it takes to make them."""
    return sum(
        step.operation not in ("stack", "take_channel") and not counts_the_last(step)
        for step in all_steps(steps)
    )


def _read(path: Path, scene: Scene, convert_profile: bool, _changed_at: object) -> Picture:
    return read_image(path, scene=scene, convert_profile=convert_profile)
