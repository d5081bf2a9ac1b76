import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_colorproc as cp
from tests.examples import noise

COLORS = [(0, 10, 255), (51, 102, 153), (255, 204, 0)]
CLEAN = "0,10,255\n51,102,153\n255,204,0\n"


def read(tmp_path, name, contents):
    path = tmp_path / name
    path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return cp.read_lut(path)


@pytest.mark.parametrize(
    "contents",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n\r\n") + "\x1a",
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "  "),
        "Färben 2024\n\nRed,Green,Blue\n".encode("cp1252") + CLEAN.encode() + b",,\n",
        "Index\tRed\tGreen\tBlue\n0\t0\t10\t255\n1\t51\t102\t153\n2\t255\t204\t0",
        "1,0,10,255\n2,51,102,153\n3,255,204,0",
        "name,b,g,r\nsky,255,10,0\nsea,153,102,51\nsun,0,204,255",
        ",0,1,2\n0,0,10,255\n1,51,102,153\n2,255,204,0",
        "0,10,255,255\n51,102,153,255\n255,204,0,255",
        "sep=;\nR;G;B\n0;0,0392;1\n0,2;0,4;0,6\n1;0,8;0",
        "0 0,0392 1\n0,2 0,4 0,6\n1 0,8 0",
        '"0","0,0392","1"\n"0,2","0,4","0,6"\n"1","0,8","0"',
        "# a comment\n#000aff\n#336699\n#FFCC00",
        "000aff,336699,ffcc00",
        "index,hex\n0,#000aff\n1,#336699\n2,#ffcc00",
    ],
)
def test_tables_as_people_save_them(tmp_path, contents):
    assert_allclose(read(tmp_path, "a.CSV", contents).colors * 255, COLORS, atol=0.01)


@pytest.mark.parametrize(
    ("name", "contents", "words"),
    [
        ("a.csv", "", "empty"),
        ("a.csv", "0,0,0\n1,x,3\n9,9,9", "line 2: 'x' is not a number"),
        ("a.csv", "0,x,0\n1,2,3\n9,9,9", "line 1: 'x' is not a number"),
        ("a.csv", "0,0,0\n\n1,2,300", "line 3: 300 is outside"),
        ("a.csv", "0,0,0\n5,5,5\n1,2", "line 3 has 2 numbers"),
        ("a.lut", bytes(range(200)), "200 bytes"),
        ("a.act", bytes(500), "truncated"),
        ("a.gpl", "GIMP Palette\n1 2 3\nred", "line 3"),
        ("a.cube", "LUT_3D_SIZE 99999\n0 0 0", "line 1.*limit is 2 to 256"),
        ("a.cube", "LUT_3D_SIZE 2\n0 0 0", "1 rows, but its size calls for 8"),
        ("a.cube", "LUT_1D_SIZE 2\n0 0 0\n1 nan 1", "line 3"),
    ],
)
def test_a_broken_file_is_named_with_its_line_and_cause(tmp_path, name, contents, words):
    with pytest.raises(cp.ColorProcError, match=f"{name}.*{words}"):
        read(tmp_path, name, contents)


@pytest.mark.parametrize(
    ("ending", "layout"),
    [
        (".lut", "raw"),
        (".lut", "icol"),
        (".lut", "text"),
        *((e, "raw") for e in (".csv", ".tsv", ".gpl", ".act", ".cube")),
    ],
)
def test_what_is_written_reads_back(tmp_path, ending, layout):
    colors = noise((256 if ending == ".lut" else 7, 3))
    cp.write_lut(tmp_path / f"a{ending}", colors, layout=layout)
    assert_allclose(cp.read_lut(tmp_path / f"a{ending}").colors * 255, colors, atol=1e-6)
    if (ending, layout) == (".lut", "raw"):
        assert (tmp_path / "a.lut").read_bytes() == colors.T.tobytes()


def test_gpl_gives_only_its_colors(tmp_path):
    text = (
        "GIMP Palette\nName: 3 2 1\nColumns: 4\n# 9 9 9\n0 10 255\tsky 2\n51 102 153\n255 204 0 sun"
    )
    lut = read(tmp_path, "a.gpl", text)
    assert (lut.name, np.rint(lut.colors * 255).tolist()) == ("3 2 1", np.array(COLORS).tolist())


