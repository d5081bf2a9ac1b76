"""Speed as a user feels it. Drawing is left out: this uses napari's viewer model, not a canvas."""

import ctypes
import gc
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.tools import in_new_process, large_image, print_table

CANVAS = (1000, 1400)
EXAMPLES = [[(400, 760), (460, 840)]], [[(100, 100), (200, 300)]]


@cache
def _application() -> Any:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    os.environ["COLORPROC_STATE_DIR"] = tempfile.mkdtemp()
    from qtpy.QtCore import QTimer
    from qtpy.QtWidgets import QApplication

    application = QApplication([])
    QTimer(application).start(4)  # wakes the idle loop, so that a hold can be told from a rest
    return application


def new_viewer(image: np.ndarray | None) -> Any:
    from napari.components import ViewerModel

    _application()
    viewer = ViewerModel()
    viewer.canvas.size = CANVAS
    if image is not None:
        viewer.add_image(image)
    return viewer


class Clock:
    """Runs Qt's event loop, and notes the longest time for which it could not turn."""

    def __init__(self) -> None:
        self.longest_hold = 0.0

    def run(self, action: Callable[[], object], until: Callable[[], object]) -> float:
        """Milliseconds from the start of `action` until `until` holds."""
        from qtpy.QtCore import QEventLoop

        start = last = time.perf_counter()
        action()
        flags = QEventLoop.ProcessEventsFlag.AllEvents
        while True:
            _application().processEvents(flags)
            _application().sendPostedEvents(None, 52)  # DeferredDelete
            now = time.perf_counter()
            self.longest_hold, last = max(self.longest_hold, 1000 * (now - last)), now
            if until():
                return 1000 * (now - start)
            if now - start > 300:
                raise TimeoutError
            # Asleep between events, as napari is. Polling would take a core from the work.
            flags = QEventLoop.ProcessEventsFlag.WaitForMoreEvents

    def rest(self, dock: Any, action: Callable[[], object] = tuple) -> float:
        return self.run(action, lambda: not dock.is_busy)


