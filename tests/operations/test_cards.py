import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import napari_colorproc as cp
from napari_colorproc.operations.cards.published import published_colors
from tests.batch.folders import save, table
from tests.cards import CENTERS, CORNERS, WARM, photograph, scene, warm_card, warped

LEAF = (225, 295)
GREEN = {"ranges": {"H": (80, 150), "S": (0.4, None)}, "space": "hsv"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("edition", ["After", "Before"])
def test_published_colors_agree_with_colour_science(edition):
    colour = pytest.importorskip("colour")
    chart = colour.CCS_COLOURCHECKERS[f"ColorChecker24 - {edition} November 2014"]
    xyz = colour.xyY_to_XYZ(list(chart.data.values()))
    expected = colour.XYZ_to_sRGB(xyz, chart.illuminant, "Bradford").clip(0, 1)
    assert_allclose(published_colors(f"{edition.lower()}_2014"), expected, atol=0.004)


@pytest.mark.parametrize(
    ("degrees", "scale", "slant"), [(0, 1, 0), (47, 1, 0), (180, 0.25, 0), (260, 1.2, 0.002)]
)
def test_a_card_is_found_however_it_lies(degrees, scale, slant):
    image, centers = warped(scene(), degrees, scale, slant)
    assert_allclose(cp.find_color_card(photograph(image)).centers, centers, atol=1.5)
    mirrored = cp.find_color_card(photograph(image)[::-1])
    assert_allclose(mirrored.centers, centers * (-1, 1) + (499, 0), atol=1.5)


def test_other_grids_are_no_cards():
    rng = np.random.default_rng(0)
    shuffled = [published_colors()[[*rng.permutation(18), *range(18, 24)]] for _ in range(8)]
    grays = published_colors().mean(axis=1, keepdims=True).repeat(3, axis=1)
    for image in (*map(scene, [*shuffled, grays]), data.coffee(), np.zeros((5, 900, 3))):
        with pytest.raises(cp.ColorProcError, match="No color card"):
            cp.find_color_card(image)


def test_real_photographs(public_data):
    folder = public_data / "calibration" / "cards"
    for name in ("booth_dim", "cast_orange", "litter_1", "pcv_covered", "pcv_tobacco"):
        truth = np.loadtxt(folder / "truth" / f"{name}.csv", delimiter=",", skiprows=1)[:, :2]
        card = cp.find_color_card(cp.read_image(folder / "images" / f"{name}.jpg"))
        assert_allclose(card.centers, truth, atol=0.2 * np.linalg.norm(truth[1] - truth[0]))
    for name in ("pcv_mini", "scene_window", "booth_cwf"):  # whose cameras bend the tones
        card = cp.find_color_card(cp.read_image(folder / "images" / f"{name}.jpg"))
        assert card.states[18] == "used"


def test_the_cast_goes_and_clipped_and_covered_patches_have_no_say():
    image = scene()
    image[40:106, 30:96] = (0.3, 0.3, 0.9)
    shot = photograph(image)
    shot[140:164, 40:64, 0] = 255
    states = dict(enumerate(cp.find_color_card(shot).states))
    assert {k: v for k, v in states.items() if v != "used"} == {
        **dict.fromkeys([0, 1, 6, 7], "covered"),
        18: "clipped",
    }
    corrected = cp.calibrate_colors(shot)
    assert (corrected.shape, corrected.dtype) == (shot.shape, shot.dtype)
    assert_allclose(corrected[LEAF], 255 * image[LEAF], atol=3)


def test_another_photograph_as_the_reference_or_as_the_only_one_with_a_card():
    warm, cool = photograph(scene()), photograph(scene(), WARM[::-1, ::-1])
    assert_allclose(cp.calibrate_colors(cool, reference=warm_card())[LEAF], warm[LEAF], atol=3)
    alone = cp.calibrate_colors(warm[200:], correction=warm_card().correction())
    assert_array_equal(alone, cp.calibrate_colors(warm)[200:])


def test_a_poor_fit_warns():
    colors = published_colors() + np.random.default_rng(1).normal(0, 0.06, (24, 3))
    with pytest.warns(cp.ColorProcWarning, match="fits poorly"):
        cp.calibrate_colors(photograph(scene(colors)))


def test_corners_in_any_order_hold_for_their_own_photograph_alone():
    shot = photograph(scene())
    card = cp.find_color_card(shot, corners=CORNERS[[2, 0, 1, 3]])
    assert_allclose(card.centers, CENTERS, atol=1)
    recipe = cp.Recipe().then(cp.calibrate_colors, card=card).fitted_to(shot)
    other = photograph(scene(), WARM[::-1, ::-1])[::-1, ::-1]
    result = cp.Recipe.from_json(recipe.to_json()).run(other)
    assert_array_equal(result[..., :3], cp.calibrate_colors(other))
    assert not result[::-1, ::-1][40:174, 30:224, 3].any()
    with pytest.raises(cp.ColorProcError, match="No color card"):
        recipe.run(data.coffee())
    with pytest.raises(cp.ColorProcError, match="not a ColorChecker's"):
        cp.find_color_card(data.coffee(), corners=CORNERS)
    with pytest.raises(cp.ColorProcError, match="do not span"):
        cp.find_color_card(shot, corners=[(0, 0), (1, 1), (2, 2), (3, 3)])


def test_the_card_is_hidden_alike_in_every_form_of_image():
    shot = photograph(scene()).astype(np.uint16) * 257
    whole = cp.calibrate_colors(shot, hide_card=True)
    assert (whole[100, 100, 3], whole[LEAF][3]) == (0, 65535)
    assert_array_equal(cp.calibrate_colors(da.from_array(shot, (70, 90, 3)), hide_card=True), whole)
    coarse = cp.calibrate_colors([shot, shot[::2, ::2]], hide_card=True)[1]
    assert (coarse[..., 3] != whole[::2, ::2, 3]).mean() < 0.02


def test_a_batch_finds_each_card_and_measures_beside_it_in_millimeters(tmp_path):
    first = photograph(scene())
    save(tmp_path / "in" / "a.png", first)
    nearer = np.rot90(photograph(scene(), WARM[::-1, ::-1])).repeat(2, axis=0).repeat(2, axis=1)
    save(tmp_path / "in" / "b.png", nearer)
    save(tmp_path / "in" / "c.png", data.coffee())
    recipe = cp.Recipe().then(cp.calibrate_colors, card_size="mini").then(cp.select_ranges, **GREEN)
    report = cp.run_batch(recipe.fitted_to(first), tmp_path / "in", tmp_path / "out")
    assert "No color card" in str(report.failed)
    rows = [row for row in table(tmp_path / "out") if row["pixels"]]
    assert [float(row["pixel_size_um"]) for row in rows] == pytest.approx([500, 250], rel=0.005)
    for row in rows:
        assert (float(row["area"]), row["area_unit"]) == (pytest.approx(500, rel=0.01), "mm²")
        assert float(row["fraction"]) == pytest.approx(2000 / (260 * 340 - 168 * 228), rel=0.01)
        fit = "fitted_calibrate_colors_correction_delta_e"
        assert float(row[f"{fit}_after"]) < 1 < 10 < float(row[f"{fit}_before"])
        saved = cp.read_image(next((tmp_path / "out").rglob(row["result"])))
        assert saved.as_raster().pixel_size == pytest.approx(float(row["pixel_size_um"]))


def test_a_slanted_card_is_a_rough_ruler():
    shot = photograph(warped(scene(), 0, slant=0.001)[0])
    with pytest.warns(cp.ColorProcWarning, match="slant"):
        cp.Recipe().then(cp.calibrate_colors, pitch=20).run(shot)
