import colorsys

import cmap
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RegularGridInterpolator
from skimage import data, filters

import napari_colorproc as cp
from napari_colorproc.operations.pseudocolor.cube import Cube
from napari_colorproc.operations.pseudocolor.lut import lut_names
from tests.examples import noise

RAMP = np.arange(256, dtype=np.uint8).reshape(8, 32)

# As Octave 7.3 gives them: the name, the length, an index, and that entry.
OCTAVE = [
    ("autumn", 13, 4, (1.0, 0.3333, 0.0)),
    ("autumn", 64, 45, (1.0, 0.7143, 0.0)),
    ("bone", 13, 4, (0.2917, 0.3229, 0.4167)),
    ("bone", 64, 45, (0.625, 0.7396, 0.75)),
    ("colorcube", 13, 4, (1.0, 0.0, 0.0)),
    ("colorcube", 64, 45, (0.0, 0.3333, 0.0)),
    ("cool", 13, 4, (0.3333, 0.6667, 1.0)),
    ("cool", 64, 45, (0.7143, 0.2857, 1.0)),
    ("copper", 13, 4, (0.4167, 0.2604, 0.1658)),
    ("copper", 64, 45, (0.8929, 0.558, 0.3554)),
    ("flag", 13, 4, (1.0, 0.0, 0.0)),
    ("flag", 64, 45, (1.0, 1.0, 1.0)),
    ("gray", 13, 4, (0.3333, 0.3333, 0.3333)),
    ("gray", 64, 45, (0.7143, 0.7143, 0.7143)),
    ("hot", 13, 4, (1.0, 0.25, 0.0)),
    ("hot", 64, 45, (1.0, 0.9167, 0.0)),
    ("hsv", 13, 4, (0.1538, 1.0, 0.0)),
    ("hsv", 64, 45, (0.2188, 0.0, 1.0)),
    ("jet", 13, 4, (0.0, 1.0, 1.0)),
    ("jet", 64, 45, (1.0, 0.625, 0.0)),
    ("lines", 13, 4, (0.466, 0.674, 0.188)),
    ("lines", 64, 45, (0.494, 0.184, 0.556)),
    ("pink", 13, 4, (0.7454, 0.5528, 0.4714)),
    ("pink", 64, 45, (0.8997, 0.8842, 0.6901)),
    ("prism", 13, 4, (0.0, 0.0, 1.0)),
    ("prism", 64, 45, (0.0, 1.0, 0.0)),
    ("spring", 13, 4, (1.0, 0.3333, 0.6667)),
    ("spring", 64, 45, (1.0, 0.7143, 0.2857)),
    ("summer", 13, 4, (0.3333, 0.6667, 0.4)),
    ("summer", 64, 45, (0.7143, 0.8571, 0.4)),
    ("white", 13, 4, (1.0, 1.0, 1.0)),
    ("white", 64, 45, (1.0, 1.0, 1.0)),
    ("winter", 13, 4, (0.0, 0.3333, 0.8333)),
    ("winter", 64, 45, (0.0, 0.7143, 0.6429)),
]


@pytest.mark.parametrize(("name", "length", "index", "expected"), OCTAVE)
def test_classic_maps_agree_with_octave(name, length, index, expected):
    colors = cp.named_lut(name, length).colors
    assert len(colors) == length
    assert_allclose(colors[index], expected, atol=1e-4)


def test_every_listed_map_loads_and_uniform_ones_come_first():
    names = list(lut_names())
    assert names[0] == "viridis"
    assert names.index("batlow") < names.index("jet")
    assert all(cp.named_lut(name).colors.shape[1] == 3 for name in names)
    with pytest.raises(cp.ColorProcError, match="Did you mean 'viridis'"):
        cp.pseudocolor(RAMP, "viridsi")


@pytest.mark.parametrize("image", [RAMP, RAMP * np.uint16(257), RAMP / np.float32(255), RAMP / 255])
def test_every_depth_gives_the_maps_own_entries(image):
    expected = np.rint(cmap.Colormap("viridis").lut(256)[:, :3] * 255).reshape(8, 32, 3)
    assert_array_equal(cp.pseudocolor(image), expected)
    assert_array_equal(cp.pseudocolor(image, reverse=True), expected[::-1, ::-1])
    assert_array_equal(cp.pseudocolor(image[:1, :7], "viridis_r"), expected[::-1, ::-1][:1, :7])


