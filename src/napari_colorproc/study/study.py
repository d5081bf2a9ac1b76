"""`Study`: a folder of images with its examples and steps, saved as one file."""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypeAlias

from pydantic import ValidationError, field_validator

from napari_colorproc.batch.inputs import find_images
from napari_colorproc.batch.items import Item
from napari_colorproc.batch.opening import open_item
from napari_colorproc.batch.run import BatchReport, run_items
from napari_colorproc.core.declaring.fitted_values import Value
from napari_colorproc.core.errors import ColorProcError, describe, from_validation
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.pixel_size import PixelSize, parse_size
from napari_colorproc.io.files import PathLike, as_path, reading, write_text
from napari_colorproc.io.images import read_image
from napari_colorproc.io.picture import Picture
from napari_colorproc.operations.registry import find_operation
from napari_colorproc.operations.segmentation.samples import Example
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.recipe.source import Reading
from napari_colorproc.recipe.steps import Step, map_steps
from napari_colorproc.regions.region import Region, Shape
from napari_colorproc.study import storing, training
from napari_colorproc.study.groups import Grouping
from napari_colorproc.study.image import ImageId, Marking, Positive, StudyImage
from napari_colorproc.study.training import Learning

Reader: TypeAlias = Callable[..., Picture]
"""`read_image`, or one that remembers what it has read."""

_MOST_HELD_OUT = 5


