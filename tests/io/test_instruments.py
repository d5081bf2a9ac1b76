import csv
import gc
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import napari_colorproc as cp
from napari_colorproc.io.instruments import arrays, read_instrument_file
from napari_colorproc.io.picture import contents_of
from tests.examples import model, tissue
from tests.io.instrument_files import (
    lif_channel,
    noise,
    write_czi,
    write_lif,
    write_philips,
    write_scn,
)

for library in ("liffile", "nd2", "openslide", "pi_heif", "pylibCZIrw"):
    pytest.importorskip(library)

# Written without loss by pillow-heif, which is not installed here because its encoder is GPL.
HEIC = Path(__file__).parent / "heic"
LIF = "LeicaLASX_wavelength-sweep_example.lif"


@pytest.fixture
def samples(public_data):
    if not (folder := public_data / "formats/instruments").is_dir():
        pytest.skip("needs the samples of instruments' formats")
    return folder


@pytest.fixture(params=["at once", "lazily"])
def _either_way(request, monkeypatch):
    if request.param == "lazily":
        monkeypatch.setattr(arrays, "_LAZY_BYTES", 0)


@pytest.mark.usefixtures("_either_way")
def test_czi_stack_keeps_what_it_states(tmp_path):
    from pylibCZIrw import czi

    stack = noise(2, 3, 20, 30, 2, dtype=np.uint16, top=4096)
    tiles = [
        (stack[t, z, ..., c], {"plane": {"T": t, "Z": z, "C": c}, "location": (-7, 40)})
        for t, z, c in np.ndindex(2, 3, 2)
    ]
    shown = {
        c: czi.ChannelDisplaySettingsDataClass(True, czi.TintingMode.Color, czi.Rgb8Color(*x), 0, 1)
        for c, x in enumerate([(0, 51, 255), (255, 0, 0)])
    }
    about = {"channel_names": {0: "DAPI", 1: "Cy3"}, "scale_x": 2e-7, "scale_y": 3e-7}
    path = write_czi(tmp_path / "a.czi", tiles, scale_z=2e-6, display_settings=shown, **about)
    with czi.edit_czi(str(path)) as editor:
        builder = editor.create_metadata_builder()
        times = "<T><Positions><Interval><Increment>1.5</Increment></Interval></Positions></T>"
        xml = builder.get_xml().replace("<Dimensions>", f"<Dimensions>{times}")
        builder.set_xml(xml.replace("<Image>", "<Image><ComponentBitCount>12</ComponentBitCount>"))
        builder.commit()
    picture = cp.read_image(path.rename(tmp_path / "misnamed.tif"))
    assert_array_equal(picture.data, stack, strict=True)
    assert (picture.axes, picture.scale) == (tuple("tzyx"), (1.5, 2, 0.3, 0.2))
    assert (picture.units, picture.white_level) == (("s", "µm", "µm", "µm"), 4095)
    assert (picture.channel_names, picture.notes) == (("DAPI", "Cy3"), ())
    assert_allclose([table[-1] for table in picture.colormaps], [(0, 0.2, 1), (1, 0, 0)])


def test_czi_scenes_are_apart_even_where_they_overlap(tmp_path):
    small, large = noise(10, 10, 3), noise(20, 30, 3)
    tiles = [(small[..., ::-1], {"location": (5, 5)}), (large[..., ::-1], {"scene": 1})]
    path = write_czi(tmp_path / "a.czi", tiles)
    picture = cp.read_image(path)
    assert (picture.scenes, picture.scene) == (("Position 1", "Position 2"), 1)
    assert picture.is_rgb
    assert_array_equal(picture.data, large)
    assert_array_equal(cp.read_image(path, scene="Position 1").data, small)
    with pytest.raises(cp.ColorProcError, match="scenes 0 to 1"):
        cp.read_image(path, scene=2)


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("left", [15, 20, 21])
def test_only_a_real_gap_between_czi_tiles_is_missing(tmp_path, left):
    def mosaic(name, tile):
        tiles = [(tile, {"location": (x, 0)}) for x in (0, left)]
        return cp.read_image(write_czi(tmp_path / name, tiles))

    gray = mosaic("gray.czi", np.zeros((10, 20), np.uint16))
    color = mosaic("color.czi", np.zeros((10, 20, 3), np.uint8))
    if left <= 20:
        assert (gray.data.dtype, color.data.shape) == (np.uint16, (10, left + 20, 3))
        return
    gap = np.broadcast_to(np.arange(41) == 20, (10, 41))
    assert_array_equal(gray.data, np.where(gap, np.nan, 0).astype(np.float32), strict=True)
    assert (gray.white_level, contents_of(gray).stored_dtype) == (65535, "uint16")
    assert_array_equal(color.data[..., 3], np.where(gap, 0, 255))


