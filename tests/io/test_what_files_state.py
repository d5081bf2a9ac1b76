"""Pixel sizes, times, channels and scenes, as each kind of file states them."""

import struct

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import napari_colorproc as cp
from tests.examples import noise, tissue

RGB = tissue(48, 64)
PLANES = noise((3, 48, 64))


def ends(picture):
    return [table[-1].tolist() for table in picture.colormaps]


def write_geotiff(path, keys, steps):
    directory = [1, 1, 0, len(keys), *(n for key, code in keys.items() for n in (key, 0, 1, code))]
    matrix = np.eye(4)
    matrix[:2, :2], matrix[1, 3] = steps, 8.4e6
    tags = [(34735, "H", len(directory), directory), (34264, "d", 16, matrix.ravel().tolist())]
    tifffile.imwrite(path, RGB, extratags=tags)
    return cp.read_image(path)


@pytest.mark.parametrize(
    ("projection", "unit"), [(32633, "m"), (27700, "m"), (2263, "ft"), (2222, "ft")]
)
def test_a_projection_implies_its_unit_also_when_rotated(tmp_path, projection, unit):
    turn = np.array([(0.8, -0.6), (0.6, 0.8)])
    picture = write_geotiff(tmp_path / "a.tif", {1024: 1, 3072: projection}, turn * (10, -20))
    assert_allclose(picture.scale, (20, 10), rtol=1e-5)
    assert (picture.units, picture.notes) == ((unit, unit), ())


def test_maps_whose_areas_would_mislead_say_so(tmp_path):
    degrees = write_geotiff(tmp_path / "a.tif", {1024: 2, 2048: 4326}, np.eye(2) / 100)
    assert (degrees.scale, "degrees" in degrees.notes[0]) == ((1, 1), True)
    mercator = write_geotiff(tmp_path / "b.tif", {1024: 1, 3072: 3857}, np.eye(2))
    assert "4 times" in mercator.notes[0]  # at 60° north


@pytest.mark.parametrize("name", ["a.tif", "a.jpg", "a.png"])
def test_a_turned_image_turns_its_pixel_size(tmp_path, name):
    if name == "a.tif":
        tags = [(274, "H", 1, 6)]
        tifffile.imwrite(tmp_path / name, RGB, resolution=(25400, 12700), extratags=tags)
    else:
        (exif := Image.Exif())[274] = 6
        Image.fromarray(RGB).save(tmp_path / name, exif=exif, dpi=(25400, 12700))
    picture = cp.read_image(tmp_path / name)
    assert picture.data.shape[:2] == (64, 48)
    assert_allclose(picture.scale, (1, 2))


@pytest.mark.parametrize(("dpi", "notes"), [(72, 0), (300, 0), (600, 1)])
def test_coarse_dpi_is_no_pixel_size(tmp_path, dpi, notes):
    Image.fromarray(RGB).save(tmp_path / "a.png", dpi=(dpi, dpi))
    picture = cp.read_image(tmp_path / "a.png")
    assert (picture.units, len(picture.notes)) == ((None, None), notes)


def test_imagej_time_origin_names_and_colors(tmp_path, either_way):
    luts = [np.outer(color, np.arange(256)).astype("u1") for color in ((0, 1, 1), (1, 0, 1))]
    about = {"axes": "TCYX", "unit": "um", "finterval": 30, "xorigin": -8, "LUTs": luts}
    about["Labels"] = ["DNA", "Actin"] * 3
    stack = noise((3, 2, 8, 9))
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(2, 2), metadata=about)
    picture = cp.read_image(tmp_path / "a.tif")
    assert (picture.scale, picture.units) == ((30, 0.5, 0.5), ("s", "µm", "µm"))
    assert (picture.translate, picture.channel_names) == ((0, 0, 4), ("DNA", "Actin"))
    assert ends(picture) == [[0, 1, 1], [1, 0, 1]]


def test_ome_time_position_and_colors(tmp_path):
    about = {"axes": "TCYX", "PhysicalSizeX": 2, "PhysicalSizeY": 2}
    about["Channel"] = {"Name": ["DAPI", "Cy3"], "Color": [0x0000FFFF, -65281]}
    about["Plane"] = {
        "DeltaT": [0, 0.1, 5, 5.1, 10, 10.1],
        "PositionX": [1.5] * 6,
        "PositionXUnit": ["mm"] * 6,
    }
    tifffile.imwrite(tmp_path / "a.ome.tif", noise((3, 2, 8, 9)), metadata=about)
    picture = cp.read_image(tmp_path / "a.ome.tif")
    assert (picture.scale, picture.translate) == ((5, 2, 2), (0, 0, 1500))
    assert ends(picture) == [[0, 0, 1], [1, 1, 0]]


