"""Telling an instrument's file by its first bytes, with none of the extra's libraries."""

from pathlib import Path
from typing import NamedTuple


class Kind(NamedTuple):
    words: str
    reader: str
    """The module of this package."""
    library: str
    is_tiff: bool = False


_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_JPEG_2000_START = b"\0\0\0\x0cjP  "
_HEVC_BRANDS = {b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx"}
_DICOM_SLIDE_CLASS = b"1.2.840.10008.5.1.4.1.1.77.1.6"


def kind_of(path: Path) -> Kind | None:
    with path.open("rb") as file:
        start = file.read(512)
    ending = path.suffix.lower()
    if start.startswith(b"ZISRAWFILE"):
        return Kind("a Zeiss CZI file", "zeiss_czi", "pylibCZIrw.czi")
    if start.startswith(b"\xda\xce\xbe\x0a") or (
        ending == ".nd2" and start.startswith(_JPEG_2000_START)  # as the oldest ones do
    ):
        return Kind("a Nikon ND2 file", "nikon_nd2", "nd2")
    if start.startswith(b"\x70\0\0\0") and start[8:9] == b"\x2a":
        return Kind("a Leica LIF file", "leica_lif", "liffile")
    if start[4:8] == b"ftyp" and _HEVC_BRANDS & _brands(start):
        return Kind("a HEIC photo", "heif", "pi_heif")
    if start[128:132] == b"DICM" and _DICOM_SLIDE_CLASS in start:
        return Kind("a DICOM slide", "slides", "openslide")
    if start.startswith(_TIFF_STARTS):
        is_slide = _is_vendors_tiff(path)
        return Kind("a slide", "slides", "openslide", is_tiff=True) if is_slide else None
    # An .mrxs file itself is only a JPEG thumbnail, which must not pass for the slide.
    if ending in (".mrxs", ".vms", ".vmu", ".svslide"):
        return Kind("a scanner's slide", "slides", "openslide")
    return None


def _brands(start: bytes) -> set[bytes]:
    end = min(int.from_bytes(start[:4], "big"), len(start))
    return {start[at : at + 4] for at in range(8, end, 4)}


def _is_vendors_tiff(path: Path) -> bool:
    """Philips, Trestle, Leica SCN or Ventana."""
    import tifffile

    try:
        # Without these flags, tifffile would go through all pages of such files.
        with tifffile.TiffFile(path, is_lsm=False, is_ndpi=False, is_scanimage=False) as tiff:
            page = tiff.pages.first
            return (
                page.software.startswith(("Philips", "MedScan"))
                or "leica-microsystems.com/scn" in page.description
                or "<iScan" in str(page.tags.valueof("XMP", ""))
            )
    except Exception:  # the TIFF reader says what is wrong with it
        return False
