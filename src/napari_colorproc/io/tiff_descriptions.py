"""The two descriptions of a TIFF that is saved: OME-XML, and the lines that ImageJ reads."""

import re
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from napari_colorproc.core.image.raster import Raster
from napari_colorproc.io.axes import ome_unit
from napari_colorproc.io.masks import add_classes_to_ome, classes_to_save
from napari_colorproc.io.picture import Calibration
from napari_colorproc.io.saved_channels import WHITE, saved_channels, saved_color, significant_bits

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_FLOAT_TYPES = {"float32": "float", "float64": "double"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_IMAGEJ_UNITS = {"µm": "micron", "Å": "angstrom", "s": "sec", "µs": "usec", "in": "inch"}


@dataclass(frozen=True)
class Axis:
    size: int = 1
    step: float = 1.0
    unit: str | None = None
    """None unless OME allows it along this axis."""
    start: float = 0.0


@dataclass(frozen=True)
class Layout:
    """An image as a TIFF's pages. They run through channels, then z, then t, as ImageJ's do."""

    axes: dict[str, Axis]
    """In the order of the image's own."""
    channels: int
    """How many pages a plane has."""
    samples: int
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, raster: Raster, calibration: Calibration, dtype: Any, samples: int) -> "Layout":
        starts = calibration.translate or (0.0,) * len(raster.shape)
        stated = calibration.axes, raster.shape, calibration.scale, calibration.units, starts
        axes = {
            name: Axis(size, abs(float(step)), ome_unit(name, unit), float(start))
            for name, size, step, unit, start in zip(*stated, strict=True)
        }
        return cls(axes, raster.levels[0].shape[-1] // samples, samples, dtype)

    def __getitem__(self, name: str) -> Axis:
        return self.axes.get(name, Axis())

    def pages(self) -> list[tuple[int, int, int]]:
        """The t, z and channel of each."""
        return [(t, z, c) for t, z, c in np.ndindex(self["t"].size, self["z"].size, self.channels)]


def ome_description(raster: Raster, layout: Layout) -> str:
    root = Element("OME", xmlns=_SCHEMA, Creator="napari-colorproc")
    root.set("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
    root.set("xsi:schemaLocation", f"{_SCHEMA} {_SCHEMA}/ome.xsd")
    image = SubElement(root, "Image", ID="Image:0")
    pixels = _add(image, "Pixels", _pixels(raster, layout))
    for index, channel in enumerate(_channels(raster, layout)):
        identity = {"ID": f"Channel:0:{index}", "SamplesPerPixel": layout.samples}
        _add(pixels, "Channel", identity | channel)
    if pixels.get("DimensionOrder") == "XYCZT":
        _add(pixels, "TiffData", {"IFD": 0, "PlaneCount": len(layout.pages())})
    else:
        for page, (t, z, c) in enumerate(layout.pages()):
            place = {"IFD": page, "FirstT": t, "FirstZ": z, "FirstC": c, "PlaneCount": 1}
            _add(pixels, "TiffData", place)
    if any(axis.start for axis in layout.axes.values()):
        for t, z, c in layout.pages():
            _add(pixels, "Plane", {"TheT": t, "TheZ": z, "TheC": c} | _position(layout, t, z))
    if (classes := classes_to_save(raster)) is not None:
        add_classes_to_ome(root, image, classes)
    # A TIFF's text is ASCII, so µ and the like become character references.
    return '<?xml version="1.0" encoding="UTF-8"?>' + tostring(root, "us-ascii").decode()


def _add(parent: Element, tag: str, attributes: dict[str, Any]) -> Element:
    return SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})


def _pixels(raster: Raster, layout: Layout) -> dict[str, Any]:
    about: dict[str, Any] = {
        "ID": "Pixels:0",
        "DimensionOrder": "XYCTZ" if list(layout.axes)[:2] == ["z", "t"] else "XYCZT",
        "Type": _FLOAT_TYPES.get(layout.dtype.name, layout.dtype.name),
        **{f"Size{name.upper()}": layout[name].size for name in "xyzt"},
        "SizeC": layout.channels * layout.samples,
    }
    if layout.samples > 1:
        about["Interleaved"] = "true"
    if bits := significant_bits(raster):
        about["SignificantBits"] = bits
    for name, axis in layout.axes.items():
        if axis.unit and axis.step:
            key = "TimeIncrement" if name == "t" else f"PhysicalSize{name.upper()}"
            about |= {key: axis.step, f"{key}Unit": axis.unit}
    return about


def _channels(raster: Raster, layout: Layout) -> list[dict[str, Any]]:
    if layout.samples > 1 or raster.kind == "labels":
        return [{} for _ in range(layout.channels)]
    described = []
    is_named = raster.kind == "rgb" or bool(raster.legend())
    for channel in saved_channels(raster):
        about: dict[str, Any] = {}
        if is_named and channel.name:
            about["Name"] = _NOT_IN_XML.sub(" ", channel.name)
        if (color := saved_color(channel)) != WHITE:
            about["Color"] = int.from_bytes(bytes.fromhex(f"{color}FF"), signed=True)
        described.append(about)
    return described


def _position(layout: Layout, t: int, z: int) -> dict[str, Any]:
    about: dict[str, Any] = {}
    for name, axis in layout.axes.items():
        key = "DeltaT" if name == "t" else f"Position{name.upper()}"
        place = axis.start + axis.step * {"t": t, "z": z}.get(name, 0)
        if axis.unit:
            about |= {key: place, f"{key}Unit": axis.unit}
        elif name != "t" and axis.step:
            about |= {key: place / axis.step, f"{key}Unit": "pixel"}
    return about


def imagej_description(raster: Raster, layout: Layout) -> str:
    # ImageJ packs 8-bit RGB into one value, but makes channels of deeper samples.
    channels = layout.channels * (layout.samples if layout.dtype.itemsize > 1 else 1)
    counts = {"channels": channels, "slices": layout["z"].size, "frames": layout["t"].size}
    about: dict[str, Any] = {"ImageJ": "1.11a", "images": len(layout.pages())}
    about |= {key: count for key, count in counts.items() if count > 1}
    if sum(count > 1 for count in counts.values()) > 1:
        about["hyperstack"] = "true"
    if channels > 1:
        about["mode"] = "composite" if raster.kind == "rgb" else "grayscale"
    if layout["x"].unit and layout["y"].unit:
        for name, key in (("x", "unit"), ("y", "yunit"), ("z", "zunit")):
            if name in layout.axes:
                unit = layout[name].unit or "pixel"
                about[key] = _IMAGEJ_UNITS.get(unit, unit)
        if layout["z"].unit:
            about["spacing"] = layout["z"].step
    if time_unit := layout["t"].unit:
        about |= {"finterval": layout["t"].step, "tunit": _IMAGEJ_UNITS.get(time_unit, time_unit)}
    for name in "xyz":
        if layout[name].start and layout[name].step:
            about[f"{name}origin"] = -layout[name].start / layout[name].step
    return "".join(f"{key}={value}\n" for key, value in about.items())
