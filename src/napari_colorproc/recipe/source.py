"""`Reading`: how a recipe's first image was read, so that others are read the same way."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from napari_colorproc.core.declaring.fitted_values import Value
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.inputs import as_raster, describe_image, is_lazy
from napari_colorproc.core.image.pixel_size import describe_size
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.image.white_level import default_white_level, propose_white_level
from napari_colorproc.core.tiling.array_views import mapped
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.io.images import read_image
from napari_colorproc.io.picture import Picture, contents_of, states_white


class White(NamedTuple):
    level: float
    note: str | None = None
    """Set if the level rests on the pixels' values, since nothing states it."""


class Reading(Value):
    """What is None is taken from each image."""

    kind: Literal["rgb", "gray", "bands"] | None = None
    channels: Annotated[int, Field(ge=1)] | None = None
    """Not counting alpha."""
    channel_axis: int | None = -1
    dtype: str | None = None
    white_level: Annotated[float, Field(gt=0)] | None = None
    """It holds for images of the same dtype. Others keep their own."""
    white_from_file: bool = False
    """Whether the first file stated its white level. Every file then keeps its own."""
    convert_profile: bool = False
    bands_of_rgb: bool = False
    """Whether the bands are a color picture's red, green and blue, and not in the file's order."""
    pixel_size: Annotated[float, Field(gt=0)] | None = None
    """In micrometers, if the user gave one. It holds for every image."""

    _omitted_if_default: ClassVar[tuple[str, ...]] = ("bands_of_rgb", "pixel_size")

    @classmethod
    def of(cls, raster: Raster, channel_axis: int | None = -1, **of_file: bool) -> "Reading":
        return cls(
            kind="rgb" if raster.kind == "rgb" else "gray" if raster.channels == 1 else "bands",
            channels=raster.channels,
            channel_axis=channel_axis if raster.channels > 1 else None,
            dtype=raster.dtype.name,
            white_level=raster.white_level,
            **of_file,
        )

    def after(self, first: "Reading") -> "Reading":
        """This reading of layers, which were made from a file by the `first`."""
        is_split = (first.kind, self.kind) == ("rgb", "bands")
        return self.model_copy(update={"dtype": first.dtype, "bands_of_rgb": is_split})

    def sized(self, pixel_size: float | None) -> "Reading":
        return self.model_copy(update={"pixel_size": pixel_size})

    @property
    def of_file(self) -> dict[str, bool]:
        return {"white_from_file": self.white_from_file, "convert_profile": self.convert_profile}

    def open(self, image: Any, white_level: float | None = None) -> Raster:
        """A path, a `Picture`, an array or a pyramid, as the recipe's steps expect it."""
        if isinstance(image, str | Path):
            image = read_image(image, convert_profile=self.convert_profile)
        raster = self._from_file(image) if isinstance(image, Picture) else self._from_array(image)
        self.check(raster)
        if self.pixel_size is not None:
            if abs((raster.pixel_size or self.pixel_size) / self.pixel_size - 1) > 0.01:
                warn(
                    f"The recipe's pixel size, {describe_size(self.pixel_size)}, was used in place "
                    f"of the file's {describe_size(raster.pixel_size or 0)}."
                )
            raster = replace(raster, pixel_size=self.pixel_size)
        is_guessed = False
        if white_level is None and isinstance(image, Picture):
            white_level, note = self.white_of(image)
            is_guessed = note is not None
            if note and white_level != default_white_level(raster.dtype):
                warn(note)
            elif not note and white_level == self.white_level:
                self._warn_of_other_depth(raster, states_white(image))
        elif white_level is None and self.dtype == raster.dtype.name:
            white_level = self.white_level
            self._warn_of_other_depth(raster, is_stated=False)
        # Floats are still checked against a white level of 1, which may only have been assumed.
        checked = self.kind != "bands" and raster.kind == "rgb" and raster.dtype.kind == "f"
        checked &= not is_guessed or is_lazy(raster.levels[0])  # else its pixels have been seen
        white_level = white_level or raster.white_level
        return replace(
            raster, white_level=white_level, assumes_unit_range=checked and white_level == 1
        )

    def white_of(self, picture: Picture) -> White:
        """A file's white level under this recipe, as the viewer takes it too."""
        contents = contents_of(picture)
        coarsest = contents.levels[-1]
        dtype = np.dtype(contents.stored_dtype or coarsest.dtype)
        is_alike = self.dtype in (dtype.name, np.dtype(coarsest.dtype).name)
        if is_alike and self.white_level and not self.white_from_file:
            return White(self.white_level)
        has_alpha = picture.is_rgb and coarsest.shape[-1] == 4
        is_plain = dtype.name in ("uint8", "bool") or (has_alpha and dtype.name == "uint16")
        if states_white(picture) or is_plain or picture.classes is not None:
            return White(picture.white_level)
        level = propose_white_level(coarsest)
        level = self.white_for(level, is_stated=False) if is_alike else level
        return White(
            level,
            f"The file does not state its white level, so {level:g} was guessed from its values. "
            "If that is wrong, give the white level.",
        )

    def white_for(self, own: float, is_stated: bool) -> float:
        """The white level of an image of the recipe's dtype, which by itself would have `own`."""
        if self.white_level is None or (self.white_from_file and is_stated):
            return own
        # A dim image of the same camera is likelier than one of fewer bits.
        return max(own, self.white_level) if self.white_from_file else self.white_level

    def _warn_of_other_depth(self, raster: Raster, is_stated: bool) -> None:
        if raster.dtype.kind != "u" or self.white_level in (None, raster.white_level):
            return
        is_at_hand = not is_lazy(raster.levels[-1])
        if is_stated or (is_at_hand and raster.levels[-1].max(initial=0) > self.white_level):
            warn(
                f"The recipe's white level is {self.white_level:g}, but this image has another "
                "depth. Make a recipe for such images."
            )

    def check(self, raster: Raster) -> None:
        if self.channels not in (None, raster.channels):
            kinds = {"rgb": "color images", "gray": "gray images"}
            wanted = kinds.get(self.kind or "", f"{self.channels} channels")
            found = "is gray" if raster.channels == 1 else f"has {raster.channels} channels"
            raise ColorProcError(f"The recipe is for {wanted}, but this image {found}.")

    def _from_file(self, picture: Picture) -> Raster:
        raster = picture.as_raster()
        stored = raster.levels[0].shape[-1]
        if self.kind == "rgb" and stored == 3:
            return replace(raster, kind="rgb")
        if self.kind == "bands" and stored == self.channels:
            order = contents_of(picture).stored_order
            if order and not self.bands_of_rgb:
                restore = partial(np.take, indices=order, axis=-1)
                raster = replace(raster, levels=tuple(mapped(at, restore) for at in raster.levels))
            return replace(raster, kind="values", alpha=False)
        return raster

    def _from_array(self, image: Any) -> Raster:
        if self.kind is None:
            return describe_image(image, self.channel_axis)
        is_levels = isinstance(image, list | tuple) and hasattr(image[0], "shape")
        shape = np.shape(image[0] if is_levels else image)
        if self.kind == "gray":
            # No gray image is three or four pixels wide.
            return describe_image(image, -1 if len(shape) > 2 and shape[-1] in (3, 4) else None)
        # Files are read with their channels last, whatever the first image's layer had.
        counts = (3, 4) if self.kind == "rgb" else (self.channels,)
        axis = self.channel_axis
        if axis is None or not -len(shape) <= axis < len(shape) or shape[axis] not in counts:
            axis = -1
        return (
            describe_image(image, axis)
            if self.kind == "rgb"
            else as_raster(image, "bands", None, axis)
        )
