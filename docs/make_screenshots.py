"""Make the manual's pictures, in a real window under Xvfb. Run: python -m docs.make_screenshots"""

import atexit
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from tests.display import start_xvfb

FOLDER = Path(__file__).with_name("images")


def shoot(viewer: Any, name: str) -> None:
    from qtpy.QtWidgets import QApplication

    from tests.driving import settle, wait

    settle(viewer)
    viewer.reset_view()
    wait(0.5)
    with tempfile.TemporaryDirectory() as folder:
        QApplication.primaryScreen().grabWindow(0).save(path := f"{folder}/screen.png")
        Image.open(path).save(FOLDER / f"{name}.webp", quality=82, method=6)


def start_over(viewer: Any, sample: Any) -> None:
    from napari_colorproc.plugin.docks.frame.registry import open_panels
    from napari_colorproc.plugin.layers.results import add_layers
    from tests.driving import wait

    for panel in open_panels(viewer):
        viewer.window.remove_dock_widget(panel.native)
    viewer.layers.clear()
    wait(0.3)
    add_layers(viewer, sample())


def segmenting(viewer: Any) -> None:
    from napari_colorproc.plugin.contributions.demo import set_up_demo
    from napari_colorproc.plugin.docks.frame.registry import open_dock
    from tests.driving import applied, drag_in_plot, settle, wait

    segment = set_up_demo(viewer)
    shoot(viewer, "objects")
    segment.edit({"output": "segment"})
    segment.classes.describe(2, {"background": False})
    shoot(viewer, "segment")
    explore = open_dock(viewer, "Explore")
    settle(viewer)
    wait(0.3)
    turn = np.linspace(0, 2 * np.pi, 14)
    drag_in_plot(
        explore.plane.plot, np.column_stack([6 + 6 * np.cos(turn), -18 + 10 * np.sin(turn)])
    )
    shoot(viewer, "explore")
    applied(open_dock(viewer, "Segment"))
    segment.pages.choice.value = "select_ranges"
    open_dock(viewer, "Measure")
    shoot(viewer, "measure")


def dab_share(viewer: Any) -> None:
    from napari_colorproc.plugin.docks.frame.registry import open_dock
    from tests.driving import applied, settle

    stains = open_dock(viewer, "Stains")
    shoot(viewer, "stains")
    segment = open_dock(viewer, "Segment")
    segment.pages.choice.value = "threshold_channel"
    settle(viewer)
    page = segment.pages.current()
    page.channel.value, page["invert"].value = "Y", True
    page.value.value = (208,)
    page.edit(name="mask")
    (tissue,) = applied(segment)
    density = applied(open_dock(viewer, "Stains"))[1]
    viewer.window.remove_dock_widget(stains.native)
    open_dock(viewer, "Segment").picker.choose([density])
    page.edit(name="DAB-positive", color="#ff3d71", invert=False)
    segment.limit.choose(tissue)
    tissue.visible = False
    segment.more_section.expand(animate=False)
    shoot(viewer, "dab-positive")


def studying(viewer: Any, folder: Path) -> None:
    """Parts of the stained tissue stand in for a folder, each in another light."""
    import napari_colorproc as cp
    from napari_colorproc import demo
    from napari_colorproc.plugin.docks.frame.registry import open_dock
    from napari_colorproc.study.groups import Grouping
    from tests.driving import settle

    tissue, random = cp.read_image(demo.sample_path("ihc.png")).data, np.random.default_rng(0)
    cp.write_image(first := folder / "left_00.png", tissue)
    for number in range(1, 17):
        side, top = ("left", "right")[number % 2], random.integers(0, 250)
        part = tissue[top : top + 260, 250 * (number % 2) :][:, :260] * random.uniform(0.85, 1)
        cp.write_image(folder / f"{side}_{number:02}.png", part.astype(np.uint8))
    study = cp.Study.of(folder).with_examples(first, demo.example_regions())
    dock = open_dock(viewer, "Study")
    dock.open_study(study.changed(grouping=Grouping(by="name")), folder / "colon.study.json")
    settle(viewer)
    dock.edit({"overlay.style": "outlines"})
    dock.run_study()
    dock.tabs.bar.setCurrentIndex(1)
    shoot(viewer, "study")


def correcting(viewer: Any) -> None:
    from napari_colorproc.plugin.docks.frame.registry import open_dock
    from tests.driving import applied

    adjust = open_dock(viewer, "Adjust")
    shoot(viewer, "adjust")
    applied(adjust)
    adjust.pages.choice.value = "apply_curves"
    dict(adjust.pages.current().preset_actions())["Dark image"]()
    applied(adjust)
    open_dock(viewer, "Quantize")
    shoot(viewer, "quantize")
    open_dock(viewer, "Filter").pages.choice.value = "color_gradient"
    shoot(viewer, "filter")
    open_dock(viewer, "Convert").form["channel"].value = 1
    shoot(viewer, "convert")


def banding(viewer: Any) -> None:
    from napari_colorproc.plugin.docks.frame.registry import open_dock
    from tests.driving import applied

    dock = open_dock(viewer, "Pseudocolor")
    dock.pages.choice.value = "bands"
    applied(dock)
    shoot(viewer, "pseudocolor")


def main() -> None:
    os.environ["COLORPROC_STATE_DIR"] = tempfile.mkdtemp()
    screen = start_xvfb("1366x768")
    try:
        import napari

        from napari_colorproc.plugin.contributions import samples

        FOLDER.mkdir(exist_ok=True)
        viewer = napari.Viewer()
        viewer.window.set_geometry(0, 0, 1366, 768)
        segmenting(viewer)
        for sample, scene in (
            (samples.stained_tissue, dab_share),
            (samples.color_cast, correcting),
            (samples.gray_16_bit, banding),
        ):
            start_over(viewer, sample)
            scene(viewer)
        start_over(viewer, list)
        with tempfile.TemporaryDirectory() as folder:
            studying(viewer, Path(folder).resolve())
        viewer.close()
    finally:
        atexit.register(screen.terminate)


if __name__ == "__main__":
    main()