def test_a_czi_plane_that_was_not_recorded_is_missing(tmp_path):
    planes = [{"T": 0, "C": 0}, {"T": 0, "C": 1}, {"T": 1, "C": 0}]
    path = write_czi(tmp_path / "a.czi", [(noise(8, 8), {"plane": plane}) for plane in planes])
    assert np.isnan(cp.read_image(path).data).mean(axis=(1, 2)).tolist() == [[0, 0], [0, 1]]


@pytest.mark.parametrize("has_gap", [False, True])
def test_a_large_czi_mosaic_has_levels_with_no_black_seams(tmp_path, monkeypatch, has_gap):
    monkeypatch.setattr(arrays, "_LAZY_BYTES", 0)
    corners = [(x * 1001 - 333, y * 203 - 7) for y in range(2) for x in range(5)]
    tiles = [
        (np.full((203, 1001), 10 + number, np.uint8), {"location": corner})
        for number, corner in enumerate(corners)
        if not (has_gap and number == 2)
    ]
    levels = cp.read_image(write_czi(tmp_path / "a.czi", tiles)).levels
    assert [level.shape for level in levels] == [(406, 5005), (203, 2502), (101, 1251), (50, 625)]
    for level in map(np.asarray, levels):
        assert (np.nanmin(level), level[0, 0], level[-1, -1]) == (10, 10, 19)
        assert np.isnan(level).mean() == pytest.approx(0.1 * has_gap, abs=0.01)


@pytest.mark.parametrize(
    ("name", "shape", "scenes", "pixel_size", "sums"),
    [  # by czifile
        ("RGB-8bit.czi", (624, 924, 3), 1, 1.083333, [7962120, 16158347, 8516690]),
        ("RGB-multichannel.czi", (81, 147, 3), 7, 2.958490, [1409920, 1404252, 1407155]),
        ("tiles.czi", (512, 510, 2), 1, 0.830266, [102, 0]),
    ],
)
def test_real_czi(samples, name, shape, scenes, pixel_size, sums):
    picture = cp.read_image(samples / name)
    assert (picture.data.shape, len(picture.scenes)) == (shape, scenes)
    assert picture.data.sum(axis=(0, 1)).tolist() == sums
    assert picture.scale == pytest.approx((pixel_size,) * 2, abs=1e-6)


@pytest.mark.usefixtures("_either_way")
def test_real_nd2_is_its_bytes_with_blue_put_last(samples):
    data = (samples / "test_nd2_img.nd2").read_bytes()
    start = data.index(b"ImageDataSeq|0!") - 16
    start += 16 + int.from_bytes(data[start + 4 : start + 8], "little") + 8  # name and time stamp
    rows = np.frombuffer(data, np.uint8, 136 * 400, start).reshape(136, 400)
    picture = cp.read_image(samples / "test_nd2_img.nd2")
    assert_array_equal(picture.data, rows[:, :399].reshape(136, 133, 3)[..., ::-1])
    assert (picture.is_rgb, picture.scale, picture.units) == (True, (0.2, 0.2), ("µm", "µm"))


