"""Generated slides: segmenting them against merely reading them, alone and on a cluster.

One is mostly glass, and one has a million nuclei to count.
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
from napari_colorproc.core.tiling.threads import core_count
from napari_colorproc.demo import example_regions

TILE = 512
WARM_UP, SMALL, LARGE = 14 * TILE, 24 * TILE, 48 * TILE
NUCLEI_SIDE = 40 * TILE
ONE, SMOOTHED, LEARNED = "one class", "three mixtures, smoothing 1", "learned"
OBJECTS = "learned, with objects"


def write_slide(path: Path, side: int, *, with_glass: bool = False) -> None:
    """JPEG tiles of tissue in eight orientations. With glass, a disc of it covers a quarter."""
    tissue = data.immunohistochemistry()
    turned = [np.rot90(each, turn) for each in (tissue, tissue[::-1]) for turn in range(4)]
    tiles = [imagecodecs.jpeg8_encode(np.ascontiguousarray(tile), 80) for tile in turned]
    glass = np.random.default_rng(0).normal(242, 1.5, tissue.shape).astype(np.uint8)
    bare = imagecodecs.jpeg8_encode(glass, 80)

    def tile_at(row: int, column: int, size: int) -> bytes:
        y, x = (np.arange(TILE) + TILE * at - size / 2 for at in (row, column))
        limit = size**2 / (4 * math.pi)
        if not with_glass or (y**2).max() + (x**2).max() < limit:
            return tiles[(row + 3 * column) % 8]
        if (y**2).min() + (x**2).min() >= limit:
            return bare
        inside = y[:, None] ** 2 + x**2 < limit
        return imagecodecs.jpeg8_encode(np.where(inside[..., None], tissue, glass), 80)

    sides = [math.ceil(side / 4**level) for level in range(math.ceil(math.log(side / 1024, 4)) + 1)]
    with tifffile.TiffWriter(path, bigtiff=True) as tiff:
        for level, size in enumerate(sides):
            count = math.ceil(size / TILE)
            tiff.write(
                (tile_at(row, column, size) for row, column in np.ndindex(count, count)),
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


def recipe_for(title: str) -> cp.Recipe:
    method = {ONE: "mahalanobis", SMOOTHED: "mixture"}.get(title, "learned")
    regions = example_regions()[:1] if title == ONE else example_regions()
    model = cp.fit_color_model(data.immunohistochemistry(), regions, method=method)
    if title == OBJECTS:
        return cp.Recipe().then(cp.find_objects, model=model, diameter=20)
    return cp.Recipe().then(cp.segment, model=model, smoothing=int(title == SMOOTHED))


def timed_run(
    recipe: cp.Recipe,
    path: Path,
    format: str,
    tissue_only: bool = False,
    address: str | None = None,
) -> tuple[float, float]:
    """The seconds that a batch run takes, and this process's processor seconds."""
    with tempfile.TemporaryDirectory(dir=path.parent) as out:
        start, used = time.perf_counter(), time.process_time()
        report = cp.run_batch(
            recipe, path, out, format=format, tissue_only=tissue_only, scheduler=address
        )
        if report.failed:
            raise RuntimeError(report.failed)
        return time.perf_counter() - start, time.process_time() - used


def segment_and_save(
    path: Path, title: str, format: str, tissue_only: bool = False
) -> tuple[float, float]:
    """Seconds for a batch run, with its table and overlay, and the process's peak megabytes."""
    recipe = recipe_for(title)
    # So that no kernel is compiled while the clock runs. Some are used only on large slides.
    warm_up = "tiny.tif" if title in (LEARNED, OBJECTS) else "warm-up.tif"
    timed_run(recipe, path.with_name(warm_up), format, tissue_only)
    return timed_run(recipe, path, format, tissue_only)[0], peak_megabytes()


def against_reading(slides: dict[int, Path]) -> None:
    rows = []
    kinds = [(ONE, "none"), (ONE, "tif"), (SMOOTHED, "tif"), (LEARNED, "tif")]
    runs = [*itertools.product(kinds, slides.items())]
    runs.append(((OBJECTS, "tif"), (WARM_UP, slides[SMALL].with_name("warm-up.tif"))))
    for (title, format), (side, path) in runs:
        reading = merely_read(path)
        seconds, peak = in_new_process(segment_and_save, path, title, format)
        name = title + (", the table alone" if format == "none" else "")
        figures = [f"{seconds:.1f}", f"{1e9 * seconds / side**2:.1f}", f"{reading:.1f}"]
        rows.append([f"{side:,}²", name, *figures, f"{seconds / reading:.2f}", f"{peak:.0f}"])
    header = ["slide", "recipe", "seconds", "ns a pixel", "merely reading, s", "ratio", "peak MB"]
    print_table("Segmenting and saving a slide", header, rows)


def tissue_only(path: Path) -> None:
    write_slide(sparse := path.with_name("sparse.tif"), LARGE, with_glass=True)
    rows = []
    for title in (ONE, SMOOTHED):
        full = in_new_process(segment_and_save, path, title, "tif")[0]
        part = in_new_process(segment_and_save, sparse, title, "tif", True)[0]
        rows.append([title, f"{full:.1f}", f"{part:.1f}", f"{part / full:.2f}"])
    print_table("Tissue only", ["recipe", "all tissue, s", "a quarter tissue, s", "ratio"], rows)


def as_client(path: Path, title: str, address: str) -> tuple[float, float]:
    """The processor seconds of a batch run in this process, and on the workers."""
    from distributed import Client

    recipe = recipe_for(title)
    timed_run(recipe, path.with_name("warm-up.tif"), "tif", address=address)
    with Client(address, set_as_default=False) as client:
        before = sum(client.run(time.process_time).values())
        own = timed_run(recipe, path, "tif", address=address)[1]
        return own, sum(client.run(time.process_time).values()) - before


def on_a_cluster(path: Path) -> None:
    from distributed import LocalCluster

    rows = []
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(path.parent),
    ) as cluster:
        for title in (ONE, SMOOTHED):
            own, others = in_new_process(as_client, path, title, cluster.scheduler_address)
            rows.append([title, f"{own:.1f}", f"{others:.1f}", f"{own / (own + others):.1%}"])
    header = ["recipe", "the client, s", "two workers, s", "the client's share"]
    print_table("Processor time on a cluster", header, rows)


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

    with tempfile.TemporaryDirectory() as folder:
        write_slide(Path(folder, "tiny.tif"), 1100)
        write_slide(Path(folder, "warm-up.tif"), WARM_UP)
        slides = {side: Path(folder, f"{side}.tif") for side in (SMALL, LARGE)}
        for side, path in slides.items():
            write_slide(path, side)
        against_reading(slides)
        waited = in_new_process(first_preview, slides[LARGE])
        print(f"\nFrom drawing a region on the larger slide to its first preview: {waited:.2f} s.")
        tissue_only(slides[LARGE])
        on_a_cluster(slides[LARGE])
    count_nuclei()
