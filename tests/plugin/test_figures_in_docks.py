import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import napari_colorproc as cp
from napari_colorproc.plugin.docks.frame import figure
from napari_colorproc.plugin.docks.frame.registry import open_dock
from napari_colorproc.plugin.docks.study import actions
from napari_colorproc.plugin.widgets import basics
from tests.driving import applied, click, said, settle, shown
from tests.examples import tissue
from tests.test_figures import texts_of

RAMP = np.arange(200, dtype=np.uint8)[None].repeat(100, axis=0)


@pytest.fixture
def choose(monkeypatch, tmp_path):
    """Picks a menu's entry, fills in its dialog, and gives the file."""

    def pick(panel, menu, title, name, **values):
        monkeypatch.setattr(figure, "_last", [figure.Choices(dpi=100)])
        monkeypatch.setattr(figure.FigureDialog, "exec", lambda own: own.form.put(values) or 1)
        monkeypatch.setattr(basics, "ask_to_save", lambda *_: str(tmp_path / name))
        settle(panel.viewer)
        dict(menu)[title]()
        assert said(panel) == f"Saved {name}."
        return tmp_path / name

    return pick


@pytest.mark.parametrize(
    "title",
    ["Segment", "Explore", "Stains", "Convert", "Pseudocolor", "Quantize", "Adjust", "Filter"],
)
def test_every_dock_saves_a_figure_and_offers_other_eyes(viewer, dock, choose, title):
    viewer.add_image(tissue(), scale=(0.5, 0.5), units=("um", "um"))
    panel = dock(title)
    path = choose(panel, panel.file_actions(), "Save figure…", "a.svg")
    assert texts_of(path)[0].endswith(" µm")
    if panel.preview.layer is not None:
        normal = shown(panel)
        panel.more["seen_with"].value = "protan"
        assert_array_equal(shown(panel), cp.simulate_color_vision(normal, "protan"))


def test_an_overlay_is_seen_mixed_with_its_image_and_apply_is_unchanged(viewer, dock):
    viewer.add_image(RAMP, colormap="red", contrast_limits=(0, 255))
    panel = dock("Pseudocolor")
    panel.edit({"page": "bands", "output": "labels", "bands.thresholds": (50,)})
    labels = shown(panel)
    panel.more["seen_with"].value = "deutan"
    colors = np.array([(0, 0, 0), (68, 1, 84), (253, 231, 37)])  # the ends of viridis
    mixed = np.rint(0.4 * colors[labels] + 0.6 * RAMP[..., None] * (1, 0, 0)).astype(np.uint8)
    assert abs(shown(panel).astype(int) - cp.simulate_color_vision(mixed, "deutan")).max() <= 1
    assert not panel.overlay.isHidden()
    assert_array_equal(applied(panel)[0].data, labels)


def test_a_gray_result_is_seen_through_its_colormap(viewer, dock):
    viewer.add_image(RAMP, colormap="green", contrast_limits=(0, 255))
    panel = dock("Filter")
    green = shown(panel)[..., None] * np.array((0, 1, 0), np.uint8)
    panel.more["seen_with"].value = "deutan"
    assert abs(shown(panel).astype(int) - cp.simulate_color_vision(green, "deutan")).max() <= 1


def test_the_figure_is_of_the_plane_on_screen(viewer, dock, choose):
    viewer.add_image(np.stack([RAMP * 0] * 4 + [RAMP]), scale=(1, 2, 1))
    viewer.dims.set_current_step(0, 4)
    panel = dock("Pseudocolor")
    path = choose(panel, panel.file_actions(), "Save figure…", "a.png", width=50.8)
    assert_array_equal(np.asarray(Image.open(path))[:200:2], cp.pseudocolor(RAMP))


@pytest.mark.canvas
def test_what_is_on_screen_is_counted_and_said_to_be(window, choose):
    window.add_image(RAMP)
    panel = open_dock(window, "Pseudocolor")
    panel.edit({"page": "bands", "bands.thresholds": (50,)})
    settle(window)
    window.scene.camera.zoom, window.scene.camera.center = 40, (50, 150)
    whole = choose(panel, panel.file_actions(), "Save figure…", "a.svg")
    assert texts_of(whole) == ["Share of the image", "below 50: 25.0%", "from 50: 75.0%"]
    part = choose(panel, panel.file_actions(), "Save figure…", "b.svg", on_screen=True)
    assert texts_of(part) == ["Share of the part shown", "below 50: 0.0%", "from 50: 100.0%"]


def test_pseudocolor_cautions_and_offers_green_and_magenta(viewer, dock):
    viewer.add_image(tissue())
    panel = dock("Pseudocolor")
    assert not panel.caution.text()
    panel.edit({"map": "jet"})
    settle(viewer)
    assert "rises and falls" in panel.caution.text()
    panel.edit({"page": "composite"})
    click(panel.pages["composite"].green_magenta)
    tints = ["magenta", "lime", "blue"]
    assert_array_equal(shown(panel), cp.composite(tissue(), tints=tints))
    assert not panel.caution.text()


def test_a_study_saves_its_image_and_its_plot(viewer, dock, choose, tmp_path):
    (tmp_path / "images").mkdir()
    for name in "ab":
        cp.write_image(tmp_path / "images" / f"{name}.png", RAMP)
    panel = dock("Study")
    panel.add_inputs([str(tmp_path / "images")])
    settle(viewer)
    panel.use_recipe(cp.Recipe().then(cp.slice_intensity, thresholds=(50,), output="labels"))
    panel.edit({"workers": 1})
    settle(viewer)
    panel.run_study()
    settle(viewer)
    image = choose(panel, actions.results_menu(panel), "Save figure…", "a.svg")
    assert "below 50: 25.0%" in texts_of(image)
    plot = choose(panel, actions.results_menu(panel), "Save the plot as a figure…", "b.svg")
    assert {"All", "n = 2"} <= set(texts_of(plot))