def test_a_frame_that_an_nd2_has_lost_is_missing(samples, tmp_path):
    data = (samples / "test_nd2_img.nd2").read_bytes()
    (path := tmp_path / "a.nd2").write_bytes(data.replace(b"ImageDataSeq|0!", b"ImageDataSeq|7!"))
    picture = cp.read_image(path)
    assert picture.data.shape == (136, 133, 4)
    assert not picture.data[..., 3].any()
    assert "not recorded" in " ".join(picture.notes)


def test_nd2_positions_of_a_run_that_was_stopped(tmp_path, monkeypatch):
    """Nothing free writes ND2, so the library's answers are made up here."""
    frames, about = noise(10, 2, 4, 5, dtype=np.uint16, top=4096), SimpleNamespace
    volume = about(axesCalibration=(0.3, 0.4, 1), axesCalibrated=(True, True, False))
    points = [about(name="A1"), about(name=None)]
    file = about(
        sizes={"T": 2, "P": 2, "Z": 3, "C": 2, "Y": 4, "X": 5},
        attributes=about(
            sequenceCount=10,
            componentCount=2,
            heightPx=4,
            bitsPerComponentSignificant=12,
            compressionType=None,
        ),
        metadata=about(
            channels=[
                about(channel=about(name=name, color=color), volume=volume)
                for name, color in [("GFP", (0, 255, 0, 1)), ("Cy5", (255, 0, 255, 1))]
            ]
        ),
        experiment=[
            about(type="TimeLoop", parameters=about(periodMs=1, periodDiff=about(avg=2500))),
            about(type="XYPosLoop", parameters=about(points=points)),
            about(type="ZStackLoop", parameters=about(stepUm=-2)),
        ],
        components_per_channel=1,
        dtype=frames.dtype,
        is_legacy=False,
        read_frame=frames.__getitem__,
        close=lambda: None,
    )
    monkeypatch.setattr("nd2.ND2File", lambda _: file)
    (path := tmp_path / "a.nd2").write_bytes(b"\xda\xce\xbe\x0a")
    first, second = cp.read_image(path), cp.read_image(path, scene="Position 2")
    planes = np.moveaxis(frames, 1, -1)
    assert_array_equal(first.data, planes[[[0, 1, 2], [6, 7, 8]]], strict=True)
    assert_array_equal(second.data.reshape(6, 4, 5, 2)[:4], planes[[3, 4, 5, 9]])
    assert np.isnan(second.data[1, 1:]).all()
    assert (first.scenes, first.channel_names) == (("A1", "Position 2"), ("GFP", "Cy5"))
    assert (second.scale, second.white_level) == ((2.5, 2, 0.4, 0.3), 4095)
    assert_array_equal(first.colormaps[1][-1], (1, 0, 1))


@pytest.mark.usefixtures("_either_way")
def test_real_lif_sweeps_are_channels(samples):
    import liffile

    picture = cp.read_image(samples / LIF, scene="x_y_z_t_lambdaEmi")
    assert_array_equal(picture.data, np.moveaxis(liffile.imread(samples / LIF, 2), 1, -1))
    assert picture.channel_names == tuple(f"{nm} nm" for nm in range(550, 600, 5))
    assert picture.scale == pytest.approx((80.91, 0.5002027, 6.603309 / 63, 6.603309 / 63))
    assert cp.read_image(samples / LIF, scene=1).channel_names[-1] == "excited at 560 nm"


