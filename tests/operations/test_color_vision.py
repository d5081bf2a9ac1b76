import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_colorproc as cp
from benchmarks.figures import DEFICIENCIES, vision_errors
from napari_colorproc.operations.adjust.vision import vision_matrix
from napari_colorproc.operations.pseudocolor.lightness import lightness_caution


@pytest.mark.parametrize("kind", DEFICIENCIES)
def test_matrices_and_colors_agree_with_colour_science(kind):
    colour = pytest.importorskip("colour")
    matrix, levels = vision_errors(kind)
    assert matrix < 1e-9
    assert levels < 0.51
    theirs = colour.CVD_MATRICES_MACHADO2010[DEFICIENCIES[kind]]
    assert_allclose(vision_matrix(kind, 0.25), (theirs[0.2] + theirs[0.3]) / 2, atol=1e-9)


@pytest.mark.parametrize("kind", DEFICIENCIES)
def test_gray_stays_gray(kind):
    grays = np.arange(256, dtype=np.uint8)[None, :, None].repeat(3, axis=2)
    assert_array_equal(cp.simulate_color_vision(grays, kind), grays)


@pytest.mark.parametrize(
    ("words", "names"),
    [
        (None, ("viridis", "cividis", "magma_r", "inferno", "plasma", "gray", "hot", "bone")),
        ("not in the data", ("jet", "nipy_spectral", "tab10")),
        ("diverging", ("coolwarm", "RdBu", "PiYG", "berlin")),
        ("cyclic", ("twilight", "hsv")),
        ("one lightness", ("white",)),
    ],
)
def test_each_kind_of_map_gets_its_own_words(words, names):
    for name in names:
        said = lightness_caution(cp.named_lut(name).colors)
        assert words in said if words else not said, name


def test_green_and_magenta():
    bands = np.array([[(255, 0), (0, 255), (255, 255)]], np.uint8)
    picture = cp.composite(bands, tints="green_magenta", percentiles=None)
    assert picture.tolist() == [[[0, 255, 0], [255, 0, 255], [255, 255, 255]]]
    recipe = cp.Recipe().then(cp.composite, tints="green_magenta", percentiles=None)
    assert_array_equal(cp.Recipe.from_json(recipe.to_json()).run(bands), picture)
