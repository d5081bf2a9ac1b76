"""Small files in instruments' formats, written for the tests."""

import struct

import numpy as np
import pytest
import tifffile


def noise(*shape, dtype=np.uint8, top=255):
    return np.random.default_rng(sum(shape)).integers(1, top, shape, dtype)


def write_czi(path, tiles, **metadata):
    """Each tile is its pixels (BGR, if in color) and the options that place it."""
    czi = pytest.importorskip("pylibCZIrw.czi")
    with czi.create_czi(str(path)) as file:
        for pixels, place in tiles:
            file.write(np.ascontiguousarray(pixels), **place)
        file.write_metadata(**metadata)
    return path


def lif_channel(offset, bits=8, tag=0, lut="Gray", dye=""):
    return (
        f'<ChannelDescription DataType="0" ChannelTag="{tag}" Resolution="{bits}" Min="0" Max="1" '
        f'NameOfMeasuredQuantity="" Unit="" LUTName="{lut}" IsLUTInverted="0" BitInc="0" '
        f'BytesInc="{offset}"><ChannelProperty><Key>DyeName</Key><Value>{dye}</Value>'
        "</ChannelProperty></ChannelDescription>"
    )


def write_lif(path, images):
    """By name: the channels, each axis's (kind, size, stride, length, unit), and the bytes."""
    elements, blocks = "", b""
    for name, (channels, axes, data) in images.items():
        dimensions = "".join(
            f'<DimensionDescription DimID="{kind}" NumberOfElements="{size}" Origin="0" '
            f'Length="{length}" Unit="{unit}" BitInc="0" BytesInc="{stride}"/>'
            for kind, size, stride, length, unit in axes
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{"".join(channels)}'
            f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{len(data)}" MemoryBlockID="{name}"/><Children/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 14 + 2 * len(name), 42, len(data), 42, len(name))
        blocks += name.encode("utf-16-le") + data
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data><Experiment/></Data>'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 5 + 2 * len(xml), 42, len(xml))
    path.write_bytes(header + xml.encode("utf-16-le") + blocks)
    return path


def write_philips(path, pixels, absent=()):
    """Two levels at 0.25 µm, without the finer one's tiles of these numbers."""

    def spacing(millimeters):
        return f'<Attribute Name="DICOM_PIXEL_SPACING">"{millimeters}" "{millimeters}"</Attribute>'

    def array(name, *entries):
        kind = "PixelDataRepresentation" if "PIXEL_DATA" in name else "DPScannedImage"
        objects = "".join(f'<DataObject ObjectType="{kind}">{e}</DataObject>' for e in entries)
        return f'<Attribute Name="{name}"><Array>{objects}</Array></Attribute>'

    scan = '<Attribute Name="PIM_DP_IMAGE_TYPE">WSI</Attribute>' + spacing(0.00025)
    scan += array("PIIM_PIXEL_DATA_REPRESENTATION_SEQUENCE", spacing(0.00025), spacing(0.0005))
    xml = (
        f'<DataObject ObjectType="DPUfsImport">{array("PIM_DP_SCANNED_IMAGES", scan)}</DataObject>'
    )
    corners = [(y, x) for y in range(0, len(pixels), 64) for x in range(0, pixels.shape[1], 64)]
    tiles = (
        None if number in absent else pixels[y : y + 64, x : x + 64]
        for number, (y, x) in enumerate(corners)
    )
    options = {"tile": (64, 64), "compression": "zlib", "software": "Philips DP", "metadata": None}
    with tifffile.TiffWriter(path) as file:
        file.write(tiles, shape=pixels.shape, dtype=pixels.dtype, description=xml, **options)
        file.write(pixels[::2, ::2], subfiletype=1, **options)
    return path


def write_scn(path, regions, light="brightfield", objective="20"):
    """An overview, and regions at 0.5 µm, each given with its corner in pixels."""
    images = [(noise(64, 64, 3), 0, 1_024_000, 1_024_000)]
    images += [(p, 500 * at, 500 * p.shape[1], 500 * p.shape[0]) for p, at in regions]
    xml = "".join(
        f'<image name="image {page}"><pixels sizeX="{p.shape[1]}" sizeY="{len(p)}">'
        f'<dimension sizeX="{p.shape[1]}" sizeY="{len(p)}" r="0" ifd="{page}"/></pixels>'
        f'<view sizeX="{width}" sizeY="{height}" offsetX="{at}" offsetY="{2 * at}"/>'
        f"<scanSettings><illuminationSettings><illuminationSource>{light}</illuminationSource>"
        f"</illuminationSettings><objectiveSettings><objective>{objective}</objective>"
        "</objectiveSettings></scanSettings></image>"
        for page, (p, at, width, height) in enumerate(images)
    )
    xml = (
        '<scn xmlns="http://www.leica-microsystems.com/scn/2010/10/01">'
        f'<collection sizeX="1024000" sizeY="1024000">{xml}</collection></scn>'
    )
    options = {"tile": (64, 64), "compression": "zlib", "metadata": None, "resolutionunit": 3}
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        for page, (pixels, _, width, _) in enumerate(images):
            resolution = (1e7 * pixels.shape[1] / width,) * 2
            file.write(pixels, description=None if page else xml, resolution=resolution, **options)
    return path
