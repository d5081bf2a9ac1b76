"""Dice scores on labelled images: from each one's own strokes, and from those on three others."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

import napari_colorproc as cp
from benchmarks.tools import print_table, public_data

SETS = ("wbc", "monuseg", "grabcut", "coffee")
STUDIES = {
    "smears 1": ("wbc", "d1"),
    "smears 2": ("wbc", "d2"),
    "tissue": ("monuseg", ""),
    "leaves": ("coffee", ""),
}
RANDOM_FOREST = {"wbc": 0.876, "monuseg": 0.746, "grabcut": 0.799}
"""The recorded scores of `random_forest`, which the tests compare against."""
LESION = 3

Pairs = Sequence[tuple[np.ndarray, np.ndarray]]
Trainer = Callable[[Pairs], Callable[[np.ndarray], np.ndarray]]
"""From images with their strokes, to what segments an image."""


class Labelled(NamedTuple):
    image: np.ndarray
    strokes: np.ndarray
    truth: np.ndarray


def learned(examples: Pairs) -> Callable[[np.ndarray], np.ndarray]:
    return partial(cp.segment, model=cp.train_color_model(examples), smoothing=2)


def mixture(examples: Pairs) -> Callable[[np.ndarray], np.ndarray]:
    return partial(cp.segment, model=cp.train_color_model(examples, method="mixture"), smoothing=3)


def random_forest(examples: Pairs) -> Callable[[np.ndarray], np.ndarray]:
    """scikit-image's trainable segmentation."""
    from skimage.feature import multiscale_basic_features
    from skimage.future import predict_segmenter
    from sklearn.ensemble import RandomForestClassifier

    features = partial(multiscale_basic_features, sigma_min=1, sigma_max=8, channel_axis=-1)
    forest = RandomForestClassifier(50, random_state=0, n_jobs=-1).fit(
        np.concatenate([features(image)[strokes > 0] for image, strokes in examples]),
        np.concatenate([strokes[strokes > 0] for _, strokes in examples]),
    )
    return lambda image: predict_segmenter(features(image), forest)


def read_set(folder: Path, prefix: str = "") -> list[Labelled]:
    return [
        Labelled(
            np.array(Image.open(path).convert("RGB")),
            *(
                np.array(Image.open(folder / part / f"{path.stem}.png"))
                for part in ("strokes", "truth")
            ),
        )
        for path in sorted((folder / "images").glob(f"{prefix}*"))
    ]


def dice(labels: np.ndarray, truth: np.ndarray) -> float:
    """The mean over an image's object classes, on its scored pixels."""
    labels, truth = labels[truth > 0], truth[truth > 0]
    pairs = [(labels == value, truth == value) for value in np.unique(truth[truth > 1])]
    return float(np.mean([2 * (a & b).sum() / (a.sum() + b.sum()) for a, b in pairs]))


def own_score(images: Sequence[Labelled], train: Trainer) -> float:
    return float(np.mean([dice(train([own[:2]])(own.image), own.truth) for own in images]))


def on_unseen(
    images: Sequence[Labelled], train: Trainer
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Labels and truth of all the other images, for four evenly spread runs of three."""
    for first in np.linspace(0, len(images) - 3, 4).astype(int):
        segment = train([own[:2] for own in images[first : first + 3]])
        for other in (*images[:first], *images[first + 3 :]):
            yield segment(other.image), other.truth


def study_scores(images: Sequence[Labelled], train: Trainer) -> tuple[float, np.ndarray]:
    """The mean Dice, and (found, true) rows of the percent of all objects that is lesion."""
    scores, percents = [], []
    for pair in on_unseen(images, train):
        scores.append(dice(*pair))
        percents.append([100 * np.sum(one == LESION) / max(np.sum(one > 1), 1) for one in pair])
    return float(np.mean(scores)), np.array(percents)


def main() -> None:
    if (data := public_data()) is None:
        return
    folder, ways = data / "segmentation", (learned, mixture, random_forest)
    header = ["learned", "mixture", "random forest"]
    print_table(
        "Dice from each image's own strokes",
        ["set", *header],
        (
            [name, *(f"{own_score(read_set(folder / name), way):.3f}" for way in ways)]
            for name in SETS
        ),
    )
    rows = []
    for name, (subfolder, prefix) in STUDIES.items():
        scores = [study_scores(read_set(folder / subfolder, prefix), way) for way in ways]
        rows.append([f"{name}, Dice", *(f"{score:.3f}" for score, _ in scores)])
        if name == "leaves":
            errors = [np.abs(np.diff(percents)).mean() for _, percents in scores]
            healthy = [percents[percents[:, 1] == 0, 0].mean() for _, percents in scores]
            rows.append(["leaves, error of the lesion's percent", *(f"{e:.1f}" for e in errors)])
            rows.append(["healthy leaves, percent lesion", *(f"{h:.1f}" for h in healthy)])
    print_table("On unseen images", ["set", *header], rows)
