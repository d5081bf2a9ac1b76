"""Finding color cards and correcting by them, beside OpenCV's mcc."""

import time
from collections import Counter
from collections.abc import Callable, Iterator

import cv2
import numpy as np
from skimage import color, data

import napari_colorproc as cp
from benchmarks.tools import print_table, public_data
from napari_colorproc.operations.cards.correction import fit_correction
from napari_colorproc.operations.cards.published import GRID, published_colors

Case = tuple[np.ndarray, np.ndarray | None]
"""A photograph, and the centers of its patches if it has a card."""


def ours(image: np.ndarray) -> np.ndarray | None:
    try:
        return cp.find_color_card(image).centers
    except cp.ColorProcError:
        return None


def opencv(image: np.ndarray) -> np.ndarray | None:
    detector = cv2.mcc.CCheckerDetector.create()
    try:
        if not detector.process(np.ascontiguousarray(image[..., ::-1])):
            return None
    except cv2.error:
        return None
    squares = np.array(detector.getBestColorChecker().getColorCharts())
    return squares.reshape(24, 4, 2).mean(axis=1)[:, ::-1]


def pitch_of(centers: np.ndarray) -> float:
    return float(np.median(np.linalg.norm(np.diff(centers.reshape(4, 6, 2), axis=1), axis=2)))


def verdict(found: np.ndarray | None, truth: np.ndarray | None) -> str:
    if found is None:
        return "none"
    if truth is None or np.linalg.norm(found - truth, axis=1).max() > 0.35 * pitch_of(truth):
        return "wrong"
    return "right"


def variants(image: np.ndarray, truth: np.ndarray, rng: np.random.Generator) -> dict[str, Case]:
    middle, pitch, side = truth.mean(axis=0)[::-1], pitch_of(truth), max(image.shape)

    def seen(slant: float) -> Case:
        turn = np.vstack([cv2.getRotationMatrix2D((0, 0), rng.uniform(0, 360), 0.8), (0, 0, 1)])
        tilt = np.array([(1 - slant, 0, side / 2), (0, 1, side / 2), (0, 0, 1)])
        tilt += np.outer((side / 2, side / 2, 1), (0.1 * slant / pitch, 0, 0))
        matrix = tilt @ turn @ np.array([(1, 0, -middle[0]), (0, 1, -middle[1]), (0, 0, 1)])
        centers = cv2.perspectiveTransform(truth[None, :, ::-1].copy(), matrix)[0, :, ::-1]
        return cv2.warpPerspective(image, matrix, (side, side)), centers

    factor = min(1, 8 / pitch)
    small = cv2.resize(image, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)
    covered, (row, column) = image.copy(), truth[rng.choice([0, 5, 18, 23])].astype(int)
    cv2.circle(covered, (int(column), int(row)), int(2.2 * pitch), (70, 120, 50), -1)
    noisy = 0.3 * image + rng.normal(0, 4, image.shape)
    return {
        "turned": seen(0),
        "turned, in steep perspective": seen(0.45),
        "shrunk to 8 pixels a patch": (small, (truth + 0.5) * factor - 0.5),
        "mirrored, under a blue cast": (
            (image[::-1] * (0.35, 0.7, 1)).astype(np.uint8),
            truth * (-1, 1) + (len(image) - 1, 0),
        ),
        "a corner covered": (covered, truth),
        "dark and noisy": (noisy.clip(0, 255).astype(np.uint8), truth),
    }


def decoys(count: int, rng: np.random.Generator) -> Iterator[Case]:
    """Grids of random colors, or of the card's own in another order, some with its gray row."""
    for number in range(count):
        shape = (4, 6) if number % 2 else tuple(rng.integers(3, 11, 2))
        colors = published_colors()[rng.integers(0, 24, shape)]
        if number % 4 == 0:
            colors = rng.random((*shape, 3))
        elif number % 4 == 1:
            colors = published_colors()[[*rng.permutation(18), *range(18, 24)]].reshape(4, 6, 3)
        image = data.coffee()
        image[20 : 26 + 34 * shape[0], 20 : 26 + 34 * shape[1]] = 20
        for row, column in np.ndindex(*shape):
            image[26 + 34 * row :, 26 + 34 * column :][:28, :28] = 255 * colors[row, column]
        yield image, None


def score(find: Callable[[np.ndarray], np.ndarray | None], cases: list[Case]) -> list[object]:
    verdicts, times = Counter[str](), []
    for image, truth in cases:
        start = time.process_time()
        verdicts[verdict(find(image), truth)] += 1
        times.append(time.process_time() - start)
    return [verdicts["right"], verdicts["wrong"], f"{max(times):.2f}"]


def errors(image: np.ndarray) -> list[float]:
    """Mean ΔE00 by scikit-image: before and after, on the used patches and on all 24."""
    card, known = cp.find_color_card(image), published_colors()
    is_used, after = np.array(card.states) == "used", []
    for index in range(len(GRID)):
        rest = is_used & (np.arange(len(GRID)) != index)
        mapping = fit_correction(card.colors[rest], known[rest]).mapping
        after.append(mapping.of_planes(card.colors[index, :, None])[:, 0])
    apart = [
        color.deltaE_ciede2000(color.rgb2lab(np.array(own)), color.rgb2lab(known))
        for own in (card.colors, after)
    ]
    return [float(own[chosen].mean()) for chosen in (is_used, slice(None)) for own in apart]


def main() -> None:
    if (folder := public_data()) is None:
        return
    cards, rng = folder / "calibration" / "cards", np.random.default_rng(0)
    sets: dict[str, list[Case]] = {"as taken": []}
    empty: list[Case] = [(cp.read_image(p).data, None) for p in sorted(folder.glob("kodak/*.png"))]
    for path in sorted((cards / "images").iterdir()):
        image, table = cp.read_image(path).data, cards / "truth" / f"{path.stem}.csv"
        if not table.exists():
            empty.append((image, None))
            continue
        truth = np.loadtxt(table, delimiter=",", skiprows=1)[:, :2]
        for name, case in {"as taken": (image, truth), **variants(image, truth, rng)}.items():
            sets.setdefault(name, []).append(case)
    sets |= {"no card": empty, "no card, but a grid of colors": list(decoys(100, rng))}
    finders = {"ours": ours} | ({"OpenCV": opencv} if hasattr(cv2, "mcc") else {})
    ours(sets["as taken"][0][0])  # loads the kernels
    header = [text for name in finders for text in (f"{name}: right", "wrong", "slowest, s")]
    rows = (
        [name, len(cases), *(cell for find in finders.values() for cell in score(find, cases))]
        for name, cases in sets.items()
    )
    print_table("Finding color cards", ["photographs", "number", *header], rows)
    medians = np.median([errors(image) for image, _ in sets["as taken"]], axis=0).round(1)
    print_table(
        "The median photograph's mean ΔE00, each patch left out of its own fit",
        ["patches", "before", "after"],
        [["those used", *medians[:2]], ["all 24, clipped and covered too", *medians[2:]]],
    )
