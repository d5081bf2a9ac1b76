"""`Recipe`: steps that are saved as JSON, and run on any image."""

import json
import pprint
import re
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import ValidationError

from napari_colorproc.core.declaring.fitted_values import Value
from napari_colorproc.core.declaring.operation import Parameter
from napari_colorproc.core.errors import ColorProcError, describe, from_validation
from napari_colorproc.core.image.areas import Area
from napari_colorproc.core.image.inputs import (
    ImageLike,
    WhiteLevel,
    Within,
    describe_image,
    is_list_of_areas,
    label_values,
    with_white,
)
from napari_colorproc.core.image.pillow_and_masked import (
    MaskedDelivery,
    gray_if_colorless,
    is_pillow,
    pillow_pixels,
)
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.runner import deliver
from napari_colorproc.io.files import PathLike, decode, read_bytes, reading, write_text
from napari_colorproc.io.images import read_image
from napari_colorproc.io.picture import Picture, states_white
from napari_colorproc.operations.registry import find_operation
from napari_colorproc.recipe.source import Reading
from napari_colorproc.recipe.steps import Step, run_steps
from napari_colorproc.regions.trace import as_region

FORMAT = "napari-colorproc recipe"
VERSION = 1
_WHITE_LEVEL = Parameter("white_level", WhiteLevel, None, "")


class Recipe(Value):
    """The steps that make a result from an image. It is data: loading one runs no code.

    Save one from a dock, or build one with `then`. A recipe never changes; its methods give
    new ones.
    """

    format: Literal["napari-colorproc recipe"] = "napari-colorproc recipe"
    version: Literal[1] = 1
    source: Reading = Reading()
    steps: tuple[Step, ...] = ()

    @classmethod
    def load(cls, path: PathLike) -> "Recipe":
        """Read a recipe file. An unknown step or field, or a newer version, is an error."""
        with reading(path) as file:
            return cls.from_json(decode(read_bytes(file)))

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read the text of a recipe file."""
        if not isinstance(text, str | bytes | bytearray):
            raise ColorProcError(
                f"text must be JSON, but got {describe(text)}. For a file, use Recipe.load."
            )
        try:
            return cls.from_dict(json.loads(text))
        except json.JSONDecodeError as error:
            raise ColorProcError(f"line {error.lineno} is not valid JSON: {error.msg}.") from None

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        """Make a recipe from what its file holds."""
        if not isinstance(fields, Mapping) or fields.get("format") != FORMAT:
            raise ColorProcError(f'it is not a recipe: its "format" is not "{FORMAT}".')
        version = fields.get("version")
        if not isinstance(version, int) or version != VERSION:
            raise ColorProcError(
                f"the recipe has version {version!r}, but this release reads version {VERSION}. "
                "Update napari-colorproc."
            )
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise from_validation(error, "recipe") from None

    def to_dict(self) -> dict[str, Any]:
        """What the recipe's file holds."""
        fields = self.model_dump(mode="json")
        return fields | {"steps": [_without_unused(step) for step in fields["steps"]]}

    def to_json(self) -> str:
        """The text of the recipe's file."""
        text = json.dumps(self.to_dict(), indent=2, ensure_ascii=False)
        # A list of numbers reads best on one line. No text can hold the raw line end.
        return (
            re.sub(r"\[\n[-+\d.eE,\s]+\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n"
        )

    def save(self, path: PathLike) -> None:
        """Write the recipe as JSON."""
        write_text(path, self.to_json())

    def then(
        self, operation: Callable[..., Any] | str, /, *, within: Within = None, **options: Any
    ) -> "Recipe":
        """Add a step, such as ``then(cp.segment, model=model, smoothing=3)``.

        What the options leave open, such as white balance's gains, is fitted to each image,
        until `fitted_to` fixes it.
        """
        function = find_operation(operation).function if isinstance(operation, str) else operation
        step = Step.of(function, **options)
        if within is not None:
            is_area = isinstance(within, Area) or is_list_of_areas(within)
            place = within if is_area else np.asarray(label_values(within, "within"))
            step = step.changed(within=as_region(place))
        return Recipe(source=self.source, steps=(*self.steps, step))

    def fitted_to(self, image: Any, *, white_level: float | None = None) -> "Recipe":
        """Fit every open value to this image, and keep it for all others.

        What belongs to one image, such as its own field of light, is still fitted to each.
        """
        if isinstance(image, str | Path):
            image = read_image(image, convert_profile=self.source.convert_profile)
        raster = self._open(image, white_level)
        is_stated = (
            isinstance(image, Picture)
            and states_white(image)
            and raster.white_level == image.white_level
        )
        axis = raster.delivery.channel_axis if raster.delivery else -1
        source = Reading.of(raster, axis, **self.source.of_file | {"white_from_file": is_stated})
        if isinstance(raster.delivery, MaskedDelivery):
            source = source.model_copy(update={"dtype": raster.delivery.dtype.name})
        source = source.sized(self.source.pixel_size)
        return Recipe(source=source, steps=run_steps(self.steps, raster.lazy(), fit=True)[1])

    def run(self, image: Any, *, white_level: float | None = None) -> ImageLike:
        """Run the steps on an array, a pyramid, a `Picture` or a file's path.

        The result is lazy if the image is. `white_level` overrides the recipe's.
        """
        raster = self._open(image, white_level)
        result, _ = run_steps(self.steps, raster.lazy())
        if result.objects is not None:
            result = result.objects.instances()
        return deliver(replace(result, delivery=raster.delivery))

    def _open(self, image: Any, white_level: float | None) -> Raster:
        white_level = _WHITE_LEVEL.validate(white_level)
        if not isinstance(image, str | Path | Picture):
            is_gray = self.source.kind == "gray"
            image = (
                gray_if_colorless(pillow_pixels(image)) if is_gray and is_pillow(image) else image
            )
            delivery = describe_image(image, None).delivery
            if isinstance(delivery, MaskedDelivery):  # its floats are no guide to its depth
                is_like_first = delivery.dtype.name == self.source.dtype
                known = self.source.white_level if is_like_first else None
                white_level = white_level or known or delivery.white_level
                raster = self.source.open(image, white_level)
                return with_white(raster, white_level) if white_level else raster
        return self.source.open(image, white_level)

    def to_python(self, path: PathLike | None = None, *, scene: int | None = None) -> str:
        """A script that runs the recipe on the file at `path`, or else on an array `image`."""
        fields = pprint.pformat(self.to_dict(), width=96, sort_dicts=False, compact=True)
        start = (
            "# Set image to an array, or to the path of a file."
            if path is None
            else f"image = {str(path)!r}"
        )
        if path is not None and scene is not None:
            profile = ", convert_profile=True" * self.source.convert_profile
            start = f"image = cp.read_image({str(path)!r}, scene={scene!r}{profile})"
        return (
            f"import napari_colorproc as cp\n\n{start}\n"
            f"recipe = cp.Recipe.from_dict(\n{textwrap.indent(fields, '    ')}\n)\n"
            "result = recipe.run(image)\n"
        )


def _without_unused(step: dict[str, Any]) -> dict[str, Any]:
    if step["within_result"]:
        step["within_result"]["steps"] = list(map(_without_unused, step["within_result"]["steps"]))
    step["branches"] = [list(map(_without_unused, branch)) for branch in step["branches"]]
    return {
        key: value for key, value in step.items() if value or (key == "refit" and step["fitted"])
    }