def test_channels_named_for_primaries_are_rgb(tmp_path, either_way):
    about = {"axes": "CYX", "Channel": {"Name": ["Blue", "red", "GREEN"]}}
    stored = np.moveaxis(RGB[..., [2, 0, 1]], -1, 0)
    tifffile.imwrite(tmp_path / "a.ome.tif", stored, photometric="minisblack", metadata=about)
    picture = cp.read_image(tmp_path / "a.ome.tif")
    assert picture.is_rgb
    assert_array_equal(picture.data, RGB)
    # A recipe for bands counts them as the file does.
    fields = cp.Recipe().then(cp.take_channel, channel=0).to_dict()
    on_bands = cp.Recipe.from_dict(fields | {"source": {"kind": "bands", "channels": 3}})
    assert_array_equal(on_bands.run(picture), stored[0])


def ome_xml(images, uuid):
    return (
        f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        f'UUID="urn:uuid:{uuid}">{images}</OME>'
    )


def ome_image(files, size=1, frames=1, channels=1):
    """`files` has the file of each plane."""
    data = "".join(
        f'<TiffData FirstC="{n % channels}" FirstT="{n // channels}" IFD="{files[:n].count(name)}">'
        f'<UUID FileName="{name}.ome.tif">urn:uuid:{name}</UUID></TiffData>'
        for n, name in enumerate(files)
    )
    return (
        f'<Image ID="Image:{files[0]}"><Pixels ID="Pixels:{files[0]}" DimensionOrder="XYCZT" '
        f'Type="uint8" SizeX="64" SizeY="48" SizeZ="1" SizeC="{channels}" SizeT="{frames}" '
        f'PhysicalSizeX="{size}" PhysicalSizeY="{size}">{data}</Pixels></Image>'
    )


def write_planes(path, planes, xml):
    with tifffile.TiffWriter(path) as file:
        for index, plane in enumerate(planes):
            file.write(plane, description=None if index else xml, metadata=None)


@pytest.mark.parametrize("holder", [None, "a.ome.tif", "set.companion.ome"])
def test_each_file_of_an_ome_set_is_its_own_image(tmp_path, holder, either_way):
    images = "".join(ome_image([name], size) for size, name in enumerate("abc", start=1))
    (tmp_path / "set.companion.ome").write_text(ome_xml(images, "set"))
    for name, plane in zip("abc", PLANES, strict=True):
        pointer = f'<BinaryOnly MetadataFile="{holder}" UUID="urn:uuid:x"/>'
        own = images if holder in (None, f"{name}.ome.tif") else pointer
        write_planes(tmp_path / f"{name}.ome.tif", [plane], ome_xml(own, name))
    for index, name in enumerate("abc"):
        picture = cp.read_image(tmp_path / f"{name}.ome.tif")
        assert_array_equal(picture.data, PLANES[index])
        assert (picture.scale[0], len(picture.scenes), picture.notes) == (index + 1, 1, ())


def test_a_series_that_stopped_early_has_its_whole_time_points(tmp_path, either_way):
    planes = noise((5, 48, 64))
    xml = ome_xml(ome_image(["a"] * 5, frames=9, channels=2), "a")
    write_planes(tmp_path / "a.ome.tif", planes, xml)
    picture = cp.read_image(tmp_path / "a.ome.tif")
    assert_array_equal(picture.data, np.moveaxis(planes[:4].reshape(2, 2, 48, 64), 1, -1))
    assert "2 of 9 time points" in picture.notes[0]


def test_a_channel_in_a_missing_file_is_named(tmp_path):
    write_planes(tmp_path / "a.ome.tif", PLANES[:1], ome_xml(ome_image("ab", channels=2), "a"))
    with pytest.raises(cp.ColorProcError, match=r"b\.ome\.tif, which is missing"):
        cp.read_image(tmp_path / "a.ome.tif")


@pytest.mark.parametrize("ome", [True, False])
def test_scenes(tmp_path, ome):
    parts = {"small": RGB[:20, :20], "A1": RGB, "half": RGB[:24, :32]}
    with tifffile.TiffWriter(path := tmp_path / "a.tif", ome=ome) as file:
        for size, (name, pixels) in enumerate(parts.items(), start=1):
            about = {"Name": name, "PhysicalSizeX": size} if ome else None
            file.write(pixels, metadata=about, extratags=[(285, "s", 0, name)])
    main = cp.read_image(path)
    assert_array_equal(main.data, RGB)
    assert (len(main.scenes), main.scene, "3 images" in main.notes[0]) == (3, 1, True)
    for index, pixels in enumerate(parts.values()):
        picture = cp.read_image(path, scene=main.scenes[index])
        assert_array_equal(picture.data, pixels)
        assert (picture.scene, picture.notes, picture.scale[0]) == (index, (), 1 + ome * index)
    for wrong, words in ((3, "0 to 2"), ("B7", "unknown")):
        with pytest.raises(cp.ColorProcError, match=words):
            cp.read_image(path, scene=wrong)


