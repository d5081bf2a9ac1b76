"""Guessing and fitting stains on slides that are faded, tinted or marked."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from skimage import data

import napari_colorproc as cp
from napari_colorproc.core.image.inputs import as_raster
from napari_colorproc.operations.stains.guess import best_preset

GLASS = np.array([242, 238, 232])
H, E, DAB, SCANNED_H, SCANNED_E, BLOOD, OLD_E = (
    np.array(v) / np.linalg.norm(v)
    for v in [
        (0.650, 0.704, 0.286),
        (0.072, 0.990, 0.105),
        (0.268, 0.570, 0.776),
        (0.56, 0.72, 0.41),
        (0.22, 0.80, 0.56),
        (0.12, 0.75, 0.65),
        (0.30, 0.73, 0.61),
    ]
)


def tissue(first, second, strength=0.5, share=0.7, size=200):
    """Nuclei of the first stain, the second on a share of the rest, and a band of glass."""
    rng = np.random.default_rng(0)
    fields = ndimage.gaussian_filter(rng.normal(size=(2, size, size)), (0, 2, 2))
    nuclei = fields[0] > np.quantile(fields[0], 0.75)
    other = (fields[1] > np.quantile(fields[1], 1 - share)) & ~nuclei
    amounts = np.dstack([0.7 * nuclei, strength * other]) * rng.uniform(0.5, 1.2, (size, size, 2))
    amounts[: size // 8] = 0
    pixels = GLASS * 10 ** -(amounts @ [first, second]) + rng.normal(0, 0.7, (size, size, 3))
    return np.rint(pixels).clip(0, 255).astype(np.uint8)


def guessed(image):
    return best_preset(as_raster(image, "rgb", None, -1), None).names[1]


def degrees(vectors, others):
    return np.degrees(np.arccos((vectors * np.array(others)).sum(axis=1).clip(-1, 1))).max()


def stroke(image, color, *, opaque):
    rows, columns = np.indices(image.shape[:2])
    covered = abs(rows - 110 - 25 * np.sin(columns / 40)) < 3.5
    marked = image.copy()
    marked[covered] = color if opaque else image[covered] * (np.array(color) / 255)
    return marked


# Run alone, this is where napari's fixtures first import its settings, which pydantic warns of.
@pytest.mark.filterwarnings("error", "ignore::pydantic.PydanticDeprecatedSince20")
@pytest.mark.parametrize("tint", [(1, 1, 1), (1, 0.93, 0.78), (0.85, 0.95, 1)])
@pytest.mark.parametrize("first", [H, SCANNED_H])
def test_the_preset_follows_the_color_beside_hematoxylin(first, tint):
    def guess(*stain):
        return guessed((tissue(first, *stain) * tint).astype(np.uint8))

    for eosin in [(E,), (SCANNED_E,), (SCANNED_E, 0.13), (BLOOD, 1), (OLD_E,)]:
        assert guess(*eosin) == "Eosin"
    assert guess(DAB) == guess(DAB, 0.8, 0.03) == "DAB"


def test_a_guess_says_when_it_is_unsure():
    with pytest.warns(cp.ColorProcWarning, match="H-DAB is only a guess: there is little"):
        assert guessed(tissue(H, DAB, 0)) == "DAB"
    with pytest.warns(cp.ColorProcWarning, match="both pink and brown"):
        guessed(np.vstack([tissue(H, E), tissue(H, DAB)]))
    assert guessed(data.immunohistochemistry()) == "DAB"


def test_a_pale_counterstain_is_found():
    image = tissue(0.45 * H, DAB, 1.2, 0.9)
    assert degrees(cp.estimate_stains(image).vectors, [H, DAB]) < 2


@pytest.mark.parametrize("second", [E, SCANNED_E, DAB])
@pytest.mark.parametrize("opaque", [True, False])
@pytest.mark.parametrize(
    "ink", [(0, 0, 0), (35, 35, 40), (30, 60, 170), (30, 130, 70), (200, 30, 40)]
)
def test_ink_changes_no_fit(second, ink, opaque):
    clean = tissue(H, second)
    found = cp.estimate_stains(stroke(clean, ink, opaque=opaque))
    assert degrees(found.vectors, [H, second]) < 2
    assert_allclose(found.strengths, (0.7 * 1.2, 0.5 * 1.2), rtol=0.05)
    assert_allclose(found.background * 255, GLASS, atol=1)


@pytest.mark.parametrize("second", [E, DAB])
def test_dust_and_a_wide_border_change_no_fit(second):
    image = tissue(H, second)
    specks = np.random.default_rng(1).random(image.shape[:2]) < 0.003
    image[ndimage.binary_dilation(specks, iterations=2)] = 0.15 * GLASS
    found = cp.estimate_stains(np.pad(image, ((0, 300), (40, 40), (0, 0))))
    assert degrees(found.vectors, [H, second]) < 2
    assert_allclose(found.strengths, (0.7 * 1.2, 0.5 * 1.2), rtol=0.05)
    assert_allclose(found.background * 255, GLASS, atol=1)


def test_a_fold_changes_no_strength():
    image = tissue(H, E, share=1)
    image[100:108] = (
        GLASS * (image[100:108] / GLASS) * (image[50:58] / GLASS) * image[70:78] / GLASS
    )
    assert_allclose(cp.estimate_stains(image).strengths, (0.7 * 1.2, 0.5 * 1.2), rtol=0.05)


def test_one_patch_of_dab_is_not_taken_for_ink():
    image = tissue(H, DAB, 0)
    image[100:120, 40:110] = np.rint(GLASS * 10**-DAB)
    assert degrees(cp.estimate_stains(image).vectors, [H, DAB]) < 2


@pytest.mark.parametrize("kind", ["transparent", "NaN"])
def test_missing_pixels_never_count(kind):
    clean = tissue(H, E) / np.float32(255)
    extra = np.random.default_rng(0).random((60, 200, 3), np.float32)
    if kind == "NaN":
        extra[..., 1] = np.nan
    image = np.vstack([clean, extra])
    if kind == "transparent":
        image = np.dstack([image, np.ones((260, 200), np.float32)])
        image[200:, :, 3] = 0
    assert cp.estimate_stains(image) == cp.estimate_stains(clean)
    densities = cp.separate_stains(image)
    assert_allclose(densities[:200], cp.separate_stains(clean))
    assert np.isnan(densities[200:]).all()
    target = cp.estimate_stains(tissue(SCANNED_H, SCANNED_E))
    assert_allclose(
        cp.normalize_stains(image, target)[:200, :, :3], cp.normalize_stains(clean, target)
    )


def test_a_fit_does_not_depend_on_chunks():
    import dask.array as da

    image = np.stack([tissue(H, E, size=300), tissue(H, E, 0.8, size=300)])
    assert cp.estimate_stains(da.from_array(image, (1, 77, 130, 3))) == cp.estimate_stains(image)


@pytest.mark.parametrize(
    "text",
    [
        '{"Name" : "Run 1 2 3", "Stain 1" : "Mayer\'s 2024 03 15", '
        '"Values 1" : "0.65 0.704 0.286", '
        '"Stain 2" : "CD 3", "Values 2" : "0.268 0.57 0.776", "Stain 3" : "Residual", '
        '"Values 3" : "0.6 -0.7 0.3"}',
        "Mayer's 2024 03 15: 0.65 0.704 0.286\nCD 3 0.268 0.57 0.776",
    ],
)
def test_numbers_in_names_are_not_vectors(text):
    stains = cp.Stains.from_qupath(text)
    assert stains.names == ("Mayer's 2024 03 15", "CD 3")
    assert_allclose(stains.vectors, [H, DAB])
