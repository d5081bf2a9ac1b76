import subprocess
import sys
from xml.etree import ElementTree

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from skimage.draw import disk

import napari_colorproc as cp
from benchmarks.figures import PAGES, PIXEL_SIZES, scale_bar_error
from napari_colorproc.figure import sampling
from napari_colorproc.figure.dots import Dot, save_dots
from napari_colorproc.figure.page import Page

GRAY = np.full((100, 200, 3), 100, np.uint8)
LABELS = np.ones((100, 200), np.uint8)
LABELS[20:70, 40:140] = 2
ONE_TO_ONE = {"width": 50.8, "dpi": 100}


def texts_of(path):
    return [own.text for own in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


@pytest.fixture
def texts(tmp_path):
    def save(*arguments, **options):
        cp.save_figure(tmp_path / "a.svg", *arguments, **ONE_TO_ONE | {"width": 150} | options)
        return texts_of(tmp_path / "a.svg")

    return save


@pytest.fixture
def pixels(tmp_path):
    def save(*arguments, **options):
        cp.save_figure(tmp_path / "a.png", *arguments, **ONE_TO_ONE | options)
        return np.asarray(Image.open(tmp_path / "a.png"))

    return save


@pytest.mark.parametrize("size", PIXEL_SIZES)
@pytest.mark.parametrize(("ending", "page"), [(".png", 0), (".tif", 1), (".svg", 0)])
def test_a_scale_bar_has_its_stated_length(tmp_path, ending, size, page):
    assert scale_bar_error(tmp_path, ending, size, *PAGES[page]) < 1


def test_a_file_gives_its_own_unequal_pixel_sides(tmp_path, pixels):
    cp.write_image(tmp_path / "in.tif", GRAY, scale=(1.0, 0.5), unit="µm")
    from_file = pixels(cp.read_image(tmp_path / "in.tif"))
    assert_array_equal(from_file, pixels(GRAY, pixel_size=(1, 0.5)))
    assert (from_file[:, 0] == 100).all(axis=1).sum() == 200


@pytest.mark.parametrize("ending", [".png", ".TIF"])
def test_width_and_dpi_are_stated(tmp_path, ending):
    cp.save_figure(tmp_path / f"a{ending}", GRAY, LABELS, width=85, dpi=300)
    with Image.open(tmp_path / f"a{ending}") as saved:
        assert saved.width == 1004
        assert_allclose(np.array(saved.info["dpi"], float), 300, atol=0.01)


def test_a_pdf_has_a_real_font(tmp_path):
    cp.save_figure(tmp_path / "a.pdf", GRAY, LABELS, **ONE_TO_ONE)
    data = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in data
    assert b"/ToUnicode" in data
    assert b"/MediaBox [ 0 0 144" in data


def test_the_picture_is_kept_pixel_for_pixel(pixels):
    image = np.random.default_rng(0).integers(0, 256, (1100, 1200, 3), np.uint8)
    assert_array_equal(pixels(image, width=101.6, dpi=300), image)
    part = pixels(image, crop=((10, 30), (5, 55)))
    assert_array_equal(part, image[10:30, 5:55].repeat(4, 0).repeat(4, 1))


def test_fills_and_outlines_leave_the_background_clear(pixels):
    filled = pixels(GRAY, LABELS, background=1, opacity=0.2)[:100]
    assert (filled[LABELS == 1] == 100).all()
    assert (filled[LABELS == 2] == (131, 123, 80)).all()  # a fifth of #ffd600
    lined = pixels(GRAY, LABELS, background=1, outlines=True)[:100]
    assert (lined != 100).any(axis=-1).sum() == 50 * 100 - 48 * 98


def test_names_stay_text_and_shares_say_what_they_are_of(texts):
    names = {1: "_glass", 2: r"$5 & \frac $6 <b>"}
    assert texts(GRAY, LABELS, classes=names) == [
        *("Share of the image", "_glass: 75.0%", r"$5 & \frac $6 <b>: 25.0%")
    ]
    stack = np.stack([GRAY] * 3), np.stack([LABELS * 0, LABELS * 0, LABELS])
    assert texts(*stack, plane=2, crop=((0, 100), (0, 100))) == [
        *("Share of the part shown in plane 2", "Class 1: 70.0%", "Class 2: 30.0%")
    ]
    with pytest.warns(cp.ColorProcWarning, match="plane 1"):
        texts(*stack)


def test_shares_come_from_every_visible_pixel_and_not_from_the_drawing(texts):
    image, labels = np.ones((600, 3000), np.float32), np.ones((600, 3000), np.int64)
    labels[:, ::10], image[300:], labels[300:] = 2, np.nan, 0
    assert texts(image, labels)[1:] == ["Class 1: 90.0%", "Class 2: 10.0%"]


def test_a_slide_is_read_at_a_fitting_level(texts, monkeypatch):
    def refuse(block):
        raise AssertionError("the finest level was read")

    def pyramid(array):
        shape = (100_000, 200_000, *array.shape[2:])
        finest = da.zeros(shape, dtype=np.uint8, chunks=4096).map_blocks(refuse, meta=array)
        return [finest, array.repeat(4, 0).repeat(4, 1), array]

    monkeypatch.setattr(sampling, "_COUNTED_PIXELS", 10**6)
    said = texts(pyramid(GRAY), pyramid(LABELS), pixel_size=0.25)
    assert said == [
        *("1 cm", "Share of the image, counted at 1/250 resolution"),
        *("Class 1: 75.0%", "Class 2: 25.0%"),
    ]


def test_objects_are_outlined_and_counted_once_across_blocks(texts, pixels):
    mask = np.zeros((100, 1200), bool)
    for column in range(64, 1200, 80):  # one lies across column 1024
        mask[disk((50, column), 15)] = True
    objects, image = cp.find_objects(mask, diameter=30), np.zeros((100, 1200, 3), np.uint8)
    assert texts(image, objects) == ["Count", "Objects: 15"]
    assert texts(image, objects, crop=((0, 100), (0, 200))) == [
        *("Count in the part shown", "Objects: 2")
    ]
    drawn = pixels(image, objects, width=101.6, dpi=300)[:100].any(axis=-1)
    assert drawn[50, 1010]
    assert not drawn[50, 1024]
    assert not drawn[~mask].any()


def test_a_color_bar_is_in_the_units_of_the_image(texts, pixels):
    values = np.linspace(1000, 5000, 200).astype(np.uint16)[None].repeat(50, axis=0)
    assert {"1000", "3000", "5000", "nm"} <= set(texts(values, lut="jet", quantity="nm"))
    options = {"lut": "magma", "limits": (2000, 4000), "gamma": 0.5, "reverse": True}
    recipe = cp.Recipe().then(cp.pseudocolor, **options)
    assert {"2000", "4000"} <= set(texts(values, recipe))
    drawn = pixels(values, recipe)
    assert_array_equal(drawn[:50], cp.pseudocolor(values, **options))
    assert_allclose(drawn[60, 100], drawn[0, 100], atol=4)  # 3000 is in the middle of both


def test_bands_and_composites_get_legends(texts):
    bands = cp.Recipe().then(cp.slice_intensity, thresholds=(2,))
    assert texts(LABELS, bands)[1:] == ["below 2: 75.0%", "from 2: 25.0%"]
    both = cp.Recipe().then(cp.composite, tints="green_magenta", limits=[(0, 9), (1, 7)])
    assert texts(GRAY[..., :2], both) == ["Channel 1: 0 to 9", "Channel 2: 1 to 7"]


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.jpg", {}, "End its name with"),
        ("no/a.png", {}, "Cannot write"),
        ("a.png", {"result": LABELS[1:]}, "result has the shape"),
        ("a.png", {"plane": 1}, "plane is 1"),
        ("a.png", {"crop": ((0, 101), (0, 5))}, "crop is"),
        ("a.png", {"lut": "jet"}, "one channel"),
        ("a.png", {"width": 1000, "dpi": 2400}, "smaller width"),
    ],
)
def test_mistakes_are_named_and_leave_no_file(tmp_path, name, options, words):
    with pytest.raises(cp.ColorProcError, match=words):
        cp.save_figure(tmp_path / name, GRAY, **options)
    assert not list(tmp_path.iterdir())


def test_a_dot_plot_names_its_groups_and_their_sizes(tmp_path):
    dots = [Dot("$a$", 1), Dot("$a$", 3, True), Dot("", 2)]
    save_dots(Page(tmp_path / "a.svg", 85, 300), dots, "Area (µm²)")
    expected = {"$a$", "n = 2", "No group", "n = 1", "Area (µm²)", "Flagged", "Mean"}
    assert expected <= set(texts_of(tmp_path / "a.svg"))


def test_no_display_is_needed(tmp_path):
    code = (
        "import sys, numpy, napari_colorproc as cp; save = cp.save_figure\n"
        "assert 'matplotlib' not in sys.modules\n"
        "save('a.png', numpy.eye(9))\n"
        "assert not {'matplotlib.pyplot', 'qtpy', 'napari'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
