"""What slide scanners and microscopes write into a TIFF file, each in its own way."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tifffile import TiffFile, TiffPageSeries

from napari_colorproc.io.channels import ramp
from napari_colorproc.io.picture import Sizes
from napari_colorproc.io.tiff.facts import Facts

_LSM_12_BIT = 2


def _plane(across: float, down: float, unit: str, factor: float = 1) -> Sizes:
    return {"x": (_tidy(across * factor), unit), "y": (_tidy(down * factor), unit)}


def _tidy(size: float) -> float:
    return float(f"{size:.12g}")


def aperio(_: TiffFile, series: TiffPageSeries) -> Facts:
    found = re.search(r"\bMPP ?= ?(\d*[.,]?\d+)", series.keyframe.description)
    size = float(found[1].replace(",", ".")) if found else 0
    return Facts(sizes=_plane(size, size, "µm"))


def philips(tiff: TiffFile, _: TiffPageSeries) -> Facts:
    root, spacing = ElementTree.fromstring(tiff.philips_metadata or ""), "DICOM_PIXEL_SPACING"
    # The finest level's, which is rounded and may differ from the scanned image's.
    for owner in ("PixelDataRepresentation", "DPScannedImage"):
        if text := root.findtext(f".//*[@ObjectType='{owner}']/Attribute[@Name='{spacing}']"):
            down, across = map(float, text.replace('"', "").split())
            return Facts(sizes=_plane(across, down, "µm", 1000))
    return Facts()


def scn_image(tiff: TiffFile, series: TiffPageSeries) -> Element:
    root, first = ElementTree.fromstring(tiff.pages.first.description), str(series.keyframe.index)
    return next(
        image
        for image in root.findall("{*}collection/{*}image")
        if any(plane.get("ifd") == first for plane in image.findall("{*}pixels/{*}dimension"))
    )


def leica(tiff: TiffFile, series: TiffPageSeries) -> Facts:
    image, page = scn_image(tiff, series), series.keyframe
    view = image.findall("{*}view")[0].attrib  # in nanometers
    across, down = int(view["sizeX"]) / page.imagewidth, int(view["sizeY"]) / page.imagelength
    channels = image.findall(".//{*}channelSettings/{*}channel")
    return Facts(
        sizes=_plane(across, down, "µm", 1e-3)
        | {"z": (float(view.get("spacingZ", 0)) / 1e3, "µm")},
        names=tuple(channel.get("name", "") for channel in channels),
        colormaps=tuple(ramp(bytes.fromhex(c.get("rgb", "#ffffff")[1:])) for c in channels),
    )


def ventana(tiff: TiffFile, _: TiffPageSeries) -> Facts:
    found = re.search(rb'ScanRes="([\d.]+)"', tiff.pages.first.tags.valueof("XMP", b""))
    size = float(found[1]) if found else 0
    note = (
        "The scanner's tiles overlap, and were not stitched, so areas come out too large. "
        'OpenSlide stitches most such slides: pip install "napari-colorproc[formats]".'
    )
    return Facts(sizes=_plane(size, size, "µm"), notes=[note])


def akoya(_: TiffFile, series: TiffPageSeries) -> Facts:
    pages = [page.aspage() for page in series.pages if page is not None]
    roots = [ElementTree.fromstring(page.description) for page in pages]
    colors = (root.findtext("Color") or "255,255,255" for root in roots)
    return Facts(
        names=tuple(root.findtext("Biomarker") or root.findtext("Name") or "" for root in roots),
        colormaps=tuple(ramp([int(part) for part in color.split(",")]) for color in colors),
    )


def zeiss_lsm(tiff: TiffFile, _: TiffPageSeries) -> Facts:
    about = tiff.lsm_metadata or {}
    shown = about.get("ChannelColors") or {}
    sizes: Sizes = {a.lower(): (_tidy(about[f"VoxelSize{a}"] * 1e6), "µm") for a in "XYZ"}
    return Facts(
        sizes=sizes | {"t": (float(about.get("TimeIntervall", 0)), "s")},
        bits=12 * (about.get("DataType") == _LSM_12_BIT),
        names=tuple(shown.get("ColorNames", ())),
        colormaps=tuple(map(ramp, shown.get("Colors", ()))),
        are_channels=True,
        is_composite=True,
    )


def micro_manager(tiff: TiffFile, _: TiffPageSeries) -> Facts:
    about = (tiff.micromanager_metadata or {}).get("Summary", {})
    size = float(about.get("PixelSize_um", 0))
    steps: Sizes = {
        "z": (abs(float(about.get("z-step_um", 0))), "µm"),
        "t": (float(about.get("Interval_ms", 0)) / 1000, "s"),
    }
    return Facts(
        sizes=_plane(size, size, "µm") | steps,
        bits=int(about.get("BitDepth", 0)),
        names=tuple(about.get("ChNames", ())),
    )


def metaseries(tiff: TiffFile, _: TiffPageSeries) -> Facts:
    about = (tiff.metaseries_metadata or {}).get("PlaneInfo", {})
    if about.get("spatial-calibration-state") not in (True, "on"):
        return Facts()
    across, down, unit = (about[f"spatial-calibration-{key}"] for key in ("x", "y", "units"))
    return Facts(sizes=_plane(across, down, unit))


def metamorph(tiff: TiffFile, _: TiffPageSeries) -> Facts:
    about = tiff.stk_metadata or {}
    if not about.get("SpatialCalibration"):
        return Facts()
    unit, step = about["CalibrationUnits"], abs(float(about.get("ZDistance", [0])[0]))
    sizes = _plane(about["XCalibration"], about["YCalibration"], unit)
    return Facts(sizes=sizes | {"z": (step, unit)})


def fluoview(tiff: TiffFile, _: TiffPageSeries) -> Facts:
    rows = (tiff.fluoview_metadata or {}).get("Dimensions", ())
    names = {"X": "x", "Y": "y", "Z": "z", "T": "t", "TIME": "t"}
    return Facts(
        sizes={
            names[name.upper()]: (abs(float(step)), unit)
            for name, _size, _origin, step, unit in rows
            if name.upper() in names
        }
    )


def olympus(tiff: TiffFile, _: TiffPageSeries) -> Facts:
    about = tiff.sis_metadata or {}
    across, down = (about.get(f"pixelsize{axis}", 0) for axis in "xy")
    return Facts(sizes=_plane(across, down, "µm", 1e6) if across < 1 else {})  # 1 m means "none"


def fei(tiff: TiffFile, _: TiffPageSeries) -> Facts:
    scan = (tiff.fei_metadata or {}).get("Scan", {})
    return Facts(sizes=_plane(scan.get("PixelWidth", 0), scan.get("PixelHeight", 0), "µm", 1e6))


def zeiss_sem(tiff: TiffFile, _: TiffPageSeries) -> Facts:
    about = tiff.sem_metadata or {}
    _name, size, unit = about.get("ap_image_pixel_size") or about.get("ap_pixel_size", ("", 0, ""))
    return Facts(sizes=_plane(size, size, unit))