def test_lif_with_a_color_camera_tiles_and_a_stopped_series(tmp_path):
    photo, tiles = noise(6, 7, 3), noise(2, 2, 4, 5, dtype=np.uint16, top=4096)
    padded = np.pad(photo[..., ::-1].reshape(6, 21), ((0, 0), (0, 3)))
    camera = [lif_channel(offset, tag=3 - offset) for offset in range(3)]
    dyes = [lif_channel(0, 12, lut="Cyan", dye="Leica/DAPI"), lif_channel(40, 12, lut="Glow")]
    plane = [(1, 5, 2, 2e-6, "m"), (2, 4, 10, 3e-6, "m")]
    images = {
        "photo": (camera, [(1, 7, 3, 0, ""), (2, 6, 24, 0, "")], padded.tobytes()),
        "scan": (dyes, [*plane, (10, 2, 80, 0, "")], tiles.tobytes()),
        "stopped": (dyes, [*plane, (4, 3, 80, 10, "s")], tiles.tobytes()),
        "blank": (dyes, plane, b""),
    }
    path = write_lif(tmp_path / "a.lif", images)
    picture = cp.read_image(path)
    assert picture.scenes == ("photo", "scan, tile 1", "scan, tile 2", "stopped")
    assert (picture.is_rgb, picture.units) == (True, (None, None))
    assert "blank" in picture.notes[0]
    assert_array_equal(picture.data, photo)
    tile, stopped = cp.read_image(path, scene=2), cp.read_image(path, scene=3)
    assert_array_equal(tile.data, np.moveaxis(tiles[1], 0, -1), strict=True)
    assert (tile.channel_names, tile.white_level) == (("DAPI", "Channel 2"), 4095)
    assert_array_equal(tile.colormaps[0][-1], (0, 1, 1))
    assert_array_equal(stopped.data[:2], np.moveaxis(tiles, 1, -1))
    assert np.isnan(stopped.data[2]).all()
    assert stopped.scale == (5, 1, 0.5)


@pytest.mark.parametrize("bits", [10, 12])
def test_deep_heic_keeps_its_values_and_is_turned_once(bits):
    stored = np.zeros((64, 96, 3), np.uint16)
    stored[:32, :, 0], stored[32:] = 2**bits - 1, (100, 300, 701)
    picture = cp.read_image(HEIC / f"turned_{bits}_bits.heic")
    assert_array_equal(picture.data, np.rot90(stored, -1), strict=True)
    assert picture.white_level == 2**bits - 1
    assert ("Rec. 2020, HDR (PQ)" in "".join(picture.notes)) == (bits == 12)


def test_heic_opens_with_its_primary_image():
    path = HEIC / "gray_then_primary_rgba.heic"
    assert_array_equal(cp.read_image(path).data, np.full((64, 64, 4), (10, 20, 30, 128)))
    assert_array_equal(cp.read_image(path, scene=0).data, np.full((64, 64), 90))


def test_real_heic_is_upright_and_names_its_profile(samples):
    picture = cp.read_image(samples / "arrow.heic")
    assert picture.data.shape == (4032, 3024, 3)
    assert "Display P3" in picture.notes[0]


def test_philips_tiles_that_were_left_out_are_transparent(tmp_path):
    pixels = noise(128, 640, 3)
    whole = cp.read_image(write_philips(tmp_path / "whole.tiff", pixels))
    assert read_instrument_file(whole.path, None) is not None
    assert_array_equal(whole.data, pixels)
    assert_array_equal(whole.levels[1], pixels[::2, ::2])
    assert (whole.scale, whole.units) == ((0.25, 0.25), ("µm", "µm"))
    sparse = np.asarray(cp.read_image(write_philips(tmp_path / "a.tiff", pixels, [1])).data)
    known = np.ones((128, 640), bool)
    known[:64, 64:128] = False
    assert_array_equal(sparse[..., 3], 255 * known)
    assert_array_equal(sparse[known][:, :3], pixels[known])


def test_a_slide_starts_at_its_bounds(tmp_path):
    pixels = noise(128, 576, 3)
    contents = read_instrument_file(write_scn(tmp_path / "a.scn", [(pixels, 300)]), None)
    assert_array_equal(contents.levels[0], pixels)
    assert contents.calibration.scale == (0.5, 0.5)


def test_what_openslide_would_show_in_part_is_left_to_the_tiff_reader(tmp_path):
    regions = [(noise(64, 64, 3), 100), (noise(128, 128, 3), 400)]
    tifffile.imwrite(tmp_path / "plain.tif", regions[0][0], software="Philips camera")
    write_scn(tmp_path / "two.scn", regions)
    write_scn(tmp_path / "dark.scn", regions[:1], light="fluorescence")
    write_scn(tmp_path / "minimal.scn", regions[:1], objective="")
    assert [read_instrument_file(path, None) for path in tmp_path.iterdir()] == [None] * 4


