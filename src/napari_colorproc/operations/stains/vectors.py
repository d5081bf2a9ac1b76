"""`Stains`: the directions of two or three stains in optical density, and the published sets."""

import itertools
import re
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import BeforeValidator, field_validator, model_validator

from napari_colorproc.core.declaring.fitted_values import Floats, Value
from napari_colorproc.core.declaring.parameters import Help
from napari_colorproc.core.declaring.typed_colors import to_hex
from napari_colorproc.core.errors import ColorProcError, describe_unknown, require_text
from napari_colorproc.core.image.legend import Channel
from napari_colorproc.core.tiling.windows import Array

_LEAST_ANGLE = 3.0
RESIDUAL = Channel("Residual", -0.3, 0.3, ("#c020c0", "white", "#20a000"))


class Stains(Value):
    """Two or three stains. Get them from `estimate_stains` or `Stains.preset`, or make them.

    Attributes
    ----------
    names : tuple of str
    vectors : array
        A row for each stain: its optical density in red, green and blue, scaled to length 1.
    background : array or None
        The color of empty glass, as fractions of white, where that is known.
    strengths : array or None
        Each stain's 99th percentile density in the image that it was estimated on.
    source : str
        Where the vectors come from.
    """

    names: tuple[str, ...]
    vectors: Floats
    background: Floats | None = None
    strengths: Floats | None = None
    source: str = ""

    @field_validator("vectors")
    @classmethod
    def _unit_rows(cls, vectors: Array) -> Array:
        if vectors.shape not in ((2, 3), (3, 3)) or not vectors.any(axis=1).all():
            raise ValueError("must be two or three rows of three numbers, none of them all 0.")
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        # Rows that are scaled already stay exactly as they are, however often they are saved.
        vectors = vectors / np.where(np.abs(lengths - 1) < 1e-12, 1, lengths)
        vectors.flags.writeable = False
        return vectors

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.names) != len(self.vectors):
            raise ValueError(f"there are {len(self.names)} names for {len(self.vectors)} vectors.")
        for (one, u), (other, v) in itertools.combinations(
            zip(self.names, self.vectors, strict=True), 2
        ):
            if (angle := np.degrees(np.arccos(min(abs(u @ v), 1)))) < _LEAST_ANGLE:
                raise ValueError(
                    f"{one} and {other} are nearly parallel ({angle:.1f}° apart), so they cannot "
                    "be told apart. Use stains, or regions, that differ more in color."
                )
        if abs(np.linalg.det(self.matrix)) < 0.005:
            raise ValueError("one stain is nearly a mix of the other two. Leave one out.")
        for name, size in (("background", 3), ("strengths", len(self.names))):
            numbers = getattr(self, name)
            if numbers is not None and (numbers.shape != (size,) or numbers.min() <= 0):
                raise ValueError(f"{name} must be {size} numbers above 0.")
        return self

    @property
    def matrix(self) -> Array:
        """Three unit rows. With two stains the third is their cross product: the residual."""
        if len(self.vectors) == 3:
            return self.vectors
        across = np.cross(self.vectors[0], self.vectors[1])
        return np.vstack([self.vectors, across / np.linalg.norm(across)])

    @classmethod
    def preset(cls, name: str) -> "Stains":
        """A published set, such as "H&E" or "H-DAB". An unknown name lists them all."""
        require_text(name, "name")
        plain = {re.sub(r"\W|_", "", known).lower(): known for known in PRESETS}
        known = plain.get(re.sub(r"\W|_", "", name).lower())
        if known is None:
            raise ColorProcError(f"The stain set {describe_unknown(name, PRESETS)}")
        source, stains = PRESETS[known]
        return cls(names=tuple(stains), vectors=list(stains.values()), source=source)

    @classmethod
    def from_qupath(cls, text: str) -> "Stains":
        """Read vectors as QuPath prints them: its script command, or one line for each."""
        require_text(text, "text")
        stains: list[tuple[str, list[float]]] = []
        background = None
        for label, values in _labeled_triples(text):
            if label.lower() == "background":
                background = np.array(values) / (255 if max(values) <= 255 else 65535)
            elif label.lower() != "residual":
                stains.append((label or f"Stain {len(stains) + 1}", values))
        if len(stains) not in (2, 3):
            raise ColorProcError(
                f"The text holds {len(stains)} stain vector(s), where 2 or 3 are needed. Paste "
                "lines such as: Hematoxylin: 0.651 0.701 0.29"
            )
        labels, vectors = zip(*stains, strict=True)
        return cls(names=labels, vectors=vectors, background=background, source="pasted")


