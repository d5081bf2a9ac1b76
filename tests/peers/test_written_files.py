"""Files that are written here, opened by the programs and libraries that others use."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import napari_colorproc as cp
from napari_colorproc.core.image.inputs import as_raster, describe_image
from napari_colorproc.core.image.legend import Channel, LabelClass
from napari_colorproc.io import tiff_writer
from napari_colorproc.io.picture import Calibration
from napari_colorproc.io.saving import save_raster
from tests.examples import noise
from tests.peers.imagej import run_imagej

Z_FIRST = Calibration(
    ("z", "t", "y", "x"), (2, 30, 0.5, 0.25), ("µm", "s", "µm", "µm"), (4, 0, 10, 20)
)
CHANNELS = (Channel("DAPI <α>", colors=("black", "blue")), Channel("RFP", colors=("black", "red")))
CLASSES = (LabelClass(label=2, name="Tumor", color="#b02931"),)

DESCRIBE = """
for (java.io.File file : new java.io.File(".").listFiles((d, n) -> n.endsWith(".tif"))) {
    ImagePlus image = new Opener().openImage(file.getAbsolutePath());
    Calibration c = image.getCalibration();
    System.out.println(file.getName() + " " + image.getNChannels() + " " + image.getNSlices()
        + " " + image.getNFrames() + " " + c.pixelDepth + " " + c.frameInterval + " "
        + c.getY(0) + " " + c.getX(0) + " " + c.pixelHeight + " " + c.pixelWidth + " "
        + c.getUnit());
    int count = image.getWidth() * image.getHeight();
    java.nio.ByteBuffer values = java.nio.ByteBuffer.allocate(4 * count * image.getStackSize());
    for (int page = 1; page <= image.getStackSize(); page++) {
        ImageProcessor pixels = image.getStack().getProcessor(page);
        for (int i = 0; i < count; i++)
            values.putFloat(image.getBitDepth() == 24 ? pixels.get(i) & 0xffffff : pixels.getf(i));
    }
    Files.write(Paths.get(file.getName() + ".raw"), values.array());
}
"""


def save_bands(path):
    raster = describe_image(noise((2, 3, 8, 1100, 2)).astype(np.uint16))
    save_raster(path, replace(raster, white_level=4095, legend=lambda: CHANNELS), Z_FIRST)
    return path


def save_mask(path, classes):
    raster = replace(as_raster(noise((8, 9)) % 3, "gray"), kind="labels", legend=lambda: classes)
    save_raster(path, raster, Calibration.plain(2))
    return path


def valid_ome(path):
    pytest.importorskip("lxml")
    return pytest.importorskip("ome_types").from_xml(tifffile.tiffcomment(path), validate=True)


def test_ome_types_finds_axes_channels_and_positions(tmp_path):
    pixels = valid_ome(save_bands(tmp_path / "a.ome.tif")).images[0].pixels
    assert (pixels.size_z, pixels.size_t, pixels.size_c, pixels.significant_bits) == (2, 3, 2, 12)
    assert (pixels.physical_size_z, pixels.physical_size_y, pixels.physical_size_x) == (
        2,
        0.5,
        0.25,
    )
    assert (pixels.time_increment, pixels.time_increment_unit.value) == (30, "s")
    assert [(c.name, c.color.as_named(), c.samples_per_pixel) for c in pixels.channels] == [
        ("DAPI <α>", "blue", 1),
        ("RFP", "red", 1),
    ]
    last = pixels.planes[-1]
    assert (last.position_z, last.delta_t, last.position_y, last.position_x) == (6, 60, 10, 20)


@pytest.mark.parametrize("classes", [CLASSES, ()])
def test_ome_types_finds_a_mask_s_classes(tmp_path, classes):
    ome = valid_ome(save_mask(tmp_path / "a.ome.tif", classes))
    pairs = ome.images[0].annotation_refs[0].ref.value.ms
    assert [(pair.k, "Tumor" in pair.value) for pair in pairs] == [("2", True)] * len(classes)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f2", "f8", "i8", "?"])
@pytest.mark.parametrize("channels", [1, 3, 4, 5])
def test_every_type_has_valid_ome_xml(tmp_path, dtype, channels):
    pixels = noise((2, 8, 9, channels)).astype(dtype)
    cp.write_image(tmp_path / "a.tif", pixels, scale=(5, 1, 1), unit=("microsecond", "nm", "nm"))
    found = valid_ome(tmp_path / "a.tif").images[0].pixels
    assert (found.size_t, found.size_z, found.size_c, found.time_increment) == (2, 1, channels, 5)


def test_ome_zarr_models_accepts_images_and_masks(tmp_path):
    models = pytest.importorskip("ome_zarr_models.v04")
    image = models.Image.from_zarr(zarr.open_group(save_bands(tmp_path / "a.zarr"), mode="r"))
    pyramid = image.attributes.multiscales[0]
    assert [axis.name for axis in pyramid.axes] == list("tczyx")
    assert [d.coordinateTransformations[1].translation for d in pyramid.datasets] == [
        [0, 0, 4, 10, 20],
        [0, 0, 4, 10.75, 20.375],
    ]
    assert [channel.color for channel in image.attributes.omero.channels] == ["0000FF", "FF0000"]
    for classes, expected in ((CLASSES, [(2, (176, 41, 49, 255))]), ((), [])):
        group = zarr.open_group(save_mask(tmp_path / "m.zarr", classes), mode="r")
        colors = models.ImageLabel.from_zarr(group).attributes.image_label.colors
        assert [(color.label_value, color.rgba) for color in colors or ()] == expected


def test_openslide_reads_a_slide(tmp_path, monkeypatch):
    openslide = pytest.importorskip("openslide")
    monkeypatch.setattr(tiff_writer, "MOST_STRIPPED_PIXELS", 10**5)
    cp.write_image(tmp_path / "a.tif", pixels := noise((600, 1100, 3)), scale=0.25, unit="µm")
    with openslide.OpenSlide(tmp_path / "a.tif") as slide:
        assert_array_equal(np.array(slide.read_region((0, 0), 0, (1100, 600)))[..., :3], pixels)
        assert float(slide.properties["openslide.mpp-x"]) == pytest.approx(0.25)


def test_libtiff_reads_a_slide_s_mask(tmp_path, monkeypatch):
    from PIL import Image

    monkeypatch.setattr(tiff_writer, "_LEAST_SLIDE_PIXELS", 0)
    mask = np.repeat(noise((600, 110)) % 4, 10, axis=1)
    mask[:512, :512] = mask[512:] = 0
    for most in (10**5, 10**8):  # in tiles, and in strips
        monkeypatch.setattr(tiff_writer, "MOST_STRIPPED_PIXELS", most)
        cp.write_image(tmp_path / "a.tif", mask, labels=True)
        with Image.open(tmp_path / "a.tif") as image:
            assert_array_equal(np.array(image), mask)


def test_plain_imagej_reads_values_axes_and_sizes(tmp_path):
    saved = {}
    for dtype, factor in (("u1", 1), ("u2", 257), ("u4", 1000), ("f4", -0.37)):
        for channels in (1, 2, 3, 4):
            for shape in ((1, 1, 130, 1100), (2, 3, 70, 9), (3, 1, 130, 9)):
                pixels = noise((*shape, channels)).astype(dtype) * factor
                saved[name := f"{dtype}-{channels}-{shape[0]}.tif"] = pixels
                save_raster(tmp_path / name, describe_image(pixels), Z_FIRST)
    lines = run_imagej(tmp_path, DESCRIBE).splitlines()
    assert len(lines) == len(saved)
    for name, *numbers, unit in map(str.split, lines):
        pixels = saved[name]
        if pixels.dtype == np.uint8 and pixels.shape[-1] > 2:  # packed, and without alpha
            pixels = pixels[..., :3] @ np.array([[1 << 16], [1 << 8], [1]])
        sizes = [pixels.shape[-1], *pixels.shape[:2], 2, 30, 10, 20, 0.5, 0.25]
        assert_allclose(np.array(numbers, float), sizes, err_msg=name)
        assert unit in ("micron", "µm")
        expected = np.einsum("ztyxc->tzcyx", pixels).ravel()
        assert_array_equal(np.fromfile(tmp_path / f"{name}.raw", ">f4"), expected, err_msg=name)
