"""What the page Even light is set to, and the step that that stands for."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from napari_colorproc.batch.opening import open_item
from napari_colorproc.core.declaring.parameters import titled
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.threads import report, warn
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.images import read_image
from napari_colorproc.operations.adjust.frames import (
    MOST_FRAMES,
    LightField,
    evenly,
    reduce_frames,
    require_same_aspect,
)
from napari_colorproc.operations.adjust.light import (
    BackgroundKind,
    flatten_illumination,
    relative_light,
)
from napari_colorproc.operations.adjust.light_fit import blank_field, dark_field, from_background
from napari_colorproc.plugin.docks.frame.settings import Inputs, Settings
from napari_colorproc.plugin.layers.roi import NotYet
from napari_colorproc.recipe.steps import Step, run_steps
from napari_colorproc.study.study import Study

ORIGINS = {
    "image": "This image's background",
    "blank": "A blank frame",
    "study": "All images of the study",
    "recipe": "The loaded recipe",
}
_LEAST_SHOWN_RANGE = 0.1
"""A field that is nearly even is not stretched until it looks uneven."""


@dataclass(frozen=True)
class LightFigures:
    """The field as (y, x, 3) colors from 0 to 1, and its range in words."""

    picture: Array
    words: str

    @classmethod
    def of(cls, step: Step) -> "LightFigures":
        given = step.changed(refit=False).arguments
        light = relative_light(given["blank"], given["dark"])
        low, high = light.min(), light.max()
        shown = light if light.shape[-1] == 3 else light.mean(-1, keepdims=True).repeat(3, -1)
        picture = 0.95 - 0.75 * (high - shown) / max(high - low, _LEAST_SHOWN_RANGE)
        words = f"The light runs from {low:.0%} to {high:.0%} of its mean. It is shown stretched."
        return cls(picture, words)


class LightSettings(Settings):
    """`blank` and `dark` name layers. `found` is the study's field, and `stored` a recipe's."""

    origin: Annotated[str, titled(**ORIGINS)] = "image"
    background: BackgroundKind = "auto"
    blank: str | None = None
    dark: str | None = None
    found: LightField | None = None
    notes: tuple[str, ...] = ()
    """The warnings that came with `found`."""
    stored: Step | None = None

    def edited(self, **fields: object) -> Self:
        is_stale = fields.keys() & {"background", "dark"}
        return self.changed(**({"found": None, "notes": ()} if is_stale else {}) | fields)

    def restored(self, step: Step) -> Self:
        has_frames = step.parameters["blank"] or step.parameters["dark"]
        origin = "recipe" if has_frames or (step.fitted and not step.refit) else "image"
        background = step.parameters["background"]
        return type(self)(origin=origin, background=background, stored=step)

    def step(self, inputs: Inputs) -> Step:
        if self.origin == "recipe" and self.stored is not None:
            return self.stored.changed(within=None, within_result=None)
        blank, dark = None, self._dark(inputs)
        if self.origin == "blank":
            if (frame := inputs.image(self.blank)) is None:
                raise NotYet("Open a picture of an empty field, and choose it as the blank frame.")
            if frame.layers == inputs.source.layers:
                raise NotYet("The image is the blank frame itself. Choose the image to correct.")
            blank = blank_field([frame.raster], self.background, dark)
        if self.origin == "study":
            if (blank := self.found) is None:
                raise NotYet("Click Read the study.")
            for note in self.notes:
                warn(note)
        return Step.of(flatten_illumination, blank=blank, dark=dark, background=self.background)

    def field_of(self, study: Study, inputs: Inputs) -> LightField:
        """Of a study's images, each read and processed as the dock's own was."""
        images = [image for image in study.images if image.status != "excluded"]
        if len(images) < 2:
            raise NotYet("Add at least two images in the Study dock, then click Read the study.")
        like, recipe = inputs.source.raster, inputs.source.history.recipe
        chosen = [images[index] for index in evenly(len(images))]
        frames, left_out = [], []
        for number, image in enumerate(chosen):
            report(number / len(chosen), f"Reading {image.name}…")
            try:
                profile = recipe.source.convert_profile
                picture = read_image(image.path, scene=image.scene, convert_profile=profile)
                opened = open_item(recipe, study.item(image), picture).within(None)
                raster = run_steps(inputs.source.history.data_steps, opened)[0].within(None)
                require_same_aspect(raster.shape[-2:], like.shape[-2:], "It", "this image")
                if (raster.channels, raster.dtype) != (like.channels, like.dtype):
                    raise ColorProcError("It has other channels or another depth.")
                frames.append(reduce_frames([raster], like, MOST_FRAMES // len(chosen)))
            except (ColorProcError, OSError) as error:
                left_out.append(f"{image.name}: {error}")
        if not frames:
            raise ColorProcError(f"No image of the study is like this one. {left_out[0]}")
        if left_out:
            warn(f"{len(left_out)} of {len(chosen)} images were left out, such as {left_out[0]}")
        report(None, "Finding the light…")
        return from_background(np.concatenate(frames), like, self.background, self._dark(inputs))

    def _dark(self, inputs: Inputs) -> LightField | None:
        frame = inputs.image(self.dark)
        return None if frame is None else dark_field([frame.raster])