def with_control(viewer: Any, title: str) -> tuple[Any, Callable[[int], object]]:
    """A dock, and what moves its main control to the nth place."""
    from napari_colorproc.plugin.docks.frame.registry import open_dock

    dock = open_dock(viewer, title.split(",")[0])
    if title.startswith("Segment"):
        for corners in EXAMPLES[: 2 if "two" in title else 1]:
            dock.classes.use(viewer.add_shapes(corners))
        field = dock.form["smoothing"] if "two" in title else dock.pages.current().tolerance
        return dock, lambda n: field.slider.setValue(field.slider.maximum() // 6 + n % 11)
    if title.startswith("Adjust"):
        dock.pages.choice.value = "apply_curves"
        return dock, lambda n: dock.pages.current().editor.move_current(0, 0.01 * (1 + n % 20))
    if title == "Stains":
        return dock, lambda n: dock.stain.set_value(n % 2)
    if title == "Explore":
        return dock, lambda n: dock.form["space"].set_value(list(dock.form["space"].titles)[n % 18])
    name, first = {"Pseudocolor": ("gamma", 60), "Quantize": ("colors", 234)}[title]
    return dock, lambda n: dock.form[name].slider.setValue(first + n % 20)


def slider_row(title: str, moves: int = 21) -> list[str]:
    image = large_image()
    viewer = new_viewer(np.ascontiguousarray(image[..., 1]) if title == "Pseudocolor" else image)
    (dock, move), clock, frames = with_control(viewer, title), Clock(), []
    for n in (-2, -1):
        clock.run(partial(move, n), lambda: not dock.is_busy and not is_warming_up())
    if title == "Explore":
        dock.plane.plot.picture.sigImageChanged.connect(lambda: frames.append(1))
    else:
        dock.preview.layer.events.data.connect(lambda: frames.append(1))
    clock, first, whole = Clock(), [], []
    for n in range(moves):
        frames.clear()
        first.append(clock.run(partial(move, n), lambda: frames))
        whole.append(first[-1] + clock.rest(dock))
    return [
        title,
        f"{np.median(first):.0f}",
        f"{np.median(whole):.0f}",
        f"{clock.longest_hold:.0f}",
    ]


def stroke_row(strokes: int = 9) -> list[str]:
    """Each new stroke trains the learned method again."""
    viewer, clock, frames, times = new_viewer(large_image()), Clock(), [], []
    dock, _ = with_control(viewer, "Segment, two classes")
    clock.run(tuple, lambda: not dock.is_busy and not is_warming_up())
    dock.preview.layer.events.data.connect(lambda: frames.append(1))
    clock, whole, shapes = Clock(), [], viewer.layers[-1]
    for n in range(strokes):
        frames.clear()
        stroke = np.add(EXAMPLES[0], (2048, 5 * n))
        times.append(clock.run(partial(shapes.add_rectangles, stroke), lambda: frames))
        whole.append(times[-1] + clock.rest(dock))
    figures = np.median(times), np.median(whole), clock.longest_hold
    return ["Segment, a new stroke", *(f"{figure:.0f}" for figure in figures)]


def is_warming_up() -> bool:
    return any(thread.name == "colorproc-warmup" for thread in threading.enumerate())


def first_use(cache_folder: str) -> list[str]:
    """Opening Segment in a running napari, and drawing one class and then another at once."""
    os.environ["NUMBA_CACHE_DIR"] = cache_folder
    viewer, clock, seconds = new_viewer(large_image()), Clock(), []
    import napari._qt.qt_main_window  # noqa: F401  (a running napari has loaded its own Qt parts)

    start = time.perf_counter()
    from napari_colorproc.plugin.docks.frame.registry import open_dock

    dock = open_dock(viewer, "Segment")
    seconds.append(time.perf_counter() - start)

    def shows(label: int) -> bool:
        return dock.preview.layer is not None and label in dock.preview.layer.data[::16, ::16]

    for label, corners in enumerate(EXAMPLES, start=1):
        clock.run(dock.classes.add_class, lambda: True)
        if label == 1:
            seconds.append(time.perf_counter() - start)
        draw = partial(viewer.layers[f"Class {label}"].add_rectangles, corners)
        clock.run(draw, partial(shows, label))
        seconds.append(time.perf_counter() - start)
    clock.run(tuple, lambda: dock.shown_plan and "Draw where it is wrong" in dock.shown_plan.hint)
    seconds.append(time.perf_counter() - start)
    clock.rest(dock)
    return [*(f"{figure:.1f}" for figure in seconds), f"{clock.longest_hold:.0f}"]


def first_preview(path: Path) -> float:
    """Seconds from a region's being drawn on a slide to its preview."""
    from napari_colorproc.plugin.docks.frame.registry import open_dock
    from napari_colorproc.plugin.layers.files import picture_layers
    from napari_colorproc.plugin.layers.results import add_layers

    viewer, clock = new_viewer(None), Clock()
    add_layers(viewer, picture_layers(path))
    dock = open_dock(viewer, "Segment")
    clock.run(tuple, lambda: not dock.is_busy and not is_warming_up())
    clock.rest(dock, dock.classes.add_class)
    region = [[(15_000, 10_000), (16_500, 11_500)]]
    return (
        clock.run(
            lambda: viewer.layers["Class 1"].add_rectangles(region), lambda: dock.preview.layer
        )
        / 1000
    )


def study_rows(folder: str) -> list[list[str]]:
    """2,000 images with results, of which the first ten are photographs of 12 megapixels."""
    from PIL import Image

    import napari_colorproc as cp
    from napari_colorproc.plugin.docks.frame.registry import open_dock

    photo, root = large_image()[:3000, :4000], Path(folder)
    for n in range(2000):
        picture = np.roll(photo, 50 * n, axis=1) if n < 10 else photo[400:464, 760:824]
        Image.fromarray(picture).save(root / f"{'ab'[n >= 1000]}_{n:04}.jpg", quality=90)
    regions = [
        cp.Region.polygon([(y0, x0), (y0, x1), (y1, x1), (y1, x0)], class_name=name)
        for name, [((y0, x0), (y1, x1))] in zip("AB", EXAMPLES, strict=True)
    ]
    study = cp.Study.of(root).with_examples(root / "a_0000.jpg", regions).trained()
    study.run(root / "out", format="none")
    study.changed(out=root / "out").save(path := root / "a.study.json")
    viewer, clock, frames = new_viewer(None), Clock(), []
    dock = open_dock(viewer, "Study")
    dock.edit({"order": "name"})
    clock.run(tuple, lambda: not dock.is_busy and not is_warming_up())
    opening = clock.run(
        lambda: dock.open_study(cp.Study.load(path), path), lambda: dock.preview.layer
    )
    clock.rest(dock)
    dock.preview.layer.events.data.connect(lambda: frames.append(1))
    times = []
    for _ in range(9):
        frames.clear()
        times.append(clock.run(partial(dock.images.step, 1), lambda: frames))
        clock.rest(dock)
    return [
        ["Opening 2,000 images, to the first preview", f"{opening:.0f}"],
        ["The next photograph, to its preview", f"{np.median(times):.0f}"],
    ]


def held(viewer: Any) -> np.ndarray:
    """Megabytes, layers, threads, colormaps and widgets."""
    import psutil
    from napari.utils.colormaps import AVAILABLE_COLORMAPS

    for _ in range(2):
        Clock().run(lambda: time.sleep(0.05), lambda: True)
        gc.collect()
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)  # glibc keeps up to 100 MB that has been freed
    megabytes = psutil.Process().memory_info().rss >> 20
    return np.array(
        [
            megabytes,
            len(viewer.layers),
            # The tile pool starts its threads as they are needed, up to one a core.
            sum(not thread.name.startswith("colorproc_") for thread in threading.enumerate()),
            len(AVAILABLE_COLORMAPS),
            len(_application().allWidgets()),
        ]
    )


