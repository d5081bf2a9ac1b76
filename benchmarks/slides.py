"""A generated slide of 50,000 × 50,000 pixels: the first preview, and segmenting all of it."""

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
from skimage import data

import napari_colorproc as cp
from benchmarks.tools import in_new_process, print_table
from napari_colorproc.core.threads import core_count
from napari_colorproc.demo import example_regions

SIDE = 50_000
TILE = 512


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