def test_stage_positions_are_scenes(tmp_path, either_way):
    stack = noise((2, 5, 8, 9))
    tifffile.imwrite(tmp_path / "a.tif", stack, metadata={"axes": "TRYX"})
    picture = cp.read_image(tmp_path / "a.tif", scene=3)
    assert (len(picture.scenes), picture.axes) == (5, ("t", "y", "x"))
    assert_array_equal(picture.data, stack[:, 3])


def test_a_leica_slide_has_a_scene_for_each_region(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_colorproc.io.instruments.read_instrument_file", lambda *_: None)
    images = "".join(
        f'<image name="r{page}"><pixels sizeX="64" sizeY="48">'
        f'<dimension sizeX="64" sizeY="48" r="0" ifd="{page}"/></pixels>'
        f'<view sizeX="{64 * nm}" sizeY="{48 * nm}"/></image>'
        for page, nm in enumerate((9000, 500, 250))
    )
    xml = f'<scn><collection sizeX="{64 * 9000}" sizeY="{48 * 9000}">{images}</collection></scn>'
    with tifffile.TiffWriter(tmp_path / "a.scn") as file:
        for page in range(3):
            file.write(RGB, tile=(16, 16), description=None if page else xml, metadata=None)
    picture = cp.read_image(tmp_path / "a.scn", scene=1)
    assert (picture.scenes, picture.scale) == (("r1", "r2"), (0.25, 0.25))


def test_akoya_channels(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.qptiff") as file:
        for plane, name, color in zip(
            PLANES, ("DAPI", "CD8"), ("0,0,255", "255,0,255"), strict=False
        ):
            about = f"<Description><Name>{name}</Name><Color>{color}</Color></Description>"
            file.write(plane, description=about, software="PerkinElmer-QPI", metadata=None)
    picture = cp.read_image(tmp_path / "a.qptiff")
    assert (picture.channel_names, ends(picture)) == (("DAPI", "CD8"), [[0, 0, 1], [1, 0, 1]])


@pytest.mark.parametrize(
    ("tag", "text"),
    [
        (270, "Aperio Image Library|AppMag = 20|MPP = 0,25"),
        (34682, "[Scan]\r\nPixelWidth=2.5e-007\r\nPixelHeight=2.5e-007\r\n"),
        (
            270,
            '<MetaData><PlaneInfo><prop id="spatial-calibration-state" type="bool" value="on"/>'
            '<prop id="spatial-calibration-x" type="float" value="0.25"/>'
            '<prop id="spatial-calibration-y" type="float" value="0.25"/>'
            '<prop id="spatial-calibration-units" type="string" value="um"/>'
            "</PlaneInfo></MetaData>",
        ),
    ],
    ids=["aperio", "fei", "metaseries"],
)
def test_vendors_pixel_sizes(tmp_path, tag, text):
    own = {"description": text} if tag == 270 else {"extratags": [(tag, "s", 0, text)]}
    tifffile.imwrite(
        tmp_path / "a.tif", RGB, software="MetaSeries" * ("Meta" in text), metadata=None, **own
    )
    picture = cp.read_image(tmp_path / "a.tif")
    assert (picture.scale, picture.units, picture.notes) == ((0.25, 0.25), ("µm", "µm"), ())


@pytest.mark.parametrize("colors", ["0000ff00 ff000000 00ff0000", "00ffff00 ff00ff00 ffffff00"])
def test_lsm(tmp_path, colors, either_way):
    record = np.zeros((), np.dtype(tifffile.TIFF.CZ_LSMINFO))
    sizes = dict(zip(("X", "Y", "Z", "Time", "Channels"), (64, 48, 1, 1, 3), strict=True))
    for name, size in sizes.items():
        record[f"Dimension{name}"] = size
    record["MagicNumber"], record["StructureSize"] = 0x400494C, record.itemsize
    record["VoxelSizeX"], record["VoxelSizeY"], record["OffsetChannelColors"] = 2e-7, 3e-7, 20_000
    options = {"photometric": "rgb", "planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(path := tmp_path / "a.lsm") as file:
        file.write(PLANES, extratags=[(34412, "B", record.itemsize, record.tobytes())], **options)
        file.write(PLANES[:, ::8, ::8], subfiletype=1, **options)
    block = struct.pack("<6I", 57, 3, 3, 24, 36, 0) + bytes.fromhex(colors)
    block += b"".join(struct.pack("<I", 3) + name for name in (b"C1\0", b"C2\0", b"C3\0"))
    path.write_bytes(path.read_bytes().ljust(20_000, b"\0") + block)
    picture = cp.read_image(path)
    assert (picture.scale, len(picture.scenes)) == ((0.3, 0.2), 1)
    if picture.is_rgb:
        assert_array_equal(picture.data, np.dstack(PLANES[[1, 2, 0]]))
    else:
        assert_array_equal(picture.data, np.dstack(PLANES))
        assert ends(picture) == [[0, 1, 1], [1, 0, 1], [1, 1, 1]]
    assert picture.is_rgb == colors.startswith("0000ff")
