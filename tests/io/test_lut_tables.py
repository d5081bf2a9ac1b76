"""A table is read rightly or refused, and each value gets its own entry."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_colorproc as cp
from tests.examples import noise
from tests.io.test_luts import CLEAN, COLORS, read

TABLE = noise((256, 3))


def text_of(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("text", "colors"),
    [
        ("0,1,2\n" + text_of(TABLE), TABLE),
        ("0,1,2\n" + text_of(TABLE[1:]), [(0, 1, 2), *TABLE[1:]]),
        ("0,1,2\n" + text_of(np.divide(COLORS, 255)), COLORS),
        ("0,1,2,3\n" + text_of(np.c_[np.divide(COLORS, 255), np.ones(3)]), COLORS),
        ("Made 12 3 24\n" + text_of(TABLE, " "), TABLE),
        ("Plate,12,3,2024\nRed,Green,Blue\n" + CLEAN, COLORS),
        ("Red,Green,Blue,Alpha\n0,10,255,9\n51,102,153,99\n255,204,0,255", COLORS),
        ("R,G,B,L,a,b\n0,10,255,1,2,3\n51,102,153,1,2,3\n255,204,0,,,", COLORS),
        ("Red,Green,Blue\n0-255,0-255,0-255\n" + CLEAN, COLORS),
        ("B G R\n1 255 10 0\n2 153 102 51\n3 0 204 255", COLORS),
        (f"```csv\n{CLEAN}```", COLORS),
        ("# b,g,r\n" + text_of(np.fliplr(COLORS)), COLORS),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_headers_and_titles_are_told_from_colors(tmp_path, text, colors):
    assert_allclose(read(tmp_path, "a.csv", text).colors * 255, colors, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1,2\n" + CLEAN, "line 1 may be a color, or the numbers of the columns"),
        ("12 3 24 lut\n" + text_of(COLORS, " "), "line 1 may be a title"),
        ("0,10,255,9\n51,102,153,99\n255,204,0,255", "Add a header"),
        (text_of([(i, i, i, 255) for i in range(256)]), "Add a header"),
        ("Index,Red,Green,Blue\n0,68,1,\n1,70,50,\n2,54,92,", "line 2: a cell is empty"),
        ("0,68,1,\n1,70,50,\n2,54,92,", "line 1 seems to lack a value"),
        ("Index,Red,Green\n0,68,1\n1,70,50", "lacks one of"),
        ("Name,R,G,B\nTumor,n/a,n/a,n/a\nStroma,1,2,3", "line 2: 'n/a'"),
        ("Tumor,n/a,10,20\nStroma,150,200,150\nFat,5,5,5", "line 1: 'n/a'"),
        ("5,,\n" + CLEAN, "line 1: a cell is empty"),
        (CLEAN + "#N/A,3,4\n" + CLEAN, "line 4: '#N/A'"),
        ("Tumor,n/a\nStroma,#ff0000", "line 1 holds no color"),
        ("H,S,V\n" + CLEAN, "Convert them to RGB"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_missing_or_ambiguous_is_refused(tmp_path, text, words):
    with pytest.raises(cp.ColorProcError, match=words):
        read(tmp_path, "a.csv", text)


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "i8", "f4", "f8"])
@pytest.mark.parametrize("ending", [".lut", ".csv", ".gpl", ".cube"])
def test_an_8_bit_value_gets_exactly_its_entry(tmp_path, ending, dtype):
    cp.write_lut(tmp_path / f"a{ending}", TABLE)
    lut, ramp = cp.read_lut(tmp_path / f"a{ending}"), np.arange(256).astype(dtype)[None]
    assert_array_equal(cp.pseudocolor(ramp, lut, limits=(0, 255))[0], TABLE)
    assert_array_equal(cp.pseudocolor(ramp, lut, white_level=255, reverse=True)[0], TABLE[::-1])
    assert_array_equal(cp.gray_to_indexed(ramp, lut=lut, white_level=255).to_rgb()[0], TABLE)
    rgb = np.dstack([ramp] * 3)
    assert_array_equal(np.rint(cp.apply_lut(rgb, lut, white_level=255)[0]), TABLE)
    curves = {name: np.c_[np.arange(256), TABLE[:, i]] / 255 for i, name in enumerate("RGB")}
    assert_array_equal(np.rint(cp.apply_curves(rgb, curves, white_level=255)[0]), TABLE)
    assert_array_equal(cp.composite(TABLE.astype(dtype)[None], limits=[(0, 255)] * 3)[0], TABLE)


def test_a_16_bit_value_gets_exactly_its_entry():
    table = noise((65536, 3))
    assert_array_equal(cp.pseudocolor(np.arange(65536, dtype=np.uint16)[None], table)[0], table)
