"""OME-TIFF: which of a set's images a file holds, and what the XML says of each."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from napari_colorproc.core.image.pixel_size import MICROMETERS, SECONDS, short_unit
from napari_colorproc.io.channels import ramp
from napari_colorproc.io.masks import classes_in_ome
from napari_colorproc.io.tiff.facts import Facts


def open_tiff(path: Path) -> TiffFile:
    """A file of an OME set is opened with its own images alone, each named by its index."""
    tiff = TiffFile(path)
    try:
        root = _whole_xml(path, tiff) if tiff.is_ome else None
    except BaseException:
        tiff.close()
        raise
    if root is None:
        return tiff
    tiff.close()
    images = root.findall("{*}Image")
    own = [image for image in images if _lies_in(image, root, path)] or images
    for image in set(images) - set(own):
        root.remove(image)
    for index, image in enumerate(own):
        image.set("Title", image.get("Name", ""))
        image.set("Name", str(index))
    root.tag = "OME"  # tifffile knows the XML by how it ends
    # Micro-Manager's own index would give every file all the positions.
    return TiffFile(path, omexml=ElementTree.tostring(root, "unicode"), is_mmstack=False)


def _whole_xml(path: Path, tiff: TiffFile) -> Element | None:
    """Some sets keep it in one of their files, or in a companion beside them."""
    try:
        root = ElementTree.fromstring(tiff.ome_metadata or "")
        if (pointer := root.find("{*}BinaryOnly")) is None:
            return root
        holder = path.with_name(Path(pointer.get("MetadataFile", "")).name)
        if holder.suffix.lower() in (".ome", ".xml"):
            whole = ElementTree.parse(holder).getroot()
        else:
            with TiffFile(holder) as first:
                whole = ElementTree.fromstring(first.ome_metadata or "")
    except (ElementTree.ParseError, OSError, ValueError):
        return None  # `ome_facts` says so
    whole.set("UUID", root.get("UUID", ""))
    return whole


def _lies_in(image: Element, root: Element, path: Path) -> bool:
    links = [data.find("{*}UUID") for data in image.findall("{*}Pixels/{*}TiffData")]
    return any(
        link is None or link.text == root.get("UUID") or link.get("FileName") == path.name
        for link in links
    )


def ome_image(tiff: TiffFile, series: TiffPageSeries) -> Element | None:
    return _find(tiff, series)[1]


def _find(tiff: TiffFile, series: TiffPageSeries) -> tuple[Element, Element | None]:
    if (root := vars(tiff).get("parsed_ome")) is None:  # a plate has thousands of images
        try:
            root = ElementTree.fromstring(tiff.ome_metadata or "")
        except ElementTree.ParseError:
            root = Element("OME")
        vars(tiff)["parsed_ome"] = root
    images = root.findall("{*}Image")
    index = int(series.name) if series.kind == "ome" and series.name.isdecimal() else 0
    return root, images[index] if index < len(images) else None


def missing_files(tiff: TiffFile, series: TiffPageSeries) -> list[str]:
    root, image = _find(tiff, series)
    links = [] if image is None else image.findall("{*}Pixels/{*}TiffData/{*}UUID")
    names = (link.get("FileName", "") for link in links if link.text != root.get("UUID"))
    folder = Path(tiff.filehandle.dirname)
    return [name for name in dict.fromkeys(names) if not (folder / name).exists()]


def ome_facts(tiff: TiffFile, series: TiffPageSeries) -> Facts:
    root, image = _find(tiff, series)
    if image is None or (pixels := image.find("{*}Pixels")) is None:
        return Facts(notes=["The file's OME metadata is damaged, or in a file that is missing."])
    facts = Facts(bits=int(pixels.get("SignificantBits", 0)), classes=classes_in_ome(root, image))
    planes = pixels.findall("{*}Plane")
    for axis in "XYZ":
        unit = short_unit(pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        if size := pixels.get(f"PhysicalSize{axis}"):
            facts.sizes[axis.lower()] = (float(size), unit)
        if planes and (place := planes[0].get(f"Position{axis}")):
            own = short_unit(planes[0].get(f"Position{axis}Unit"))
            if size and own in MICROMETERS and unit in MICROMETERS:
                facts.offsets[axis.lower()] = float(place) * MICROMETERS[own] / MICROMETERS[unit]
    if step := float(pixels.get("TimeIncrement", 0)):
        facts.sizes["t"] = (step, pixels.get("TimeIncrementUnit", "s"))
    elif len(times := _frame_times(planes)) > 1:
        facts.sizes["t"] = (float(f"{np.median(np.diff(times)):.6g}"), "s")
    channels = pixels.findall("{*}Channel")
    facts.names = tuple(channel.get("Name") or channel.get("Fluor") or "" for channel in channels)
    packed = [int(channel.get("Color", -1)) & 0xFFFFFFFF for channel in channels]
    if any(color >> 8 != 0xFFFFFF for color in packed):  # white is what writers put for "none"
        facts.colormaps = tuple(ramp(color.to_bytes(4, "big")) for color in packed)
    pages = (page for page in series.pages if page is not None) if series.is_multifile else ()
    if len(files := {page.parent.filehandle.name for page in pages}) > 1:
        facts.notes.append(
            f"The image is spread over {len(files)} files, and each gives all of it."
        )
    return facts


def _frame_times(planes: list[Element]) -> list[float]:
    return sorted(
        float(plane.get("DeltaT", 0)) * SECONDS.get(short_unit(plane.get("DeltaTUnit", "s")), 1)
        for plane in planes
        if "DeltaT" in plane.attrib and plane.get("TheZ") == plane.get("TheC") == "0"
    )