def _labeled_triples(text: str) -> list[tuple[str, list[float]]]:
    """Each three numbers with their label. Numbers within a name belong to the name."""
    text = text.replace("\\", "")
    fields = dict(re.findall(r'"([^"]*)"\s*:\s*"([^"]*)"', text))
    entries = [
        (fields.get(key.replace("Values", "Stain"), "") if key != "Background" else key, value)
        for key, value in fields.items()
        if re.fullmatch(r"Values \d|Background", key)
    ]
    if entries:
        return [(name.strip(), values) for name, value in entries for _, values in _triples(value)]
    return _triples(text)


def _triples(text: str) -> list[tuple[str, list[float]]]:
    number = r"[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?"
    triple = rf"({number})[,;]?[ \t]+({number})[,;]?[ \t]+({number})"
    # The last three of a run of numbers, and none that a colon shows to be part of a label.
    end = r"(?![.,]?\d|[ \t]+[-+]?[.,]?\d|[ \t]*:)"
    text = re.sub(r"(?<=\d),(?=-?\d*\.\d)", " ", text)
    found = re.findall(rf"""([^\n:",{{]*?)["\s:(\[]*(?<![\d.]){triple}{end}""", text)
    return [
        (label.strip(" \t\r'"), [float(n.replace(",", ".")) for n in numbers])
        for label, *numbers in found
    ]


def density_channels(stains: Stains) -> list[Channel]:
    """Each stain from white to its own color, and the residual if there is one."""
    channels = [
        Channel(
            name,
            0,
            1.5,
            tuple(to_hex(10 ** (-density * vector)) for density in np.linspace(0, 1.5, 9)),
        )
        for name, vector in zip(stains.names, stains.vectors, strict=True)
    ]
    return [*channels, RESIDUAL][:3]


_RUIFROK = "Ruifrok and Johnston, Anal. Quant. Cytol. Histol. 23:291, 2001"
_LANDINI = "G. Landini's Colour Deconvolution for ImageJ, as listed in scikit-image"
_H = {"Hematoxylin": (0.650, 0.704, 0.286)}
_E = {"Eosin": (0.072, 0.990, 0.105)}
_DAB = {"DAB": (0.268, 0.570, 0.776)}

PRESETS: dict[str, tuple[str, dict[str, tuple[float, float, float]]]] = {
    "H&E": (_RUIFROK, _H | _E),
    "H-DAB": (_RUIFROK, _H | _DAB),
    "H&E-DAB": (_RUIFROK, _H | _E | _DAB),
    "H-AEC": (_LANDINI, _H | {"AEC": (0.2743, 0.6796, 0.6803)}),
    "H-PAS": (
        _LANDINI,
        {"Hematoxylin": (0.644211, 0.716556, 0.266844), "PAS": (0.175411, 0.972178, 0.154589)},
    ),
    "Alcian blue-H": (
        _LANDINI,
        {
            "Alcian blue": (0.874622, 0.457711, 0.158256),
            "Hematoxylin": (0.552556, 0.7544, 0.353744),
        },
    ),
    "Azan-Mallory": (
        _LANDINI,
        {
            "Aniline blue": (0.853033, 0.508733, 0.112656),
            "Azocarmine": (0.092899, 0.866201, 0.490985),
            "Orange G": (0.107328, 0.367654, 0.923748),
        },
    ),
    "Fast red-Fast blue-DAB": (
        _LANDINI,
        {"Fast red": (0.213939, 0.851127, 0.477940), "Fast blue": (0.748903, 0.606242, 0.267311)}
        | _DAB,
    ),
    "Feulgen-Light green": (
        _LANDINI,
        {"Feulgen": (0.464209, 0.830083, 0.308272), "Light green": (0.947055, 0.253738, 0.196508)},
    ),
    "Giemsa": (
        _LANDINI,
        {"Methylene blue": (0.834750, 0.513556, 0.196330), "Eosin": (0.092789, 0.954111, 0.283111)},
    ),
    "Masson trichrome": (
        _LANDINI,
        {
            "Methyl blue": (0.799511, 0.591352, 0.105287),
            "Ponceau fuchsin": (0.099972, 0.737386, 0.668033),
        },
    ),
    "Methyl green-DAB": (_LANDINI, {"Methyl green": (0.98003, 0.144316, 0.133146)} | _DAB),
}


def _read(value: Any) -> Any:
    return Stains.preset(value) if isinstance(value, str) else value


StainsLike: TypeAlias = Annotated[
    Stains | None,
    BeforeValidator(_read),
    Help('`Stains`, or a preset\'s name such as "H&E" or "H-DAB". None estimates two stains.'),
]
