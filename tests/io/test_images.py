import io
import pickle
import struct
import zlib

import dask.array as da
import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps
from skimage import color

import napari_colorproc as cp
from tests.examples import noise, tissue

RGB = tissue(48, 70)


@pytest.mark.parametrize("name", ["a b é.PNG", "a.bmp", "a.webp", "a.jp2", "a.tif"])
def test_lossless_formats(tmp_path, name):
    Image.fromarray(RGB).save(tmp_path / name, lossless=True)
    picture = cp.read_image(tmp_path / name)
    assert_array_equal(picture.data, RGB)
    assert (picture.is_rgb, picture.white_level, picture.scale, picture.notes) == (
        True,
        255,
        (1, 1),
        (),
    )


@pytest.mark.parametrize(("shape", "kind"), [((3, 5, 6, 3), "rgb"), ((3, 5, 6), "gray")])
def test_an_animated_16_bit_png_keeps_its_bits(tmp_path, shape, kind):
    frames = np.random.default_rng(0).integers(0, 65536, shape, np.uint16)
    (tmp_path / "a.png").write_bytes(imagecodecs.apng_encode(frames, photometric=kind))
    assert_array_equal(cp.read_image(tmp_path / "a.png").data, frames)


def test_16_bit_png_keeps_its_bits(tmp_path):
    pixels = np.array([[[1000] * 3, [1001] * 3]], np.uint16)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(pixels))
    assert_array_equal(cp.read_image(tmp_path / "a.png").data, pixels)


@pytest.mark.parametrize("name", ["a.png", "a.gif", "a.tif"])
def test_palettes_give_true_colors(tmp_path, name, either_way):
    indexed = Image.fromarray(RGB).quantize(9)
    if name != "a.tif":
        indexed.info["transparency"] = 2
    indexed.save(tmp_path / name)
    assert_array_equal(
        cp.read_image(tmp_path / name).data,
        np.array(indexed.convert("RGB" if name == "a.tif" else "RGBA")),
    )


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_gray_with_alpha(tmp_path, name, either_way):
    Image.fromarray(RGB[..., :2].copy()).save(tmp_path / name)
    assert_array_equal(cp.read_image(tmp_path / name).data, RGB[..., [0, 0, 0, 1]])


@pytest.mark.parametrize("name", ["a.jpg", "a.tif"])
def test_cmyk_is_opaque_red(tmp_path, name, either_way):
    Image.new("CMYK", (16, 16), (0, 255, 255, 0)).save(tmp_path / name)
    assert_allclose(cp.read_image(tmp_path / name).data, np.full((16, 16, 3), (255, 0, 0)), atol=1)


@pytest.mark.parametrize("orientation", range(9))
@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
def test_exif_orientation(tmp_path, orientation, name):
    exif = Image.Exif()
    exif[274] = orientation
    if name == "a.tif":
        tifffile.imwrite(tmp_path / name, RGB, extratags=[(274, "H", 1, orientation)])
        Image.fromarray(RGB).save(reference := tmp_path / "b.png", exif=exif)
    else:
        Image.fromarray(RGB).save(reference := tmp_path / name, exif=exif)
    with Image.open(reference) as stored:
        assert_array_equal(
            cp.read_image(tmp_path / name).data, np.array(ImageOps.exif_transpose(stored))
        )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">"},
        {"tile": (16, 32), "compression": "zlib"},
        {"rowsperstrip": 7, "compression": "lzw", "predictor": True},
    ],
)
@pytest.mark.parametrize("planar", [False, True])
def test_tiff_layouts(tmp_path, options, planar, either_way):
    stack = np.stack([RGB, RGB[::-1]]).astype(np.uint16) * 250
    stored = np.moveaxis(stack, -1, 1) if planar else stack
    tifffile.imwrite(
        tmp_path / "a.tif", stored, photometric="rgb", planarconfig=1 + planar, **options
    )
    data = cp.read_image(tmp_path / "a.tif").data
    assert_array_equal(data, stack)
    assert_array_equal(pickle.loads(pickle.dumps(data))[1, 9:40, 30:], stack[1, 9:40, 30:])


