"""A generated slide of 50,000 × 50,000 pixels: the first preview, and segmenting all of it.

A second slide has a million nuclei to count.
"""

import itertools
import math
import resource
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from skimage import data, draw

import napari_colorproc as cp
from benchmarks.tools import in_new_process, print_table
from napari_colorproc.core.threads import core_count
from napari_colorproc.demo import example_regions

SIDE = 50_000
TILE = 512
NUCLEI_SIDE = 40 * TILE


def write_slide(path: Path, side: int) -> None:
    """JPEG tiles of tissue in eight orientations, with no glass, which would be quicker."""
    tissue = data.immunohistochemistry()
    turned = [np.rot90(each, turn) for each in (tissue, tissue[::-1]) for turn in range(4)]
    tiles = [imagecodecs.jpeg8_encode(np.ascontiguousarray(tile), 80) for tile in turned]
    sides = [math.ceil(side / 4**level) for level in range(math.ceil(math.log(side / 1024, 4)) + 1)]
    with tifffile.TiffWriter(path, bigtiff=True) as tiff:
        for level, size in enumerate(sides):
            tiff.write(
                itertools.islice(itertools.cycle(tiles), math.ceil(size / TILE) ** 2),
                shape=(size, size, 3),
                dtype=np.uint8,
                tile=(TILE, TILE),
                compression="jpeg",
                photometric="rgb",
                **({"subfiletype": 1} if level else {"subifds": len(sides) - 1}),
            )


def merely_read(path: Path) -> float:
    """Seconds for tifffile to decode every full-resolution tile on all cores, and keep none."""
    start = time.perf_counter()
    with tifffile.TiffFile(path) as tiff, ThreadPoolExecutor(core_count()) as pool:
        page = tiff.pages[0]

        def decode(index: int) -> None:
            with path.open("rb") as file:
                file.seek(page.dataoffsets[index])
                page.decode(
                    file.read(page.databytecounts[index]), index, jpegtables=page.jpegtables
                )

        list(pool.map(decode, range(len(page.dataoffsets))))
    return time.perf_counter() - start


def segment_and_save(path: Path, method: str, smoothing: float) -> tuple[float, float]:
    """Seconds for a batch run, with its table and overlay, and the process's peak megabytes."""
    regions = example_regions() if method == "mixture" else example_regions()[:1]
    model = cp.fit_color_model(data.immunohistochemistry(), regions, method=method)
    recipe = cp.Recipe().then(cp.segment, model=model, smoothing=smoothing)
    with tempfile.TemporaryDirectory(dir=path.parent) as out:
        write_slide(small := Path(out, "small.tif"), 1100)
        cp.run_batch(recipe, small, out)  # so that no kernel is compiled while the clock runs
        start = time.perf_counter()
        report = cp.run_batch(recipe, path, out)
        seconds = time.perf_counter() - start
    if report.failed:
        raise RuntimeError(report.failed)
    return seconds, peak_megabytes()


def write_nuclei(path: Path, side: int) -> int:
    """Blue and brown discs, 14 pixels wide, in pairs that overlap. It gives their number."""
    tile = np.full((TILE, TILE, 3), 240, np.uint8)
    centers = [(y, x) for y in range(10, 500, 19) for x in range(12, 490, 39)]
    for index, (y, x) in enumerate(centers):
        for shift in (0, 11):
            tile[draw.disk((y, x + shift), 7)] = (70, 80, 150) if index % 4 else (120, 75, 40)
    count = (side // TILE) ** 2
    tifffile.imwrite(
        path,
        itertools.repeat(imagecodecs.jpeg8_encode(tile, 90), count),
        shape=(side, side, 3),
        dtype=np.uint8,
        tile=(TILE, TILE),
        compression="jpeg",
        photometric="rgb",
    )
    return 2 * len(centers) * count


def count_and_save(path: Path) -> tuple[int, float, float]:
    """The rows of objects.csv, the seconds for the batch run, and the peak megabytes."""
    recipe = (
        cp.Recipe()
        .then(cp.threshold_channel, channel="R", threshold=0.7, invert=True)
        .then(cp.find_objects, diameter=14, classify_by="DAB", thresholds=[0.4])
    )
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        write_nuclei(small := Path(folder, "small.tif"), TILE)
        cp.run_batch(recipe, small, Path(folder, "warm-up"))
        start = time.perf_counter()
        report = cp.run_batch(recipe, path, Path(folder, "out"))
        seconds = time.perf_counter() - start
        if report.failed:
            raise RuntimeError(report.failed)
        with report.table.with_name("objects.csv").open("rb") as file:
            return sum(1 for _ in file) - 1, seconds, peak_megabytes()


def count_nuclei() -> None:
    with tempfile.TemporaryDirectory() as folder:
        drawn = write_nuclei(path := Path(folder, "nuclei.tif"), NUCLEI_SIDE)
        found, seconds, peak = in_new_process(count_and_save, path)
    print_table(
        "Counting a slide's nuclei, with their rows and mask",
        ["slide", "drawn", "rows", "seconds", "peak MB"],
        [[f"{NUCLEI_SIDE:,}²", f"{drawn:,}", f"{found:,}", f"{seconds:.0f}", f"{peak:.0f}"]],
    )


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # unlike ru_maxrss, this starts anew in a new process
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def main() -> None:
    from benchmarks.interface import first_preview

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for side in (round(SIDE / 10**0.5), SIDE):
            write_slide(path := Path(folder, f"{side}.tif"), side)
            for title, *recipe in (
                ("one class", "mahalanobis", 0),
                ("three mixtures, smoothing 1", "mixture", 1),
            ):
                reading = merely_read(path)
                seconds, peak = in_new_process(segment_and_save, path, *recipe)
                rows.append(
                    [
                        f"{side:,}²",
                        title,
                        f"{seconds:.1f}",
                        f"{1e9 * seconds / side**2:.1f}",
                        f"{reading:.1f}",
                        f"{seconds / reading:.2f}",
                        f"{peak:.0f}",
                    ]
                )
        waited = in_new_process(first_preview, path)
    header = ["slide", "recipe", "seconds", "ns a pixel", "merely reading, s", "ratio", "peak MB"]
    print_table("Segmenting and saving a slide", header, rows)
    print(f"\nFrom drawing a region on the larger slide to its first preview: {waited:.2f} s.")
    count_nuclei()
