import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.spatial.distance import cdist
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr
from sklearn.cluster import KMeans

import napari_colorproc as cp
from tests.examples import noise, row

ADAPTIVE = ["kmeans", "median_cut", "octree", "popularity"]
DITHERS = ["floyd_steinberg", "jarvis_judice_ninke", "stucki", "ordered", "random"]
PHOTO = data.astronaut()[::3, ::3]


@pytest.mark.parametrize("method", [*ADAPTIVE, "uniform"])
@pytest.mark.parametrize("colors", [2, 19, 300, 4096])
@pytest.mark.parametrize("space", ["rgb", "oklab"])
def test_each_pixel_takes_its_exactly_nearest_color(method, colors, space):
    indexed = cp.quantize(PHOTO, colors, method=method, space=space)
    assert len(indexed.palette) <= colors
    assert indexed.indices.dtype == (np.uint8 if colors <= 256 else np.uint16)
    assert_array_equal(indexed.to_rgb(), indexed.palette[indexed.indices])
    pixels, indices = PHOTO.reshape(-1, 3)[::11], indexed.indices.ravel()[::11]
    apart = cdist(cp.convert(pixels, space), cp.convert(indexed.palette, space))
    assert_allclose(apart[np.arange(len(apart)), indices], apart.min(axis=1), atol=1e-6)


def test_a_large_image_is_mapped_exactly_too():
    image = noise((1500, 1500, 3))
    indexed = cp.quantize(image, 200)
    apart = cdist(image[::150].reshape(-1, 3), indexed.palette)
    assert_array_equal(
        apart[np.arange(len(apart)), indexed.indices[::150].ravel()], apart.min(axis=1)
    )


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4", "f8"])
def test_few_colors_come_back_unchanged(method, dtype):
    colors = np.random.default_rng(0).random((16, 3)) * {"u1": 255, "u2": 65535}.get(dtype, 1)
    image = colors.astype(dtype)[noise((20, 20)) % 16]
    result = cp.quantize(image, 16, method=method, space="oklab").to_rgb()
    assert result.dtype == image.dtype
    assert_array_equal(result, image)


def test_one_rare_color_in_a_large_image_is_kept():
    image = np.zeros((1500, 1500, 3), np.uint8)
    image[701, 702] = (9, 200, 9)
    assert_array_equal(cp.quantize(image, 2).to_rgb(), image)


def test_transparent_pixels_are_not_learned():
    image = np.vstack([noise((9, 10, 4)) * np.uint8([1, 1, 1, 0]), row(*[(255, 0, 0, 255)] * 10)])
    indexed = cp.quantize(image, 4)
    assert indexed.palette.tolist() == [[255, 0, 0]]
    assert_array_equal(indexed.to_rgb()[..., 3], image[..., 3])
    assert [r["fraction"] for r in cp.measure(image, cp.quantize(image, 4, output="labels"))] == [1]


def test_close_grays_each_map_to_themselves():
    image = row((255, 255, 255), (252, 252, 252))
    assert_array_equal(
        cp.quantize(image, palette=[(252,) * 3, (255,) * 3, (0, 0, 0)]).to_rgb(), image
    )


def test_fixed_palettes_and_one_learned_from_a_region():
    assert_array_equal(cp.quantize(PHOTO, palette="web_safe").to_rgb(), np.rint(PHOTO / 51) * 51)
    uniform = cp.quantize(PHOTO, 256, method="uniform").palette
    assert [len(np.unique(column)) for column in uniform.T] == [8, 8, 4]
    image = row((9, 9, 9), (200, 0, 0), (0, 0, 250))
    assert cp.quantize(image, samples=np.array([[1, 1, 0]])).palette.tolist() == [
        [9, 9, 9],
        [200, 0, 0],
    ]
    assert cp.quantize(
        row(*[(1, 2, 3)] * 3, *[(9, 9, 9)] * 2, (250, 0, 0)), 2, method="popularity"
    ).palette.tolist() == [[1, 2, 3], [9, 9, 9]]


