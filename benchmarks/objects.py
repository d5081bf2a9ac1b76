"""Counting: accuracy beside scikit-image's distance watershed, and speed beside its pipeline."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage, sparse
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.spatial import KDTree
from skimage.feature import peak_local_max
from skimage.measure import regionprops_table
from skimage.segmentation import watershed

import napari_colorproc as cp
from benchmarks.accuracy import Labelled, read_set
from benchmarks.tools import print_table, public_data, race

DIAMETERS = {"nuclei": 20, "ki67": 30, "blood": 72}
NEGATIVE, POSITIVE, RED_CELL = 2, 3, 2
PROPERTIES = (
    *("area", "centroid", "perimeter", "equivalent_diameter_area", "solidity"),
    *("axis_major_length", "axis_minor_length", "intensity_mean"),
)

Finder = Callable[[np.ndarray, cp.ColorModel, int], tuple[np.ndarray, np.ndarray]]
"""From an image, a model and a diameter to labels, and the class of each label."""


def ours(
    image: np.ndarray, model: cp.ColorModel, diameter: int, *, estimate: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    found = cp.find_objects(image, model, background=1, diameter=None if estimate else diameter)
    return found.labels, found.classes


def distance_watershed(mask: np.ndarray, diameter: int) -> np.ndarray:
    distances = ndimage.distance_transform_edt(mask)
    peaks = peak_local_max(distances, min_distance=diameter // 3, exclude_border=False)
    seeds = np.zeros(mask.shape, np.int32)
    seeds[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return watershed(-distances, seeds, mask=mask)


def peer(image: np.ndarray, model: cp.ColorModel, diameter: int) -> tuple[np.ndarray, np.ndarray]:
    """On the same model's mask, with holes filled and specks dropped."""
    classes = cp.segment(image, model, smoothing=2)
    labels = distance_watershed(ndimage.binary_fill_holes(classes > 1), diameter)
    labels[(np.bincount(labels.ravel()) < 0.15 * diameter**2)[labels]] = 0
    votes = overlaps(labels, classes)
    votes[:, :2] = 0
    return labels, votes.argmax(axis=1)


def overlaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """How many pixels have each pair of labels."""
    places = first.ravel().astype(int), second.ravel().astype(int)
    return sparse.coo_array((np.ones(first.size), places)).toarray()


