"""`Training`: the examples of all images at one moment, and the model that they give."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.areas import Area, Union
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.threads import Watcher, current_watcher, report, warn
from napari_colorproc.operations.features import open_in_space
from napari_colorproc.operations.objects.corrections import Correction
from napari_colorproc.operations.segmentation.fit import model_from_samples, pool_samples, space_for
from napari_colorproc.operations.segmentation.model import ColorModel
from napari_colorproc.operations.segmentation.samples import Example
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import Step, all_steps, map_steps, run_steps


@dataclass(frozen=True)
class MarkedImage:
    """One image's examples. Those from a Labels layer are found when they are first needed."""

    source: Source
    marks: Sequence[tuple[int, Callable[[], Area]]]
    """A label may come more than once."""

    def parts(self) -> Mapping[int, tuple[Area, ...]]:
        found: dict[int, tuple[Area, ...]] = {}
        for label, find in self.marks:
            found[label] = (*found.get(label, ()), find())
        return dict(sorted(found.items()))  # as a study has them: the order changes the model

    def areas(self) -> dict[int, Area]:
        return {k: own[0] if len(own) == 1 else Union(own) for k, own in self.parts().items()}


@dataclass(frozen=True)
class Training:
    """Any thread may use it."""

    classes: Sequence[LabelClass] = ()
    images: Sequence[MarkedImage] = ()
    """Those with examples, in the order of their files."""
    current: Source | None = None
    """The dock's image, which may have none."""
    corrections: tuple[Correction, ...] = ()
    """Those to the objects of the dock's image."""
    last_model: dict[Hashable, tuple[ColorModel | None, list[str]]] = field(default_factory=dict)

    def here(self) -> list[tuple[LabelClass, Area]]:
        """The classes that are marked on the dock's own image, with their places."""
        areas = next((own.areas() for own in self.images if own.source is self.current), {})
        return [(entry, areas[entry.label]) for entry in self.classes if entry.label in areas]

    def model(self, method: str, space: str) -> ColorModel | None:
        """Of the classes that cover a pixel, if any does."""
        if self.current is None or not self.images:
            return None
        space = space_for(method, space)
        open_in_space(self.current.raster, space, None, -1)
        marks = tuple((own.source, *own.parts().items()) for own in self.images)
        labels, history = tuple(entry.label for entry in self.classes), self.current.history
        # Another image of the same kind gets the same model, with no new training.
        key = method, space, labels, marks, history.source, tuple(_processing(self.current))
        known = self.last_model.get(key)
        model, warnings = known or self._train(method, space)
        if known is None:
            self.last_model.clear()
            self.last_model[key] = model, warnings
        for message in warnings:  # they hold for as long as the model does
            warn(message)
        return None if model is None else model.named(self.classes)

    def _train(self, method: str, space: str) -> tuple[ColorModel | None, list[str]]:
        assert self.current is not None
        report(None, "Learning from the examples…")
        examples, model = [], None
        for own in self.images:
            if (raster := _read_like(own.source, self.current)) is None:
                warn(
                    f"The examples on {own.source.name} are left out: it is another kind of image."
                )
            else:
                examples.append(Example(raster, own.areas()))
        if examples and (pooled := [s for s in pool_samples(examples, self.classes) if s.count]):
            model = model_from_samples(examples, pooled, method, space)
        report(None)
        return model, list((current_watcher() or Watcher()).warnings)


def _read_like(source: Source, current: Source) -> Raster | None:
    """An image as the recipe of the dock's image would give it, if it can be had."""
    if source is current:
        return source.raster
    own, wanted = (_processing(each) for each in (source, current))
    raster = source.raster
    if not current.history.source.white_from_file:  # a guess from each image's brightest differs
        raster = source.read_like(current.history.source).raster if not own else raster
    if [step.operation for step in all_steps(own)] != [s.operation for s in all_steps(wanted)]:
        if own:
            return None
        try:
            current.history.source.check(raster)
            refitted = map_steps(wanted, lambda step: step.changed(refit=True, within=None))
            raster = run_steps(refitted, raster)[0].within(None)
        except ColorProcError:
            return None
    is_alike = (raster.channels, raster.kind) == (current.raster.channels, current.raster.kind)
    if is_alike and raster.dtype == current.raster.dtype and raster.kind != "rgb":
        raster = replace(raster, white_level=current.raster.white_level)
    return raster if is_alike else None


def _processing(source: Source) -> Sequence[Step]:
    """The steps that gave an image. Putting a file's channels side by side is none."""
    steps = source.history.data_steps
    is_plain = all(step.operation in ("stack", "take_channel") for step in all_steps(steps))
    return () if is_plain and len(source.layers) > 1 else steps