def leak_rows() -> list[list[object]]:
    from napari_colorproc.plugin.docks.frame.registry import DOCKS, open_dock

    image, clock, rows = np.ascontiguousarray(large_image()[:768, :1024]), Clock(), []
    for title in ("Segment", "Pseudocolor", "Adjust, curves", "Stains", "Quantize", "Explore"):
        dock, move = with_control(viewer := new_viewer(image), title)
        for count in (40, 500):  # the first fill the caches
            before = held(viewer)
            for n in range(count):
                clock.run(partial(move, n), lambda: True)
                clock.run(partial(time.sleep, 0.01), lambda: True)
                if n % 20 == 19:
                    clock.rest(dock)
        rows.append([f"500 moves: {title}", "", *(held(viewer) - before)])
        dock.close()
    for title in DOCKS:
        viewer, times = new_viewer(image), []
        viewer.add_shapes(EXAMPLES[0])
        for count in (5, 50):
            before = held(viewer)
            for _ in range(count):
                start = time.perf_counter()
                dock = open_dock(viewer, title)
                times.append(1000 * (time.perf_counter() - start))
                clock.rest(dock)
                dock.close()
        rows.append(
            [
                f"50 openings: {title}",
                f"{times[0]:.0f}, then {np.median(times):.0f}",
                *(held(viewer) - before),
            ]
        )
    return rows


def seconds_to_run(code: str, before: str = "") -> float:
    timed = f"from time import perf_counter as now; {before}\nt = now(); {code}; print(now() - t)"
    return min(float(subprocess.check_output([sys.executable, "-c", timed])) for _ in range(3))


def main() -> None:
    titles = (
        "Segment",
        "Segment, two classes",
        "Pseudocolor",
        "Adjust, curves",
        "Stains",
        "Quantize",
        "Explore",
    )
    header = [
        "dock",
        "to new data, ms",
        "to full resolution, ms",
        "longest hold of the GUI thread, ms",
    ]
    rows = [*(in_new_process(slider_row, title) for title in titles), in_new_process(stroke_row)]
    print_table("Moving a control, on 4096 × 4096", header, rows)
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            [name, *in_new_process(first_use, folder)]
            for name in ("just installed", "any later start")
        ]
    print_table(
        "Opening Segment and drawing at once: seconds from the click in the menu",
        [
            "",
            "open",
            "ready to draw",
            "a preview of one class",
            "a preview of two",
            "the learned preview",
            "longest hold after opening, ms",
        ],
        rows,
    )
    with tempfile.TemporaryDirectory() as folder:
        print_table("A study", ["", "ms"], in_new_process(study_rows, folder))
    importing = seconds_to_run("import napari_colorproc")
    manifest = "npe2.PluginManifest.from_distribution('napari-colorproc')"
    print(
        f"\n`import napari_colorproc` takes {1000 * importing:.0f} ms. "
        "At its start napari reads only the manifest, in "
        f"{1000 * seconds_to_run(manifest, before='import npe2, yaml'):.0f} ms."
    )
    header = ["after", "opening, ms", "MB", "layers", "threads", "colormaps", "widgets"]
    print_table("What is left over", header, in_new_process(leak_rows))
