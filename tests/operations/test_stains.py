import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage import color, data

import napari_colorproc as cp
from napari_colorproc.operations.stains.vectors import PRESETS

GLASS = (240, 235, 225)
H, E, DAB = (
    v / np.linalg.norm(v)
    for v in np.array([(0.650, 0.704, 0.286), (0.072, 0.990, 0.105), (0.268, 0.570, 0.776)])
)


def slide(first, second, noise=0.0, seed=0):
    """Glass, each stain alone, and mixes of the two; and their amounts."""
    rng = np.random.default_rng(seed)
    amounts = rng.uniform(0.1, 1.0, (120, 100, 2))
    amounts[:20], amounts[20:35, :, 0], amounts[35:50, :, 1] = 0, 0, 0
    pixels = GLASS * 10 ** -(amounts @ [first, second]) + rng.normal(0, noise, (120, 100, 3))
    return np.rint(pixels).clip(0, 255).astype(np.uint8), amounts


def test_hematoxylin_on_tinted_glass():
    image = np.full((10, 10, 3), GLASS, np.uint8)
    image[:6] = np.rint(GLASS * 10 ** (-0.5 * H))
    assert_allclose(
        cp.separate_stains(image, "H&E")[[0, 9], 0], [(0.5, 0, 0), (0, 0, 0)], atol=0.005
    )


def test_a_mix_comes_back_at_any_depth():
    image, amounts = slide(H, DAB)
    densities = cp.separate_stains(image, "h-dab")
    assert_allclose(densities, np.dstack([amounts, 0 * amounts[..., 0]]), atol=0.035)
    assert_allclose(cp.separate_stains(image * np.uint16(4), "H-DAB"), densities, atol=1e-5)
    assert_allclose(
        cp.separate_stains(image * np.uint16(4), "H-DAB", background=(960, 940, 900)),
        densities,
        atol=1e-5,
    )


def test_densities_agree_with_scikit_image():
    image = data.immunohistochemistry().clip(1)
    ours = cp.separate_stains(image, "H-DAB", background=(255, 255, 255))[..., :2]
    assert_allclose(
        ours.clip(0), 6 * color.separate_stains(image, color.hdx_from_rgb)[..., :2], atol=2e-3
    )


@pytest.mark.parametrize(("second", "name"), [(E, "Eosin"), (DAB, "DAB")])
@pytest.mark.parametrize("noise", [0.5, 2])
def test_estimated_vectors_are_within_three_degrees(second, name, noise):
    stains = cp.estimate_stains(slide(H, second, noise)[0])
    assert stains.names == ("Hematoxylin", name)
    assert np.degrees(np.arccos((stains.vectors * [H, second]).sum(1))).max() < 3
    assert_allclose(stains.background * 255, GLASS, atol=1.5)


def test_vectors_from_drawn_regions():
    marks = np.zeros((120, 100), int)
    marks[35:50], marks[20:35] = 1, 2
    stains = cp.estimate_stains(slide(H, E, 1)[0], marks, names={1: "Blue", 2: "Pink"})
    assert stains.names == ("Blue", "Pink")
    assert_allclose(stains.vectors, [H, E], atol=0.005)
    marks[:20] = 3
    with pytest.raises(cp.ColorProcError, match="Class 3 holds no stained pixel"):
        cp.estimate_stains(slide(H, E)[0], marks)


def test_clear_messages():
    with pytest.raises(cp.ColorProcError, match="no stained pixels found"):
        cp.estimate_stains(slide(H, E, 2)[0][:20])
    with pytest.raises(cp.ColorProcError, match="nearly parallel"):
        cp.Stains(names=("a", "b"), vectors=[H, H + 0.01])
    with pytest.raises(cp.ColorProcError, match="nearly parallel"):
        cp.estimate_stains(slide(H, H)[0])
    with pytest.warns(cp.ColorProcWarning, match="do not fit"):
        cp.separate_stains(slide(H, DAB)[0], "H&E")


def test_every_preset_has_a_source():
    assert all(cp.Stains.preset(name).source for name in PRESETS)


@pytest.mark.parametrize(
    "text",
    [
        """setColorDeconvolutionStains('{"Name" : "H-DAB 2", "Stain 1" : "Hematoxylin", "Values 1" : "0.65 0.704 0.286 ", "Stain 2" : "DAB", "Values 2" : "0.268 0.57 0.776 ", "Background" : " 240 235 225 "}');""",  # noqa: E501
        "Hematoxylin: 0.65 0.704 0.286, DAB: 0.268 0.57 0.776, Residual: 0.6 -0.7 0.3\n"
        "Background: 240 235 225",
        "Hematoxylin\t0,65 0,704 0,286\r\nDAB\t0,268 0,57 0,776\r\nBackground\t240 235 225",
    ],
)
def test_vectors_pasted_from_qupath(text):
    stains = cp.Stains.from_qupath(text)
    assert stains.names == ("Hematoxylin", "DAB")
    assert_allclose(stains.vectors, [H, DAB])
    assert_allclose(stains.background * 255, GLASS)


def test_removing_a_stain_and_normalizing():
    image, amounts = slide(H, DAB)
    assert_allclose(
        cp.remove_stain(image, "DAB", "H-DAB"), GLASS * 10 ** -(amounts[..., :1] * H), atol=4
    )
    faded = np.rint(250 * 10 ** -(0.6 * amounts @ [(0.6, 0.6, 0.53), E])).astype(np.uint8)
    normalized = cp.normalize_stains(faded, cp.estimate_stains(image))
    assert abs(normalized.astype(int) - image).mean() < 1.5