def test_uneven_stops_keep_their_places(tmp_path):
    lut = read(tmp_path, "a.csv", "x,r,g,b\n0,0,0,0\n0.2,1,1,1\n1,1,1,0")
    assert_allclose(lut.at(np.array([0.2, 0.6])), [(1, 1, 1), (1, 1, 0.5)], atol=0.01)


@pytest.mark.parametrize("line", ["DOMAIN_MAX 2 2 2", "LUT_1D_INPUT_RANGE 0 2"])
def test_input_one_lands_in_the_middle_of_a_domain_to_two(tmp_path, line):
    lut = read(tmp_path, "a.cube", f"LUT_1D_SIZE 3\n{line}\n0 0 0\n0.2 0.4 0.6\n1 1 1")
    assert cp.pseudocolor(np.array([[1.0, 2.0]]), lut).tolist() == [[[51, 102, 153], [255] * 3]]
    assert_allclose(cp.apply_lut(np.ones((1, 1, 3)), lut), [[(0.2, 0.4, 0.6)]], atol=1e-6)
    cp.write_lut(tmp_path / "b.cube", lut)
    assert cp.read_lut(tmp_path / "b.cube") == lut


def test_red_runs_fastest_in_a_3d_table(tmp_path):
    rows = "\n".join(f"{g} {b} {r}" for b in (0, 1) for g in (0, 1) for r in (0, 1))
    image = noise((5, 5, 3))
    assert_array_equal(
        cp.apply_lut(image, read(tmp_path, "a.cube", f"LUT_3D_SIZE 2\n{rows}")),
        image[..., [1, 2, 0]],
    )


def test_imagej_files_give_imagejs_entries(public_data):
    expected = json.loads((public_data / "luts/imagej-expected.json").read_text())
    for name, entries in expected.items():
        colors = cp.read_lut(public_data / "luts" / name).colors * 255
        assert_allclose(
            colors[list(map(int, entries))], list(entries.values()), atol=1e-6, err_msg=name
        )


def test_cube_files_agree_with_colour_science(public_data, tmp_path):
    import colour

    image = noise((9, 9, 3)) / 255
    for path in (public_data / "luts/cube").iterdir():
        cp.write_lut(tmp_path / "copy.cube", cp.read_lut(path))
        assert_allclose(
            cp.apply_lut(image, cp.read_lut(path)),
            colour.read_LUT(str(path)).apply(image),
            rtol=1e-4,
            atol=1e-5,
        )
        assert_allclose(
            *(cp.apply_lut(image, cp.read_lut(p)) for p in (path, tmp_path / "copy.cube")),
            atol=1e-6,
        )


def test_public_palettes_have_their_sizes(public_data):
    sizes = {
        "act/arne-v20-16.act": 16,
        "act/db32.act": 256,
        "csv/pastel.csv": 5,
        "gpl/pear36-sep-rn.gpl": 36,
    }
    sizes |= {
        "csv/kindlmann-table-float-0032.csv": 32,
        "gpl/atari-800xl-palette.gpl": 256,
        "imagej_text/cividis.txt": 256,
    }
    found = {
        f"{p.parent.name}/{p.name}": len(cp.read_lut(p).colors)
        for p in public_data.glob("luts/*/*")
    }
    assert {name: found[name] for name in sizes} == sizes


def test_hex_lists_with_stops_short_forms_and_slips(tmp_path):
    lut = read(tmp_path, "a.csv", "0,#000\n0.2,#ffffff\n1,#ff0")
    assert_allclose(lut.at(np.array([0.2, 0.6])), [(1, 1, 1), (1, 1, 0.5)], atol=0.01)
    with pytest.raises(cp.ColorProcError, match="line 2"):
        read(tmp_path, "a.csv", "#ff0000\n#00ff0g\n#0000ff")


def test_a_12_bit_palette_keeps_its_brightness(tmp_path):
    indexed = cp.quantize(np.uint16([[(4095, 0, 0), (4095,) * 3]]), white_level=4095)
    cp.write_lut(tmp_path / "a.gpl", indexed)
    assert cp.read_lut(tmp_path / "a.gpl").colors.tolist() == [[1, 0, 0], [1, 1, 1]]