def outline_scores(labels: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """The aggregated Jaccard index (Kumar et al., 2017), and F1 at a Jaccard index over 0.5."""
    table = overlaps(truth, labels)
    true_areas, areas = table.sum(axis=1)[1:], table.sum(axis=0)[1:]
    common = table[1:, 1:][true_areas > 0][:, areas > 0]
    true_areas, areas = true_areas[true_areas > 0], areas[areas > 0]
    if not common.any():
        return 0.0, 0.0
    jaccard = common / (np.add.outer(true_areas, areas) - common)
    met = np.flatnonzero(common.any(axis=1))
    partners = jaccard[met].argmax(axis=1)
    inside = common[met, partners].sum()
    strays = areas.sum() - areas[np.unique(partners)].sum()
    union = true_areas.sum() + areas[partners].sum() - inside + strays
    return inside / union, 2 * np.sum(jaccard > 0.5) / (len(true_areas) + len(areas))


def read_points(folder: Path) -> list[Labelled]:
    """A set whose truth is rows of (row, column, class)."""
    return [
        Labelled(
            np.array(Image.open(path).convert("RGB")),
            np.array(Image.open(folder / "strokes" / f"{path.stem}.png")),
            np.loadtxt(folder / "truth" / f"{path.stem}.csv", delimiter=",", skiprows=1, ndmin=2),
        )
        for path in sorted((folder / "images").iterdir())
    ]


def points_on_unseen(
    images: Sequence[Labelled], find: Finder, diameter: int
) -> Iterator[tuple[np.ndarray, Labelled]]:
    """Rows of (row, column, class) in all other images, for three evenly spread runs of three."""
    for first in np.linspace(0, len(images) - 3, 3).astype(int):
        model = cp.train_color_model([own[:2] for own in images[first : first + 3]])
        for other in (*images[:first], *images[first + 3 :]):
            labels, classes = find(other.image, model, diameter)
            found = regionprops_table(labels, properties=("label", "centroid"))
            columns = found["centroid-0"], found["centroid-1"], classes[found["label"]]
            yield np.column_stack(columns), other


def point_f1(results: Sequence[tuple[np.ndarray, Labelled]], label: int, reach: float) -> float:
    """Centers match one to one within the reach. Within it of the border, a miss is no error."""
    hits = errors = 0
    for points, own in results:
        found, true = (rows[rows[:, 2] == label, :2] for rows in (points, own.truth))
        near = np.zeros((len(found), len(true)), bool)
        for row, columns in zip(near, KDTree(true).query_ball_point(found, reach), strict=True):
            row[columns] = True
        partners = maximum_bipartite_matching(sparse.csr_array(near), perm_type="column")
        missed = np.vstack([found[partners < 0], np.delete(true, partners[partners >= 0], axis=0)])
        hits += np.sum(partners >= 0)
        errors += np.sum(np.minimum(missed, own.image.shape[:2] - missed).min(axis=1) >= reach)
    return 2 * hits / (2 * hits + errors)


def percent_positive(points: np.ndarray) -> float:
    return 100 * np.sum(points[:, 2] == POSITIVE) / max(len(points), 1)


def accuracy(folder: Path, find: Finder) -> list[str]:
    outlines = [
        outline_scores(
            find(own.image, cp.train_color_model([own[:2]]), DIAMETERS["nuclei"])[0], own.truth
        )
        for own in read_set(folder / "nuclei")
    ]
    ki67, blood = (
        list(points_on_unseen(read_points(folder / name), find, DIAMETERS[name]))
        for name in ("ki67", "blood")
    )
    scores = [
        *np.mean(outlines, axis=0),
        *(point_f1(ki67, label, DIAMETERS["ki67"] / 2) for label in (NEGATIVE, POSITIVE)),
        point_f1(blood, RED_CELL, DIAMETERS["blood"] / 2),
    ]
    error = np.mean([abs(percent_positive(at) - percent_positive(own.truth)) for at, own in ki67])
    return [*(f"{score:.3f}" for score in scores), f"{error:.1f}"]


def drawn_nuclei(side: int = 4096) -> tuple[np.ndarray, np.ndarray]:
    """An image, and a mask of scattered discs 20 pixels wide that cover a quarter of it."""
    random = np.random.default_rng(0)
    mask = ndimage.distance_transform_edt(random.random((side, side)) > 0.0009) <= 10
    image = np.where(mask[..., None], np.uint8([80, 50, 130]), np.uint8([220, 180, 210]))
    return image + random.integers(0, 20, image.shape, np.uint8), mask


def print_speed() -> None:
    image, mask = drawn_nuclei()

    def with_ours() -> object:
        return cp.find_objects(image, mask, diameter=20).table()

    # The peer is given its seeds, so that it is timed for these three steps alone.
    seeds = ndimage.label(ndimage.distance_transform_edt(mask) > 9.5)[0]

    def with_peer() -> object:
        labels = watershed(-ndimage.distance_transform_edt(mask), seeds, mask=mask)
        return regionprops_table(labels, image, PROPERTIES)

    own, other = race(with_ours, with_peer, rounds=2)
    header = ["mask", "ours, ms", "scipy and scikit-image, ms", "ratio"]
    row = ["4096 × 4096", f"{own:.0f}", f"{other:.0f}", f"{other / own:.1f}"]
    print_table("Splitting and measuring", header, [row])


def print_accuracy(folder: Path) -> None:
    finders: dict[str, Finder] = {
        "ours": ours,
        "ours, diameter estimated": partial(ours, estimate=True),
        "distance watershed": peer,
    }
    header = ["method", "nuclei AJI", "nuclei F1", "Ki-67 negative F1", "Ki-67 positive F1"]
    rows = ([name, *accuracy(folder, find)] for name, find in finders.items())
    print_table("Counting", [*header, "red cells F1", "Ki-67 index error"], rows)


def main() -> None:
    print_speed()
    if (data := public_data()) is not None:
        print_accuracy(data / "counting")
