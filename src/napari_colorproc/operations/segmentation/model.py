"""`ColorModel`: what was learned about each class's colors."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from napari_colorproc.core.declaring.fitted_values import Floats, Value
from napari_colorproc.core.declaring.parameters import Help, titled
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.features import RAW, FeatureSpace
from napari_colorproc.operations.segmentation.learned.network import Network
from napari_colorproc.spaces import SPACES

MOST_CLASSES = 254
LEARNED = "learned"

Method: TypeAlias = Annotated[
    str,
    titled(
        learned="Learned (color and texture)",
        mixture="Mixture (several shades)",
        mahalanobis="Mahalanobis (ellipsoid)",
        euclidean="Euclidean (sphere)",
        box="Box (cube)",
        delta_e="ΔE (as the eye sees)",
    ),
    Help(
        "How pixels are told apart. Learned also looks at what surrounds a pixel, and holds best "
        "on other images. The rest measure a distance in color alone. Mixture suits classes "
        "with several shades. ΔE always works in Lab."
    ),
]


class Gaussian(Value):
    weight: Annotated[float, Field(gt=0)]
    mean: Floats
    covariance: Floats
    """With its eigenvalues floored at about one stored level, squared. With very many channels,
    a learned model keeps only the diagonal."""

    @property
    def matrix(self) -> Array:
        return np.diag(self.covariance) if self.covariance.ndim == 1 else self.covariance


class ColorClass(LabelClass):
    label: Annotated[int, Field(ge=1, le=255)]
    count: Annotated[int, Field(ge=0)]
    """How many pixels were sampled. 0 for a center color."""
    mean: Floats
    sd: Floats
    gaussians: Annotated[tuple[Gaussian, ...], Field(min_length=1)]

    @property
    def identity(self) -> LabelClass:
        return LabelClass(**{name: getattr(self, name) for name in LabelClass.model_fields})


class ColorModel(Value):
    """One or more classes. Get one from `train_color_model`, `fit_color_model` or `color_model`.

    Attributes
    ----------
    method, space : str
        How pixels are told apart, and in which color space distance is measured.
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
    network: Network | None = None
    """What chooses among the classes of a learned model."""

    _omitted_if_default: ClassVar[tuple[str, ...]] = ("network",)

    def index_of(self, label: int) -> int:
        """Internal: the place of a label among the classes."""
        labels = [entry.label for entry in self.classes]
        if label not in labels:
            known = ", ".join(map(str, labels))
            raise ColorProcError(f"label is {label}, but the model's classes are {known}.")
        return labels.index(label)

    def named(self, classes: Sequence[LabelClass]) -> Self:
        """Internal: with these names and colors for its labels, which need no new training."""
        looks = {entry.label: dict(entry) for entry in classes}
        named = tuple(own.model_copy(update=looks.get(own.label)) for own in self.classes)
        return self.model_copy(update={"classes": named})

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
        for covariance in (gaussian.matrix for gaussian in gaussians):
            if covariance.shape != (count, count) or np.linalg.eigvalsh(covariance)[0] <= 0:
                raise ValueError(f"a covariance must be {count} × {count} and positive definite.")
        if self.method == "delta_e" and self.space != "lab":
            raise ValueError("the method delta_e needs the space lab.")
        if (self.network is not None) != (self.method == LEARNED and len(self.classes) > 1):
            raise ValueError("a learned model of several classes, and no other, has a network.")
        if self.network is not None:
            stored = count if self.space == RAW else 3
            if (len(self.network.output), len(self.network.knees)) != (len(self.classes), stored):
                raise ValueError("the network is for other classes or channels than the model's.")
        return self
