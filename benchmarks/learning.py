"""The speed and memory of the learned method, beside the random forest."""

import time
import tracemalloc

import numpy as np

import napari_colorproc as cp
from benchmarks.accuracy import random_forest
from benchmarks.tools import large_image, print_table, race


def examples() -> list[tuple[np.ndarray, np.ndarray]]:
    """Three images of 1024 × 512, each with twelve dabs on its dark, middle and bright parts."""
    found, random = [], np.random.default_rng(0)
    for top in (0, 512, 1024):
        image = np.ascontiguousarray(large_image()[top : top + 512, :1024])
        gray = image.mean(axis=-1)
        thirds = np.digitize(gray, np.quantile(gray, (1 / 3, 2 / 3))) + 1
        strokes = np.zeros(gray.shape, np.uint8)
        for y, x in random.integers(0, gray.shape, (36, 2)):
            strokes[y : y + 14, x : x + 14] = thirds[y, x]
        found.append((image, strokes))
    return found


def main() -> None:
    image, marked = large_image(), examples()
    model, forest = cp.train_color_model(marked), random_forest(marked)
    start = time.perf_counter()
    forest(image)
    peer = 1000 * (time.perf_counter() - start)
    rows: list[list[str]] = []
    for smoothing in (0, 2):
        (ours,) = race(lambda reach=smoothing: cp.segment(image, model, smoothing=reach))
        tracemalloc.start()
        size = cp.segment(image, model, smoothing=smoothing).nbytes
        extra = (tracemalloc.get_traced_memory()[1] - size) >> 20
        tracemalloc.stop()
        task = f"4096 × 4096, three classes, smoothing {smoothing}"
        rows.append([task, f"{ours:.0f}", f"{peer:.0f}", f"{peer / ours:.0f}×", str(extra)])
    ours, peer = race(lambda: cp.train_color_model(marked), lambda: random_forest(marked))
    task = "Training on three images of 1024 × 512"
    rows.append([task, f"{ours:.0f}", f"{peer:.0f}", f"{peer / ours:.0f}×", ""])
    header = ["task", "ms", "random forest, ms", "speed-up", "peak MB beyond the result"]
    print_table("The learned method", header, rows)
