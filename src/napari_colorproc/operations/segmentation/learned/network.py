"""`Network`: the part of a learned model that is saved."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from napari_colorproc.core.declaring.fitted_values import Floats, Value
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.image.white_level import depth_factor
from napari_colorproc.operations.segmentation.learned.context import Encoding, input_levels


class Network(Value):
    """One layer of rectified units on the inputs that `context` defines.

    Stored models rely on those inputs, so other inputs need another kind of network.
    """

    knees: Floats
    """See `Encoding`. They are in the units of the first image that was trained on."""
    axes: Floats
    white_level: Annotated[float, Field(gt=0)] | None
    """That image's. None if it had none, and values are then taken as they are stored."""
    pixel_size: Annotated[float, Field(gt=0)] | None
    """In micrometers, if it was known."""
    hidden: Floats
    """A row for each unit: its weight for each input, then its bias."""
    output: Floats
    """A row for each class: its weight for each unit, then its bias."""

    def encoding_for(self, raster: Raster) -> Encoding:
        return Encoding(self.knees * depth_factor(self.white_level, raster.white_level), self.axes)

    def pixel_ratio(self, raster: Raster) -> float:
        """How much wider an image's pixels are than those trained on. 1 if either is unknown."""
        return raster.pixel_size / self.pixel_size if raster.pixel_size and self.pixel_size else 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.knees.ndim != 1 or (self.knees <= 0).any():
            raise ValueError("knees must be a positive number for each channel.")
        if self.axes.shape[1:] != self.knees.shape:
            raise ValueError("each row of axes must have a number for each channel.")
        if self.hidden.shape[1:] != (len(input_levels(len(self.axes))) + 1,):
            raise ValueError("each row of hidden must have a number for each input, and a bias.")
        if self.output.shape[1:] != (len(self.hidden) + 1,):
            raise ValueError("each row of output must have a number for each unit, and a bias.")
        return self
