"""Finding the images in an OME-Zarr folder: series, a plate's fields, and their labels."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

from napari_colorproc.core.errors import ColorProcError


@dataclass(frozen=True)
class ZarrImage:
    name: str
    folder: Path
    attributes: dict[str, Any]
    """Those of its group."""
    pyramid: dict[str, Any]
    """Its entry in "multiscales"."""
    is_labels: bool


def find_images(root: Path) -> tuple[list[ZarrImage], list[str]]:
    """The images, and the names of any that are listed but are not there."""
    missing: list[str] = []

    def within(folder: Path, name: str, is_labels: bool = False) -> Iterator[ZarrImage]:
        about = _attributes(folder)
        pyramids = about.get("multiscales") or []
        is_labels = is_labels or "image-label" in about
        for pyramid in pyramids:
            own = str(pyramid.get("name") or "").strip("/")
            full = _joined(name, own) if len(pyramids) > 1 else name or own
            yield ZarrImage(full, folder, about, pyramid, is_labels)
        if pyramids:
            if _attributes(folder / "labels").get("labels"):
                yield from within(folder / "labels", _joined(name, "labels"))
            return
        members = _members(folder, about)
        if not members and not about and folder != root:
            missing.append(name)
        for path, title in members:
            yield from within(inside(folder, path), _joined(name, title), "labels" in about)

    is_listed = root.name in _attributes(root.parent).get("labels", ())
    return list(within(root, "", is_listed)), missing


def ome_pixels(root: Path, image: ZarrImage) -> ElementTree.Element | None:
    """An image's OME-XML, where older versions of bioformats2raw keep all that they state."""
    file, folders = root / "OME" / "METADATA.ome.xml", [inside(root, p) for p in _series(root)]
    if not file.is_file() or image.folder not in folders:
        return None
    try:
        found = ElementTree.parse(file).findall("{*}Image/{*}Pixels")
    except ElementTree.ParseError:
        return None
    return found[folders.index(image.folder)] if len(found) == len(folders) else None


def inside(folder: Path, path: str) -> Path:
    parts = PurePosixPath(path.replace("\\", "/").strip("/")).parts
    if ".." in parts or any(Path(part).drive for part in parts):
        raise ColorProcError(f'it refers to "{path}", which is outside its folder.')
    return folder.joinpath(*parts)


def _members(folder: Path, about: dict[str, Any]) -> list[tuple[str, str]]:
    """The path of each group that a group lists, and what it adds to a scene's name."""
    if "plate" in about:
        return [(well["path"], well["path"]) for well in about["plate"].get("wells", ())]
    if "well" in about:
        fields = [str(image["path"]) for image in about["well"].get("images", ())]
        return [(field, field if len(fields) > 1 else "") for field in fields]
    if "bioformats2raw.layout" in about:
        return [(path, _series_name(inside(folder, path)) or path) for path in _series(folder)]
    return [(path, path) for path in about.get("labels", ())]


def _series(root: Path) -> list[str]:
    numbered = takewhile(lambda path: (root / path).is_dir(), map(str, count()))
    return list(_attributes(root / "OME").get("series") or numbered)


def _series_name(folder: Path) -> str:
    pyramids = _attributes(folder).get("multiscales") or []
    return str(pyramids[0].get("name") or "") if len(pyramids) == 1 else ""


def _joined(*names: str) -> str:
    return "/".join(filter(None, names))


def _attributes(folder: Path) -> dict[str, Any]:
    """Read as plain JSON: a plate has thousands of groups, and zarr is slow to open each."""
    if (folder / "zarr.json").is_file():
        about = json.loads((folder / "zarr.json").read_bytes()).get("attributes") or {}
    elif (folder / ".zattrs").is_file():
        about = json.loads((folder / ".zattrs").read_bytes())
    else:
        return {}
    return dict(about) | dict(about.get("ome", {}))