def test_ycbcr_and_lab_tiff(tmp_path, either_way):
    Image.fromarray(RGB).convert("YCbCr").save(tmp_path / "y.tif")
    assert_allclose(cp.read_image(tmp_path / "y.tif").data, RGB, atol=3)
    Image.fromarray(RGB).convert("LAB").save(tmp_path / "l.tif")
    assert (
        color.deltaE_ciede2000(
            *map(color.rgb2lab, (np.asarray(cp.read_image(tmp_path / "l.tif").data), RGB))
        ).max()
        < 1.5
    )


def test_imagej_and_ome_axes_and_sizes(tmp_path, either_way):
    stack = noise((4, 3, 20, 30)).astype(np.uint16)
    tifffile.imwrite(
        tmp_path / "i.tif",
        stack,
        imagej=True,
        resolution=(4, 2),
        metadata={"axes": "ZCYX", "unit": "micron", "spacing": 3},
    )
    ome = {
        "axes": "CZYX",
        "PhysicalSizeX": 0.25,
        "PhysicalSizeY": 0.5,
        "PhysicalSizeZ": 3,
        "SignificantBits": 12,
        "Channel": {"Name": list("abc")},
    }
    tifffile.imwrite(
        tmp_path / "o.ome.tif",
        stack.swapaxes(0, 1),
        metadata=ome,
        photometric="minisblack",
        compression="zlib",
    )
    for name in ("i.tif", "o.ome.tif"):
        picture = cp.read_image(tmp_path / name)
        assert_array_equal(picture.data, np.moveaxis(stack, 1, -1))
        assert (picture.axes, picture.scale, picture.units) == (
            ("z", "y", "x"),
            (3, 0.5, 0.25),
            ("µm",) * 3,
        )
    assert (picture.white_level, picture.channel_names, picture.is_rgb) == (
        4095,
        ("a", "b", "c"),
        False,
    )


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr_with_many_levels_and_labels(tmp_path, version):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2 if version == "0.4" else 3)
    for level in range(11):
        pixels = np.moveaxis(RGB, -1, 0)[None, :, None, : 48 - level]
        group.create_array(f"s{level}", data=pixels, chunks=(1, 1, 1, 16, 16))
    group.create_group("labels")
    axes = [
        {"name": "t"},
        {"name": "c", "type": "channel"},
        *({"name": n, "type": "space", "unit": "micrometer"} for n in "zyx"),
    ]
    scale = [{"type": "scale", "scale": [1, 1, 1, 0.5, 0.5]}]
    about = {
        "multiscales": [
            {
                "axes": axes,
                "datasets": [
                    {"path": f"s{n}", "coordinateTransformations": scale} for n in range(11)
                ],
            }
        ]
    }
    group.attrs.update(about if version == "0.4" else {"ome": about})
    picture = cp.read_image(tmp_path / "a.zarr")
    assert (len(picture.levels), picture.scale, picture.units, picture.is_rgb) == (
        11,
        (0.5, 0.5),
        ("µm", "µm"),
        True,
    )
    assert_array_equal(picture.data.compute(), RGB)


def test_a_profile_is_named_and_applied_on_request(tmp_path):
    profile = imagecodecs.cms_profile("adobergb")
    Image.fromarray(RGB).save(tmp_path / "a.png", icc_profile=profile)
    kept = cp.read_image(tmp_path / "a.png")
    assert_array_equal(kept.data, RGB)
    assert "Adobe" in kept.notes[0]
    assert "convert_profile" in kept.notes[0]
    expected = ImageCms.profileToProfile(
        Image.fromarray(RGB), io.BytesIO(profile), ImageCms.createProfile("sRGB")
    )
    assert_allclose(
        cp.read_image(tmp_path / "a.png", convert_profile=True).data, np.array(expected), atol=1
    )
    Image.fromarray(RGB).save(tmp_path / "b.png", icc_profile=imagecodecs.cms_profile("srgb"))
    assert cp.read_image(tmp_path / "b.png").notes == ()


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.gif", "a.bmp"])
@pytest.mark.parametrize("kept", [0, 0.002, 0.6])
def test_truncated_files_are_named(tmp_path, name, kept):
    Image.fromarray(RGB).save(tmp_path / name)
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(cp.ColorProcError, match=f"{name}.*(empty|truncated|not a PNG)"):
        cp.read_image(tmp_path / name)


