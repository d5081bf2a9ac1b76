"""The array rules, checked on every operation in the registry."""

import dask.array as da
import numpy as np
import pytest
from dask.callbacks import Callback
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import napari_colorproc as cp
from napari_colorproc.core.tiling import windows
from napari_colorproc.operations.registry import all_operations
from tests.examples import GRAY_ONLY, arguments, input_for, pixels_of, tissue

CASES = [(name, index) for name, sets in arguments().items() for index in range(len(sets))]
BLIND_TO_ALPHA = {*GRAY_ONLY, "composite", "take_channel", "compress"}
every_case = pytest.mark.parametrize(("name", "index"), CASES)
color_cases = pytest.mark.parametrize(
    ("name", "index"), [c for c in CASES if c[0] not in GRAY_ONLY]
)


def run(name, index, image, **extra):
    return pixels_of(getattr(cp, name)(input_for(name, image), **arguments()[name][index], **extra))


def with_gaps():
    image = np.dstack([tissue(), np.full((96, 120), 200, np.uint8)]).astype(np.float32) / 255
    image[10:14, 50:60, 3] = 0
    image[60, 7, 1] = np.nan
    return image


def test_every_operation_has_examples_docs_and_an_export():
    assert set(all_operations()) == set(arguments())
    for name, declaration in all_operations().items():
        assert getattr(cp, name) is declaration.function
        assert [p.name for p in declaration.parameters.values() if not p.description] == []


@every_case
@pytest.mark.parametrize("gaps", [False, True])
def test_tiled_equals_whole(name, index, gaps, monkeypatch):
    gaps = gaps and name not in ("color_labels", "composite")
    image = with_gaps() if gaps else tissue()
    whole = run(name, index, image)
    monkeypatch.setattr(
        windows, "tile_shape", lambda window, halo: (*(1,) * (len(window) - 2), 37, 29)
    )
    assert_array_equal(run(name, index, image), whole)


@every_case
def test_dask_equals_numpy_and_stays_lazy(name, index):
    stack = np.stack([tissue(), tissue()[::-1]])
    tasks = []
    with Callback(pretask=lambda key, *_: tasks.append(key)):
        lazy = run(name, index, da.from_array(stack, chunks=(1, 50, 70, 2)))
    assert isinstance(lazy, da.Array)
    assert tasks == []
    expected = run(name, index, stack)
    assert lazy.dtype == expected.dtype
    assert_array_equal(lazy.compute(), expected)


@every_case
def test_pyramid_gives_a_pyramid(name, index):
    levels = [input_for(name, level) for level in (tissue(), tissue()[::2, ::2])]
    result = pixels_of(getattr(cp, name)(levels, **arguments()[name][index]))
    assert [level.shape[:2] for level in result] == [(96, 120), (48, 60)]
    assert_array_equal(result[0], run(name, index, tissue()))


@every_case
def test_input_may_be_read_only_strided_and_big_endian(name, index):
    plain = tissue().astype(np.uint16) * 257
    odd = np.asfortranarray(plain.astype(">u2").repeat(2, axis=1))[:, ::2]
    odd.flags.writeable = False
    before = plain.copy()
    assert_array_equal(run(name, index, odd), run(name, index, plain))
    assert_array_equal(plain, before)


@color_cases
def test_channel_axis(name, index):
    expected = run(name, index, tissue())
    result = run(name, index, np.moveaxis(tissue(), -1, 0), channel_axis=0)
    assert_array_equal(result, expected if expected.ndim == 2 else np.moveaxis(expected, -1, 0))


@color_cases
def test_alpha_and_nan(name, index):
    image = with_gaps()
    result = run(name, index, image)
    if name in ("composite", "take_channel"):  # for these a fourth channel is a band
        assert not np.any(result[60, 7] > 0)
    elif result.dtype.kind == "u":
        assert result[60, 7] == 0
        assert not result[10:14, 50:60].any()
    else:
        values = np.atleast_3d(result)[..., :3]
        assert np.isnan(values[60, 7]).all()
        is_picture = result.shape[-1] == 4 and arguments()[name][index].get("space") != "cmyk"
        if is_picture:
            assert_array_equal(result[..., 3], image[..., 3])
        blank = 1 if is_picture or name == "convert" else 41
        assert np.isnan(values).any(axis=-1).sum() == blank


@pytest.mark.parametrize(("name", "index"), [c for c in CASES if c[0] not in BLIND_TO_ALPHA])
def test_hidden_colors_change_nothing_visible(name, index):
    image, other = with_gaps(), with_gaps()
    other[10:14, 50:60, :3] = (0, 1, 0)
    visible = image[..., 3] > 0
    assert_array_equal(run(name, index, other)[visible], run(name, index, image)[visible])


@every_case
def test_within_leaves_the_outside_alone(name, index):
    region = cp.Region.polygon([(10, 10), (10, 100), (90, 100), (90, 30)])
    outside = ~region.to_mask((96, 120))
    result = run(name, index, tissue(), within=region)
    assert_array_equal(result, run(name, index, tissue(), within=~outside))
    rest, source = result[outside], np.atleast_3d(input_for(name, tissue()))[outside]
    if result.dtype.kind == "f" and arguments()[name][index].get("space") != "rgb":
        assert np.isnan(rest).all()
    elif result.ndim == 2 or name in ("composite", "color_labels"):
        assert not rest.any()
    else:
        np.testing.assert_allclose(
            rest * (255 if rest.dtype.kind == "f" else 1),
            np.broadcast_to(source, rest.shape),
            atol=1e-4,
        )


@color_cases
@pytest.mark.parametrize("dtype", [np.int64, np.float64])
def test_unclear_scale_asks_for_a_white_level(name, index, dtype):
    image = tissue().astype(dtype)
    if name not in ("composite", "take_channel"):
        with pytest.raises(cp.ColorProcError, match="white_level"):
            run(name, index, image)
    assert run(name, index, image, white_level=255).shape[:2] == (96, 120)


@given(
    st.sampled_from([case for case in CASES if "stain" not in case[0]]),
    st.integers(1, 40),
    st.integers(1, 40),
    st.integers(1, 25),
)
def test_any_size_and_chunking(case, height, width, chunk):
    image = tissue()[:height, :width]
    expected = run(*case, image)
    assert expected.shape[:2] == (height, width)
    assert_array_equal(run(*case, da.from_array(image, chunks=(chunk + 4, chunk + 7, 3))), expected)