def test_an_mrxs_file_without_its_folder_is_not_read_as_its_thumbnail(tmp_path):
    Image.fromarray(noise(8, 8, 3)).save(tmp_path / "a.mrxs", "JPEG")
    with pytest.raises(cp.ColorProcError, match="must lie beside it"):
        cp.read_image(tmp_path / "a.mrxs")


@pytest.mark.parametrize(
    ("name", "start", "library"),
    [
        ("a.czi", b"ZISRAWFILE", "pylibCZIrw.czi"),
        ("a.nd2", b"\xda\xce\xbe\x0a", "nd2"),
        ("a.lif", b"\x70\0\0\0\0\0\0\0\x2a", "liffile"),
        ("a.jpg", b"\0\0\0\x18ftypmif1\0\0\0\0mif1heic", "pi_heif"),
        ("a.mrxs", b"\xff\xd8", "openslide"),
        ("a.dcm", bytes(128) + b"DICM 1.2.840.10008.5.1.4.1.1.77.1.6", "openslide"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_cut_file_and_a_missing_extra_are_named(tmp_path, monkeypatch, name, start, library):
    (tmp_path / name).write_bytes(start + bytes(40))
    with pytest.raises(cp.ColorProcError, match=f"Cannot read {name}"):
        cp.read_image(tmp_path / name)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(cp.ColorProcError, match=r'pip install "napari-colorproc\[formats\]"'):
        cp.read_image(tmp_path / name)


def test_a_tiff_slide_needs_no_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openslide", None)
    assert read_instrument_file(write_philips(tmp_path / "a.tiff", noise(64, 64, 3)), None) is None


def written(kind, folder, pixels):
    if kind == "czi":
        return write_czi(folder / "a.czi", [(pixels[..., ::-1], {})])
    if kind == "philips":
        return write_philips(folder / "a.tiff", pixels)
    axes = [(1, pixels.shape[1], 3, 0, ""), (2, len(pixels), 3 * pixels.shape[1], 0, "")]
    camera = [lif_channel(offset, tag=1 + offset) for offset in range(3)]
    return write_lif(folder / "a.lif", {"a": (camera, axes, pixels.tobytes())})


@pytest.mark.parametrize("kind", ["czi", "lif", "philips", "nd2"])
def test_lazy_levels_pickle_serve_threads_and_close_their_file(
    tmp_path, monkeypatch, request, kind
):
    if kind == "nd2":
        path = request.getfixturevalue("samples") / "test_nd2_img.nd2"
        pixels = cp.read_image(path).data
    else:
        pixels = noise(128, 2112, 3)
        path = written(kind, tmp_path, pixels)
    monkeypatch.setattr(arrays, "_LAZY_BYTES", 0)
    level = pickle.loads(pickle.dumps(contents_of(cp.read_image(path)).levels[0]))
    assert not isinstance(level, np.ndarray)
    columns = [(slice(None), slice(x, x + 100)) for x in range(0, pixels.shape[1], 100)]
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(level.__getitem__, columns))
    del level
    gc.collect()
    assert_array_equal(np.hstack(parts), pixels)
    assert path.resolve() not in [link.resolve() for link in Path("/proc/self/fd").glob("*")]


def test_a_batch_measures_the_same_in_every_format(tmp_path):
    pixels = np.ascontiguousarray(tissue()[:64, :64])
    (folder := tmp_path / "in").mkdir()
    Image.fromarray(pixels).save(folder / "a.png")
    paths = [written(kind, folder, pixels) for kind in ("czi", "lif", "philips")]
    cp.run_batch(cp.Recipe().then(cp.segment, model=model()), folder, tmp_path / "out")
    rows = list(csv.DictReader((tmp_path / "out/results.csv").read_text("utf-8-sig").splitlines()))

    def means(name):
        return [row["mean_R"] for row in rows if row["file"] == name]

    assert any(means("a.png"))
    assert [means(path.name) for path in paths] == [means("a.png")] * 3