def test_absurd_sizes_are_refused(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "a.png")
    data = bytearray((tmp_path / "a.png").read_bytes())
    data[16:24] = struct.pack(">II", 900_000, 900_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    (tmp_path / "a.png").write_bytes(data)
    with pytest.raises(cp.ColorProcError, match="limit"):
        cp.read_image(tmp_path / "a.png")
    for side, words in ((2_000_000_000, "limit"), (900_000, "claims")):
        tifffile.imwrite(tmp_path / "a.tif", RGB, metadata=None)
        with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
            for tag in ("ImageWidth", "ImageLength"):
                file.pages[0].tags[tag].overwrite(side)
        with pytest.raises(cp.ColorProcError, match=words):
            cp.read_image(tmp_path / "a.tif")


@pytest.mark.parametrize("ending", [".ome.tif", ".ome.zarr"])
@pytest.mark.parametrize(
    ("shape", "dtype", "labels"),
    [
        ((2300, 4200, 3), "u1", False),
        ((2, 1100, 70), "u1", True),
        ((30, 40, 4), "u2", False),
        ((2, 3, 30, 40, 2), "f4", False),
    ],
)
def test_what_is_saved_reads_back(tmp_path, ending, shape, dtype, labels):
    pixels = noise(shape).astype(dtype)
    for _ in range(2):  # the second replaces the first
        cp.write_image(
            tmp_path / f"a{ending}",
            da.from_array(pixels, 700),
            labels=labels,
            scale=(0.5, 0.25),
            unit="um",
        )
    assert [path.name for path in tmp_path.iterdir()] == [f"a{ending}"]
    picture = cp.read_image(tmp_path / f"a{ending}")
    assert_array_equal(picture.data, pixels)
    assert (picture.scale[-2:], picture.units[-1], picture.is_rgb) == (
        (0.5, 0.25),
        "µm",
        shape[-1] in (3, 4),
    )
    if ending == ".ome.tif":
        is_planar = shape[-1] in (2, 4)  # ImageJ reads these rightly only as channels
        stored = np.moveaxis(pixels, -1, -3) if is_planar else pixels
        assert_array_equal(tifffile.imread(tmp_path / f"a{ending}"), stored)
    if shape[0] == 2300:
        assert [level.shape[:2] for level in picture.levels] == [
            (2300, 4200),
            (575, 1050),
            (144, 263),
        ]
        assert_allclose(
            picture.levels[1], pixels.reshape(575, 4, 1050, 4, 3).mean((1, 3)), atol=0.5
        )


@pytest.mark.parametrize("name", ["a.png", "a.gif"])
def test_indexed_images_are_saved_with_a_palette(tmp_path, name):
    indexed = cp.quantize(np.dstack([RGB, 255 * (RGB[..., 0] > 130).astype(np.uint8)]), 7)
    cp.write_image(tmp_path / name, indexed)
    with Image.open(tmp_path / name) as saved:
        assert saved.mode == "P"
        pixels = np.array(saved.convert("RGBA"))
    assert_array_equal(pixels[..., 3], indexed.to_rgb()[..., 3])
    assert_array_equal(pixels[pixels[..., 3] > 0], indexed.to_rgb()[pixels[..., 3] > 0])


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (tmp_path / "a.png").write_text("mine")
    with pytest.raises(cp.ColorProcError, match=r"Save it as \.tif"):
        cp.write_image(tmp_path / "a.png", RGB / 255)
    (tmp_path / "b.zarr").mkdir()
    (tmp_path / "b.zarr/notes.txt").write_text("mine")
    with pytest.raises(cp.ColorProcError, match="other files"):
        cp.write_image(tmp_path / "b.zarr", RGB)
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"] * 2


def test_public_files_agree_with_pillow(public_data):
    paths = [p for p in public_data.glob("formats/*/*") if p.suffix != ".txt"]
    paths = [path for path in paths if path.parent.name != "instruments"]
    assert len(paths) > 60
    for path in paths:
        picture = cp.read_image(path)
        pixels = np.asarray(picture.data)
        if path.parent.name in ("ome", "wsi") or path.name.startswith("sent2"):
            stored = tifffile.imread(path)
            assert_array_equal(
                pixels, np.moveaxis(stored, 0, -1) if path.parent.name == "ome" else stored
            )
            continue
        with Image.open(path) as stored:
            peer = ImageOps.exif_transpose(stored)
        if peer.mode == "CMYK" and "icc_profile" in peer.info:
            peer = ImageCms.profileToProfile(
                peer,
                io.BytesIO(peer.info["icc_profile"]),
                ImageCms.createProfile("sRGB"),
                outputMode="RGB",
            )
        expected = (
            np.array(peer) / 257
            if peer.mode == "I;16"
            else np.array(peer.convert("RGB" if picture.is_rgb else "L"))
        )
        apart = abs(
            (pixels[..., :3] if picture.is_rgb else pixels) * (255 / picture.white_level) - expected
        )
        assert apart.mean() < 0.8, path.name


def test_public_files_have_their_sizes_and_transparency(public_data):
    def read(name):
        return cp.read_image(public_data / "formats" / name)

    slide = read("wsi/CMU-1-Small-Region.svs")
    assert (type(slide.data), slide.scale, slide.units) == (da.Array, (0.499, 0.499), ("µm", "µm"))
    assert read("multispectral/LT52240631988227CUB02_B1.TIF").scale == (30, 30)
    assert not read("multispectral/sent2_L2A_2024-08-24.tif").is_rgb
    for name in ("tbbn0g04", "tbbn2c16", "tbbn3p08", "tbrn2c08"):
        picture = read(f"pngsuite/{name}.png")
        assert picture.data[[0, 16], [0, 16], 3].tolist() == [0, picture.white_level]


@pytest.mark.parametrize("options", [{"imagej": True}, {"ome": True}, {"metadata": None}])
def test_a_stack_that_was_cut_short_is_refused(tmp_path, options):
    tifffile.imwrite(path := tmp_path / "a.tif", np.stack([RGB] * 3), photometric="rgb", **options)
    path.write_bytes(path.read_bytes()[:18_000])
    with pytest.raises(cp.ColorProcError, match="truncated"):
        cp.read_image(path)


def test_frames_written_one_by_one_and_a_composite_in_another_order(tmp_path):
    for frame in (RGB, RGB[::-1]):
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True)
    assert_array_equal(cp.read_image(tmp_path / "a.tif").data, [RGB, RGB[::-1]])
    luts = [np.outer(color, np.arange(256)).astype(np.uint8) for color in np.eye(3)[[2, 0, 1]]]
    about = {"axes": "CYX", "mode": "composite", "LUTs": luts}
    tifffile.imwrite(
        tmp_path / "b.tif", np.moveaxis(RGB, -1, 0)[[2, 0, 1]], imagej=True, metadata=about
    )
    assert_array_equal(cp.read_image(tmp_path / "b.tif").data, RGB)


def test_sizes_depths_and_types_that_need_care(tmp_path):
    sizes = {"PhysicalSizeX": 500, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.5}
    tifffile.imwrite(tmp_path / "a.ome.tif", RGB, metadata=sizes)
    assert cp.read_image(tmp_path / "a.ome.tif").scale == (500, 500)
    (tmp_path / "b.jp2").write_bytes(
        imagecodecs.jpeg2k_encode(RGB * np.uint16(16), bitspersample=12)
    )
    assert cp.read_image(tmp_path / "b.jp2").white_level == 4095
    labels = noise((3, 40, 50)).astype(np.int64)
    cp.write_image(tmp_path / "c.tif", labels, labels=True, scale=(3, 0.5, 0.25), unit="µm")
    assert_array_equal(cp.read_image(tmp_path / "c.tif").data, labels)
    assert cp.read_image(tmp_path / "c.tif").scale == (3, 0.5, 0.25)
    with pytest.raises(cp.ColorProcError, match="32 bits"):
        cp.write_image(tmp_path / "d.tif", labels << 40, labels=True)
    with pytest.warns(cp.ColorProcWarning, match="gray stack"):
        cp.smooth(labels, white_level=255)
