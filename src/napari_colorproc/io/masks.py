"""A mask's classes, as OME-TIFF, PNG and OME-Zarr hold them beside its label values."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, SubElement

from napari_colorproc.core.declaring.typed_colors import to_hex
from napari_colorproc.core.image.legend import LabelClass
from napari_colorproc.core.image.raster import Raster

if TYPE_CHECKING:
    from PIL.Image import Image

CLASSES_KEY = "napari-colorproc/classes"
"""The namespace of the OME annotation, and the keyword of the PNG text."""

_NAME_KEYS = ("name", "class", "label-name", "label_name")


def classes_to_save(raster: Raster) -> tuple[LabelClass, ...] | None:
    """None unless the image is a mask."""
    is_mask = raster.kind == "labels" or raster.dtype.kind == "b"
    holds_labels = raster.dtype.kind != "f" and raster.levels[0].shape[-1] == 1
    return raster.classes() if is_mask and holds_labels else None


def add_classes_to_ome(xml_root: Element, image: Element, classes: Sequence[LabelClass]) -> None:
    identity = {"ID": "Annotation:0"}
    SubElement(image, "AnnotationRef", identity)
    annotations = SubElement(xml_root, "StructuredAnnotations")
    annotation = SubElement(annotations, "MapAnnotation", identity, Namespace=CLASSES_KEY)
    pairs = SubElement(annotation, "Value")
    for label, text in _described(classes).items():
        SubElement(pairs, "M", K=label).text = json.dumps(text)


def classes_in_ome(xml_root: Element, image_element: Element) -> tuple[LabelClass, ...] | None:
    """None unless the image was saved as a mask, and can still be one."""
    pixels = image_element.find("{*}Pixels")
    if pixels is None or pixels.get("SizeC") != "1" or "int" not in pixels.get("Type", ""):
        return None
    linked = {link.get("ID") for link in image_element.findall("{*}AnnotationRef")}
    for annotation in xml_root.iterfind("{*}StructuredAnnotations/{*}MapAnnotation"):
        if annotation.get("Namespace") == CLASSES_KEY and annotation.get("ID") in linked:
            pairs = annotation.iterfind("{*}Value/{*}M")
            return _classes((pair.get("K"), _parsed(pair.text or "")) for pair in pairs)
    return None


def classes_as_png_text(classes: Sequence[LabelClass]) -> bytes:
    """The body of a tEXt chunk."""
    return f"{CLASSES_KEY}\0{json.dumps(_described(classes))}".encode("ascii")


def classes_in_png(pillow_image: "Image") -> tuple[LabelClass, ...] | None:
    """None unless the image was saved as a mask, and no editor has made it color since."""
    text = pillow_image.info.get(CLASSES_KEY)
    if text is None or pillow_image.mode not in ("L", "I", "I;16", "I;16B"):
        return None
    return _classes(_parsed(text).items())


def classes_as_image_label(classes: Sequence[LabelClass]) -> dict[str, Any]:
    """OME-Zarr's "image-label". Its lists may be left out, but may not be empty."""
    colors = [
        {"label-value": c.label, "rgba": [*bytes.fromhex(c.color[1:]), 0 if c.background else 255]}
        for c in classes
    ]
    properties = [
        {"label-value": c.label, "name": c.name, "background": c.background} for c in classes
    ]
    return {"version": "0.4"} | ({"colors": colors, "properties": properties} if classes else {})


def classes_in_image_label(about: Mapping[str, Any]) -> tuple[LabelClass, ...]:
    found: dict[object, dict[str, Any]] = {}
    for entry in about.get("colors") or ():
        if rgba := entry.get("rgba"):
            found[entry.get("label-value")] = {"color": to_hex([part / 255 for part in rgba])}
    for entry in about.get("properties") or ():
        name = next((entry[key] for key in _NAME_KEYS if key in entry), None)
        if name is not None:  # other properties are measurements, often of very many objects
            fields = found.setdefault(entry.get("label-value"), {})
            fields |= {"name": str(name), "background": entry.get("background") is True}
    return _classes(found.items())


def _described(classes: Sequence[LabelClass]) -> dict[str, dict[str, Any]]:
    return {str(entry.label): entry.model_dump(exclude={"label"}) for entry in classes}


def _parsed(text: str) -> dict[str, Any]:
    try:
        fields = json.loads(text)
    except ValueError:
        return {}
    return fields if isinstance(fields, dict) else {}


def _classes(entries: Iterable[tuple[Any, Any]]) -> tuple[LabelClass, ...]:
    """Label 0 is no class. A damaged entry costs its name, and not the file's pixels."""
    classes = []
    for label, fields in entries:
        try:
            usual = LabelClass.numbered(int(label)).model_dump()
            stated = {key: fields[key] for key in ("name", "color", "background") if key in fields}
            classes.append(LabelClass(**usual | stated))
        except (TypeError, ValueError):
            continue
    return tuple(sorted(classes, key=lambda entry: entry.label))