@pytest.mark.parametrize("dtype", ["u1", "i4", "f4"])
def test_limits_gamma_and_special_colors(dtype):
    values = np.array([[5, 10, 35, 110, 120]], dtype)
    result = cp.pseudocolor(
        values, ["black", "white"], limits=(10, 110), gamma=0.5, under="blue", over="red"
    )
    assert result[0].tolist() == [[0, 0, 255], [0, 0, 0], [128] * 3, [255] * 3, [255, 0, 0]]


def test_nan_percentiles_and_a_constant_image():
    values = np.array([[np.nan, 200, 300, 400]])
    assert cp.pseudocolor(values, "gray", percentiles=(0, 100), nan_color="m")[0].tolist() == [
        [255, 0, 255],
        [0] * 3,
        [128] * 3,
        [255] * 3,
    ]
    assert not cp.pseudocolor(np.full((3, 3), 7.0), "gray", percentiles=(1, 99)).any()
    with pytest.raises(cp.ColorProcError, match="below the second"):
        cp.pseudocolor(values, limits=(3, 3))


def test_flag_repeats_and_is_never_blended():
    colors = cp.pseudocolor(np.linspace(0, 1, 3000)[None], "flag")[0]
    assert set(map(tuple, colors.tolist())) == {
        (255, 0, 0),
        (255, 255, 255),
        (0, 0, 255),
        (0, 0, 0),
    }


def test_sine_transforms_and_hue_ramp():
    gray = RAMP[..., None] / 255
    expected = 255 * abs(np.sin(2 * np.pi * gray * (1, 2, 0.5) + np.radians((0, 30, 90))))
    assert_allclose(
        cp.pseudocolor(RAMP, cp.SineLut(frequencies=(1, 2, 0.5), phases=(0, 30, 90))),
        expected,
        atol=1,
    )
    expected = [colorsys.hsv_to_rgb(g / 2, 0.6, 255) for g in gray.ravel()]
    assert_allclose(
        cp.pseudocolor(RAMP, cp.HueLut(start=0, end=180, saturation=0.6)).reshape(-1, 3),
        expected,
        atol=0.7,
    )


def test_a_value_on_a_threshold_goes_up():
    values = np.array([[0, 0.24, 0.25, 0.5, 1, np.nan]])
    assert cp.slice_intensity(values, 4, output="labels").tolist() == [[1, 1, 2, 3, 4, 0]]
    colors = cp.slice_intensity(RAMP[:1, :4], thresholds=(1, 2.5), lut=["r", "g", "b"])
    assert colors[0].tolist() == [[255, 0, 0], [0, 255, 0], [0, 255, 0], [0, 0, 255]]
    with pytest.raises(cp.ColorProcError, match="rising"):
        cp.slice_intensity(RAMP, thresholds=(9, 3))


def test_quantile_and_otsu_bands():
    assert np.bincount(
        cp.slice_intensity(RAMP, 4, method="quantiles", output="labels").ravel()
    ).tolist() == [0, 64, 64, 64, 64]
    camera = data.camera()
    expected = 1 + np.digitize(camera, filters.threshold_multiotsu(camera, 4), right=True)
    assert_array_equal(cp.slice_intensity(camera, 4, method="otsu", output="labels"), expected)
    assert len(np.unique(cp.slice_intensity(camera, 12, method="otsu", output="labels"))) == 12


def test_composite_stretches_and_tints_each_band():
    bands = np.random.default_rng(0).integers(0, 5000, (30, 30, 6), np.uint16)
    low, high = np.percentile(bands[..., [3, 2, 1]], (2, 98), axis=(0, 1))
    assert_allclose(
        cp.composite(bands, [3, 2, 1]),
        255 * ((bands[..., [3, 2, 1]] - low) / (high - low)).clip(0, 1),
        atol=0.51,
    )
    tinted = cp.composite(
        np.array([[[50, 100]]]), tints=["magenta", "cyan"], limits=[(0, 250), (0, 250)]
    )
    assert tinted.tolist() == [[[51, 102, 153]]]


def test_a_3d_table_is_trilinear():
    table, image = np.random.default_rng(0).random((5, 5, 5, 3)), noise((20, 20, 3)) / 255
    lut = cp.Lut(colors=[(0, 0, 0)], cube=Cube(table=table))
    expected = RegularGridInterpolator([np.linspace(0, 1, 5)] * 3, table)(image[..., ::-1])
    assert_allclose(cp.apply_lut(image, lut), expected, atol=1e-5)