class Study(Value):
    """Images, the examples drawn on them, and the steps that measure them.

    Make one in the Study dock, or with `of`. A study never changes; its methods give new ones.

    Attributes
    ----------
    images : tuple
        For each its `path`, `scene`, `examples`, `pixel_size`, the regions to `include` and to
        `leave_out`, `corrections` to its objects, and its `status`,
        "accepted" or "excluded", with the `reason`.
    classes : tuple of LabelClass
    recipe : Recipe
        The steps. Its model is the last that was trained; `trained` brings it up to date.
    """

    format: Literal["napari-colorproc study"] = "napari-colorproc study"
    version: Literal[1] = 1
    images: tuple[StudyImage, ...] = ()
    classes: tuple[LabelClass, ...] = ()
    recipe: Recipe = Recipe()
    learning: Learning | None = None
    """None if the recipe's model, if it has one, does not come from the examples."""
    pixel_size: Positive | None = None
    white_level: Positive | None = None
    roi_files: bool = False
    tissue_only: bool = False
    grouping: Grouping | None = None
    out: Path | None = None
    result_format: str = "tif"
    _omitted_if_default: ClassVar[tuple[str, ...]] = ("tissue_only",)

    @field_validator("recipe", mode="before")
    @classmethod
    def _read_recipe(cls, value: object) -> object:
        return Recipe.from_dict(value) if isinstance(value, Mapping) else value

    @classmethod
    def of(cls, inputs: Iterable[PathLike] | PathLike, *, recipe: Recipe | None = None) -> Self:
        """A study of files, folders and patterns. With no recipe, it will segment by examples."""
        paths = find_images([inputs] if isinstance(inputs, str | os.PathLike) else inputs, None)
        if absent := [path for path in paths if not path.exists()]:
            raise ColorProcError(f"inputs names {absent[0]}, which does not exist.")
        return cls(recipe=recipe or Recipe()).with_images((path, None) for path in paths)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a study's file. No image is opened, so some may be missing."""
        with reading(path) as file:
            try:
                return cls.model_validate(storing.read_fields(file))
            except ValidationError as error:
                raise from_validation(error, "study") from None

    def save(self, path: PathLike) -> None:
        """Write the study as JSON, whole or not at all. For napari, end it in ``.study.json``."""
        fields = {"format": self.format, "version": self.version}
        fields |= self.model_dump(exclude_defaults=True, exclude={"recipe", "images"})
        images = [_stored(image) for image in self.images]
        fields |= {"recipe": self.recipe.to_dict(), "images": images}
        write_text(path, storing.as_text(fields, as_path(path)))

    def with_examples(
        self, image: PathLike, regions: Sequence[Region], *, scene: int | None = None
    ) -> Self:
        """With these examples on an image, in place of any that it had.

        Each region's `class_name` says what it is an example of. A class named "Background" is
        the background.
        """
        if not isinstance(regions, Sequence) or not all(isinstance(r, Region) for r in regions):
            raise ColorProcError(f"regions must be a list of Region, but got {describe(regions)}.")
        path, classes = as_path(image, "image"), {entry.name: entry for entry in self.classes}
        shapes: dict[int, list[Shape]] = {}
        for region in regions:
            if (name := region.class_name) not in classes:
                label = max((entry.label for entry in classes.values()), default=0) + 1
                looks = {"color": region.color} if region.color else {}
                classes[name] = LabelClass.numbered(label, name).model_copy(
                    update=looks | {"background": name.lower() == "background"}
                )
            shapes.setdefault(classes[name].label, []).extend(region.shapes)
        marks = tuple(
            Marking(label=k, region=Region(shapes=tuple(own))) for k, own in shapes.items()
        )
        picture = read_image(path := Path(path.parent.resolve(), path.name), scene=scene)
        image_id = (path, picture.scene if len(picture.scenes) > 1 else None)
        study = self.with_images([(path, None)]).with_scenes(path, len(picture.scenes))
        study = study.with_image(image_id, examples=marks)
        return study.changed(classes=tuple(classes.values()), learning=self.learning or Learning())

    def trained(self) -> Self:
        """With a model of the present examples in its recipe. `run` does this by itself."""
        return self.trained_with(read_image)

    def run(
        self,
        out: PathLike,
        *,
        format: str | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Callable[[BatchReport], None] | None = None,
        pixel_size: PixelSize = None,
        white_level: float | None = None,
        roi_files: bool | None = None,
        tissue_only: bool | None = None,
    ) -> BatchReport:
        """Run every image that is not excluded, as `run_batch` does, into the folder `out`.

        `format`, `pixel_size`, `white_level`, `roi_files` and `tissue_only` override its own.
        """
        study = self if white_level is None else self.changed(white_level=white_level)
        if pixel_size is not None:
            images = tuple(own.model_copy(update={"pixel_size": None}) for own in self.images)
            study = study.changed(pixel_size=parse_size(pixel_size), images=images)
        study = study.trained()
        if not study.recipe.steps:
            raise ColorProcError("The study has no steps. Draw examples, or give it a recipe.")
        return run_items(
            study.recipe,
            study.items(),
            out,
            format=format or self.result_format,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            roi_files=self.roi_files if roi_files is None else roi_files,
            tissue_only=self.tissue_only if tissue_only is None else tissue_only,
        )

    def changed(self, **fields: Any) -> Self:
        """Internal: a copy with other fields."""
        own = {name: getattr(self, name) for name in type(self).model_fields}
        return type(self)(**own | fields)

    def find(self, image: ImageId) -> StudyImage | None:
        """Internal."""
        return self._by_id.get(image)

    def with_images(self, images: Iterable[ImageId]) -> Self:
        """Internal: with those that it lacks."""
        split = {path for path, scene in self._by_id if scene is not None}
        added = [
            StudyImage(path=path, scene=scene)
            for path, scene in dict.fromkeys(images)
            if (path, scene) not in self._by_id and (scene is not None or path not in split)
        ]
        return self._sorted([*self.images, *added]) if added else self

    def with_scenes(self, path: Path, count: int, main: int = 0) -> Self:
        """Internal: with a file's scenes in its place. What was drawn on it lies on the `main`."""
        if count < 2 or (whole := self.find((path, None))) is None:
            return self
        plain = {"examples": (), "include": None, "leave_out": None, "corrections": ()}
        scenes = [
            whole.model_copy(update={"scene": scene} | ({} if scene == main else plain))
            for scene in range(count)
            if (path, scene) not in self._by_id
        ]
        return self._sorted([*(own for own in self.images if own is not whole), *scenes])

    def _sorted(self, images: list[StudyImage]) -> Self:
        images.sort(key=lambda own: (str(own.path), own.scene or 0))
        return self.changed(images=tuple(images))

    def with_image(self, image: ImageId, **fields: Any) -> Self:
        """Internal: with other fields for one image."""
        images = (
            StudyImage(**dict(own) | fields) if own.id == image else own for own in self.images
        )
        return self.changed(images=tuple(images))

    def item(self, image: StudyImage, group: str = "") -> Item:
        """Internal."""
        return Item(
            image.path,
            image.scene,
            pixel_size=image.pixel_size or self.pixel_size,
            white_level=self.white_level,
            include=image.include,
            leave_out=image.leave_out,
            corrections=image.corrections,
            group=group,
            is_accepted=image.status == "accepted" and image.accepted_for == self.signature(image),
            excluded_because=image.reason or "No reason was given."
            if image.status == "excluded"
            else None,
        )

    def items(self) -> list[Item]:
        """Internal."""
        return list(map(self.item, self.images, self.groups()))

    def groups(self) -> list[str]:
        """Internal: each image's."""
        paths = [image.path for image in self.images]
        return self.grouping.groups_of(paths) if self.grouping and paths else [""] * len(paths)

    def signature(self, image: StudyImage) -> str:
        """Internal: a digest of all that decides an image's result. It needs no training."""
        own = image.model_dump(mode="json", include={"pixel_size", "include", "leave_out"})
        clicks = [click.model_dump(mode="json") for click in image.corrections]
        return _digest([self._steps_digest, self._examples_digest, own, *clicks])

    def trained_with(self, read: Reader) -> Self:
        """Internal."""
        if self.learning is None or not any(image.examples for image in self.images):
            return self
        found = training.find_model_step(self.recipe.steps)
        source = self.recipe.source
        if found is not None and self.learning.trained_on == self._examples_digest:
            model = found[1].arguments["model"]
        else:
            examples = self._examples(read)
            if source.kind is None and not self.recipe.steps:
                source = Reading.of(examples[0].raster, **source.of_file)
            model = training.train(
                training.prepared(self.recipe.steps, examples), self.classes, self.learning
            )
        steps = training.with_model(self.recipe.steps, model.named(self.classes))
        learning = self.learning.model_copy(update={"trained_on": self._examples_digest})
        return self.changed(recipe=Recipe(source=source, steps=steps), learning=learning)

    def holdout(self, read: Reader = read_image) -> dict[ImageId, float]:
        """Internal: for some training images, how much of its examples the others' model finds."""
        marked = [image for image in self.images if image.examples]
        if self.learning is None or len(marked) < 2:
            return {}
        examples = training.prepared(self.recipe.steps, self._examples(read))
        scores = training.holdout_scores(examples, self.classes, self.learning, _MOST_HELD_OUT)
        return {marked[index].id: score for index, score in scores.items()}

    def _examples(self, read: Reader) -> list[Example]:
        examples = []
        for image in (image for image in self.images if image.examples):
            if not image.path.exists():
                raise ColorProcError(f"{image.path} has examples on it, but is missing. Locate it.")
            picture = read(
                image.path, scene=image.scene, convert_profile=self.recipe.source.convert_profile
            )
            try:
                raster = open_item(self.recipe, self.item(image), picture).lazy()
            except ColorProcError as error:
                raise ColorProcError(
                    f"The examples on {image.name} cannot be used. {error}"
                ) from None
            examples.append(Example(raster, {own.label: own.region for own in image.examples}))
        return examples

    @cached_property
    def _by_id(self) -> dict[ImageId, StudyImage]:
        return {image.id: image for image in self.images}

    @cached_property
    def _examples_digest(self) -> str:
        """Of all that a model is trained from. Where the images lie is no part of it."""
        if self.learning is None:
            return ""
        marked = [
            image.model_dump(mode="json", include={"examples", "scene", "pixel_size"})
            for image in self.images
            if image.examples
        ]
        before = (training.find_model_step(self.recipe.steps) or (self.recipe.steps,))[0]
        how = [self.learning.method, self.learning.space, self.pixel_size, self.white_level]
        labels = [entry.label for entry in self.classes]
        return _digest([marked, how, labels, _in_short(before)])

    @cached_property
    def _steps_digest(self) -> str:
        steps = map_steps(self.recipe.steps, _without_model) if self.learning else self.recipe.steps
        settings = [self.pixel_size, self.white_level, self.roi_files]
        return _digest([_in_short(steps), *settings, *["tissue only"] * self.tissue_only])


def _without_model(step: Step) -> Step:
    return step.with_parameters(model=None) if "model" in step.parameters else step


def _in_short(steps: Sequence[Step]) -> list[object]:
    """Without defaults, so that an option of a later release changes no digest."""

    def shorten(step: Step) -> Step:
        options = {} if step.branches else find_operation(step.operation).options
        given = step.parameters.items()
        kept = {
            k: v
            for k, v in given
            if options[k].required or v != options[k].to_json(options[k].default)
        }
        return step.changed(parameters=kept)

    return [step.model_dump(mode="json") for step in map_steps(steps, shorten)]


def _stored(image: StudyImage) -> dict[str, Any]:
    # Not exclude_defaults: a shape's kind is a default too, but is needed to read it.
    is_set = {name for name, own in image if own not in (None, "", ())} - {"path"}
    return {"path": image.path} | (image.model_dump(mode="json", include=is_set) if is_set else {})


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]
