"""`ColorModel`: what was learned about each class's colors."""

from typing import Annotated, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from napari_colorproc.core.legend import LabelClass
from napari_colorproc.core.parameters import Help, titled
from napari_colorproc.core.values import Floats, Value
from napari_colorproc.operations.features import RAW, FeatureSpace
from napari_colorproc.spaces import SPACES

MOST_CLASSES = 254

Method: TypeAlias = Annotated[
    str,
    titled(
        mixture="Mixture (several shades)",
        mahalanobis="Mahalanobis (ellipsoid)",
        euclidean="Euclidean (sphere)",
        box="Box (cube)",
        delta_e="ΔE (as the eye sees)",
    ),
    Help(
        "How the distance from a class's color is measured. Mixture suits classes with several "
        "shades, and is the most accurate. ΔE always works in Lab."
    ),
]


class Gaussian(Value):
    weight: Annotated[float, Field(gt=0)]
    mean: Floats
    covariance: Floats
    """With its eigenvalues floored at about one stored level, squared."""


class ColorClass(LabelClass):
    label: Annotated[int, Field(ge=1, le=255)]
    count: Annotated[int, Field(ge=0)]
    """How many pixels were sampled. 0 for a center color."""
    mean: Floats
    sd: Floats
    gaussians: Annotated[tuple[Gaussian, ...], Field(min_length=1)]


class ColorModel(Value):
    """The colors of one or more classes. Get one from `fit_color_model` or `color_model`.

    Attributes
    ----------
    method, space : str
        How distance is measured, and in which color space.
    classes : tuple
        For each class its `label`, `name`, `color`, sample `count`, and the `mean` and `sd` of
        each channel in the space's own units.
    """

    method: Method
    space: FeatureSpace
    classes: Annotated[tuple[ColorClass, ...], Field(min_length=1, max_length=MOST_CLASSES)]
    periods: Floats
    """A full turn for each channel that is a hue, and 0 for the others."""
    contrast: Annotated[float, Field(gt=0)]
    """The step in R, G and B, or in raw channels, that smoothing takes for an edge."""

    @property
    def channels(self) -> int:
        return len(self.periods)

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = self.periods.size if self.space == RAW else len(SPACES[self.space].channels)
        gaussians = [gaussian for entry in self.classes for gaussian in entry.gaussians]
        vectors = [self.periods, *(g.mean for g in gaussians)]
        vectors += [part for entry in self.classes for part in (entry.mean, entry.sd)]
        if any(vector.shape != (count,) for vector in vectors):
            raise ValueError(f"every mean, sd and periods must have {count} numbers.")
        for covariance in (gaussian.covariance for gaussian in gaussians):
            if covariance.shape != (count, count) or np.linalg.eigvalsh(covariance)[0] <= 0:
                raise ValueError(f"a covariance must be {count} × {count} and positive definite.")
        if self.method == "delta_e" and self.space != "lab":
            raise ValueError("the method delta_e needs the space lab.")
        return self