def test_quality_against_scikit_learn_and_pillow():
    pixels = PHOTO.reshape(-1, 3).astype(float)
    best = KMeans(16, n_init=3, random_state=0).fit(pixels)
    assert (
        psnr(PHOTO, cp.quantize(PHOTO, 16).to_rgb())
        > 10 * np.log10(255**2 * pixels.size / best.inertia_) - 0.06
    )
    for ours, theirs in (
        ("median_cut", Image.Quantize.MEDIANCUT),
        ("octree", Image.Quantize.FASTOCTREE),
    ):
        peer = Image.fromarray(PHOTO).quantize(256, theirs, dither=Image.Dither.NONE).convert("RGB")
        assert psnr(PHOTO, cp.quantize(PHOTO, 256, method=ours).to_rgb()) >= psnr(
            PHOTO, np.array(peer)
        )


@pytest.mark.parametrize(("colors", "least"), [(16, 29.57), (256, 39.87)])
def test_kodak_beats_libimagequant(public_data, colors, least):
    photos = [cp.read_image(path).data for path in (public_data / "kodak").glob("*.png")]
    assert np.mean([psnr(photo, cp.quantize(photo, colors).to_rgb()) for photo in photos]) >= least


@pytest.mark.parametrize("dither", DITHERS)
def test_a_dithered_patch_keeps_its_mean(dither):
    patch = np.full((128, 128, 3), (70, 140, 245), np.uint8)
    assert_allclose(
        cp.quantize(patch, palette="web_safe", dither=dither).to_rgb().mean((0, 1)),
        (70, 140, 245),
        atol=0.6,
    )
    for gray in (0.05, 0.3, 0.9):
        indices = cp.quantize(
            np.full((128, 128), gray), palette="black_white", dither=dither
        ).indices
        assert indices.mean() == pytest.approx(gray, abs=0.012)


@pytest.mark.parametrize("dither", DITHERS)
def test_a_dithered_ramp_differs_and_has_no_more_colors(dither):
    ramp = np.tile(np.arange(256, dtype=np.uint8)[:, None], (16, 1, 3))
    dithered = cp.quantize(ramp, 4, dither=dither).to_rgb()
    assert (dithered != cp.quantize(ramp, 4).to_rgb()).any()
    assert len(np.unique(dithered)) <= 4


@pytest.mark.parametrize(
    ("dither", "weights"),
    [
        ("floyd_steinberg", [(0, 0, 0, 7, 0), (0, 3, 5, 1, 0)]),
        ("jarvis_judice_ninke", [(0, 0, 0, 7, 5), (3, 5, 7, 5, 3), (1, 3, 5, 3, 1)]),
        ("stucki", [(0, 0, 0, 8, 4), (2, 4, 8, 4, 2), (1, 2, 4, 2, 1)]),
    ],
)
def test_error_diffusion_follows_the_textbook(dither, weights):
    gray = noise((12, 15))
    work, expected = np.pad(gray.astype(float), ((0, 2), (2, 2))), np.zeros((12, 15))
    for y, x in np.ndindex(12, 15):
        expected[y, x] = work[y, x + 2] >= 127.5
        work[y : y + len(weights), x : x + 5] += (
            work[y, x + 2] - 255 * expected[y, x]
        ) * np.divide(weights, np.sum(weights))
    assert_array_equal(cp.quantize(gray, palette="black_white", dither=dither).indices, expected)


def test_indexed_images():
    indexed = cp.gray_to_indexed(np.array([[0, 0.16, 0.17, 0.5, 1]]), 4)
    assert indexed.indices.tolist() == [[0, 0, 1, 2, 3]]
    assert_allclose(indexed.to_gray(), [[0, 0, 1 / 3, 2 / 3, 1]], atol=1e-6)
    assert cp.gray_to_indexed(np.ones((2, 2)), 257).indices.dtype == np.uint16
    assert cp.IndexedImage(np.array([[0, 9]]), [(1, 2, 3), (4, 5, 6)]).to_rgb().tolist() == [
        [[1, 2, 3], [4, 5, 6]]
    ]
    assert len(cp.quantize(cp.quantize(PHOTO, 64), 5).palette) == 5


def test_one_palette_serves_a_stack():
    stack = np.stack([PHOTO, 255 - PHOTO])
    assert len(np.unique(cp.quantize(stack, 8).to_rgb().reshape(-1, 3), axis=0)) == 8
