"""What the benchmarks share: the test image, timing and Markdown tables."""

import multiprocessing
import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from skimage import data

from napari_colorproc.core.tiling.threads import core_count

SIDE = 4096


@cache
def large_image(dtype: str = "uint8") -> np.ndarray:
    """Four photographs, enlarged and tiled to 4096 × 4096, with fresh noise of 2 levels."""
    photos = (data.immunohistochemistry(), data.astronaut(), data.coffee(), data.chelsea())
    quarters = [np.array(Image.fromarray(photo).resize((SIDE // 4,) * 2)) for photo in photos]
    tiled = np.tile(np.vstack([np.hstack(quarters[:2]), np.hstack(quarters[2:])]), (2, 2, 1))
    noise = 2 * np.random.default_rng(0).standard_normal(tiled.shape, np.float32)
    unit = np.clip(tiled + noise, 0, 255) / np.float32(255)
    return unit if dtype == "float32" else np.rint(unit * np.iinfo(dtype).max).astype(dtype)


def race(*runners: Callable[[], object], rounds: int = 7) -> list[float]:
    """The median milliseconds of each, run in turn after a first run that is not counted."""
    times: list[list[float]] = [[] for _ in runners]
    for round_ in range(rounds + 1):
        for runner, taken in zip(runners, times, strict=True):
            if round_ > 3 and taken[-1] > 500:  # slow ones vary little
                continue
            start = time.perf_counter()
            runner()
            taken.append(1000 * (time.perf_counter() - start))
    return [float(np.median(taken[1:])) for taken in times]


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def public_data() -> Path | None:
    folder = os.environ.get("COLORPROC_TEST_DATA")
    if not folder:
        print("\nSkipped a table that needs the public data: set COLORPROC_TEST_DATA.")
    return Path(folder) if folder else None


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    packages = (
        "numpy",
        "numba",
        "opencv-python-headless",
        "scipy",
        "scikit-image",
        "pillow",
        "napari",
    )
    return (
        f"{names[0] if names else platform.processor()}, {core_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}, "
        + ", ".join(f"{p} {version(p)}" for p in packages)
    )


def processor_ticks() -> np.ndarray:
    """The time that a virtual machine's host has withheld, and the time that was asked for."""
    stat = Path("/proc/stat")
    ticks = np.array(stat.read_text().split()[1:9], int) if stat.exists() else np.zeros(8, int)
    return np.array([ticks[7], ticks.sum() - ticks[3:5].sum()])


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """For what must not be helped, or burdened, by all that ran before."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
