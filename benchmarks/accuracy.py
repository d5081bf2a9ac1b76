"""Dice scores on labelled images: each is fitted on its own strokes."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

import napari_colorproc as cp
from benchmarks.tools import print_table, public_data

RANDOM_FOREST = {"wbc": 0.876, "monuseg": 0.746, "grabcut": 0.799}
"""The recorded scores of `random_forest`, which the tests compare against."""

Segmenter = Callable[[np.ndarray, np.ndarray], np.ndarray]


def ours(image: np.ndarray, strokes: np.ndarray) -> np.ndarray:
    return cp.segment(image, cp.fit_color_model(image, strokes, method="mixture"), smoothing=3)


def random_forest(image: np.ndarray, strokes: np.ndarray) -> np.ndarray:
    """scikit-image's trainable segmentation."""
    from skimage.feature import multiscale_basic_features
    from skimage.future import fit_segmenter, predict_segmenter
    from sklearn.ensemble import RandomForestClassifier

    features = multiscale_basic_features(image, sigma_min=1, sigma_max=8, channel_axis=-1)
    forest = RandomForestClassifier(50, random_state=0, n_jobs=-1)
    return predict_segmenter(features, fit_segmenter(strokes, features, forest))


def score_set(folder: Path, segmenter: Segmenter = ours) -> float:
    """The mean over images of the mean Dice of their object classes, over scored pixels."""
    scores = []
    for path in sorted((folder / "images").iterdir()):
        truth, strokes = (
            np.array(Image.open(folder / part / f"{path.stem}.png"))
            for part in ("truth", "strokes")
        )
        labels = segmenter(np.array(Image.open(path).convert("RGB")), strokes)[truth > 0]
        truth = truth[truth > 0]
        pairs = [(labels == value, truth == value) for value in np.unique(truth[truth > 1])]
        scores.append(np.mean([2 * (a & b).sum() / (a.sum() + b.sum()) for a, b in pairs]))
    return float(np.mean(scores))


def main() -> None:
    if (folder := public_data()) is None:
        return
    rows = []
    for name in RANDOM_FOREST:
        own, forest = (
            score_set(folder / "segmentation" / name, way) for way in (ours, random_forest)
        )
        rows.append([name, f"{own:.3f}", f"{forest:.3f}", f"{own - forest:+.3f}"])
    print_table("Segmentation, mean Dice", ["set", "ours", "random forest", "gain"], rows)
