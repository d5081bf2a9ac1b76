"""Reading and writing lookup tables and palettes."""

import re
from typing import Any, Literal

import numpy as np

from napari_colorproc.core.declaring.operation import Parameter
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.cube_files import format_cube, parse_cube
from napari_colorproc.io.files import PathLike, as_path, decode, read_bytes, reading, writing
from napari_colorproc.io.lut_columns import to_number
from napari_colorproc.io.lut_tables import parse_table, scaled
from napari_colorproc.operations.pseudocolor.lut import Lut, LutLike, as_lut
from napari_colorproc.operations.quantization.indexed import IndexedImage

LUT_ENDINGS = (".lut", ".csv", ".tsv", ".txt", ".gpl", ".act", ".cube")
_LUT = Parameter("lut", LutLike, None, "")


def read_lut(path: PathLike) -> Lut:
    """Read a lookup table or a palette.

    Reads ImageJ's ``.lut`` (raw, ICOL or text), CSV and TSV, GIMP's ``.gpl``, Adobe's ``.act``
    and ``.cube``. A table may have 65,536 entries, and a 3-D one 256 a side.
    """
    with reading(path) as file:
        data, ending = read_bytes(file), file.suffix.lower()
        if ending == ".act":
            return Lut(colors=_parse_act(data), name=file.stem, interpolate=False)
        if data.startswith(b"ICOL"):
            return Lut(colors=_parse_icol(data), name=file.stem)
        text = decode(data)
        if ending == ".gpl" or text.lstrip().startswith("GIMP Palette"):
            return _parse_gpl(text, file.stem)
        if ending == ".cube" or re.search(r"^\s*LUT_[13]D_SIZE", text[:10_000], re.MULTILINE):
            return parse_cube(text, file.stem)
        is_binary = bool(re.search(r"[\0-\x08\x0e-\x19]", text))
        try:
            if is_binary:
                raise ColorProcError(
                    f"it is not text, and has {len(data)} bytes, where a raw LUT has 768."
                )
            return Lut(colors=parse_table(text, is_imagej=ending == ".lut"), name=file.stem)
        except ColorProcError:
            # ImageJ takes 970 bytes for a raw table too, and ignores the rest.
            if len(data) not in (768, 970) or not (is_binary or ending == ".lut"):
                raise
            return Lut(colors=_planes(data, 256), name=file.stem)


def _planes(data: bytes, count: int) -> Array:
    return np.frombuffer(data, np.uint8, 3 * count).reshape(3, count).T / 255


def _parse_icol(data: bytes) -> Array:
    count = int.from_bytes(data[6:8], "big")
    if not 0 < count <= 256 or len(data) < 32 + 3 * count:
        raise ColorProcError(
            f"it claims {count} colors, where the limit is 256, and has {len(data)} bytes."
        )
    return _planes(data[32:], count)


def _parse_act(data: bytes) -> Array:
    if len(data) < 768:
        raise ColorProcError(f"it is truncated: it has {len(data)} bytes, where 768 are needed.")
    count = int.from_bytes(data[768:770], "big") if len(data) == 772 else 256
    return np.frombuffer(data, np.uint8, 768).reshape(256, 3)[: count or 256] / 255


def _parse_gpl(text: str, name: str) -> Lut:
    rows, numbers = [], []
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if line.lower().startswith("name:"):
            name = line[5:].strip()
        elif line and not line.lower().startswith(("#", "gimp palette", "columns:", "channels:")):
            values = [to_number(word) for word in line.split()[:3]]
            if len(values) < 3 or None in values:
                raise ColorProcError(
                    f"line {number}: {line[:40]!r} does not start with three numbers."
                )
            rows.append(values)
            numbers.append(number)
    if not rows:
        raise ColorProcError("it has no colors.")
    return Lut(colors=scaled(np.array(rows), numbers, 255), name=name, interpolate=False)


def write_lut(path: PathLike, lut: Any, *, layout: Literal["raw", "icol", "text"] = "raw") -> None:
    """Save a lookup table or a palette, in the format that the path's ending names.

    A ``.lut`` always has 256 entries, so other lengths are stretched to that. An ``.act`` holds
    at most 256 colors. Only ``.cube`` holds a 3-D table, and more than 8 bits.

    Parameters
    ----------
    path
        Ends in ``.lut``, ``.csv``, ``.tsv``, ``.txt``, ``.gpl``, ``.act`` or ``.cube``.
    lut
        A map's name, a `Lut`, a `SineLut`, a `HueLut`, a list of colors or an `IndexedImage`.
    layout
        Which of ImageJ's three layouts a ``.lut`` gets.
    """
    path = as_path(path)
    ending = path.suffix.lower()
    table = as_lut(_LUT.validate(lut.to_lut() if isinstance(lut, IndexedImage) else lut))
    if ending not in LUT_ENDINGS:
        raise ColorProcError(f"path ends in {ending!r}. Choose from {', '.join(LUT_ENDINGS)}.")
    if not isinstance(layout, str) or layout not in ("raw", "icol", "text"):
        raise ColorProcError(f"layout is {layout!r}. Choose from raw, icol and text.")
    if table.cube is not None and table.cube.table is not None and ending != ".cube":
        raise ColorProcError(f"lut is a 3-D table, which {ending} cannot hold. Save it as .cube.")
    data = _format(table, ending, layout, " ".join((table.name or path.stem).split()))
    with writing(path) as partial:
        partial.write_bytes(data.encode() if isinstance(data, str) else data)


def _format(lut: Lut, ending: str, layout: str, name: str) -> str | bytes:
    if ending == ".cube":
        return format_cube(lut, name.replace('"', "'"))
    is_stretched = ending == ".lut" and len(lut.colors) != 256
    colors = np.rint(255 * (lut.at(np.linspace(0, 1, 256)) if is_stretched else lut.colors)).astype(
        np.uint8
    )
    if ending == ".act":
        if len(colors) > 256:
            raise ColorProcError(
                f"lut has {len(colors)} colors, but .act holds 256. Save it as .gpl."
            )
        return colors.tobytes().ljust(768, b"\0") + len(colors).to_bytes(2, "big") + b"\xff\xff"
    if ending == ".lut" and layout != "text":
        header = b"ICOL\x00\xa2\x01\x00\x00\x00\x00\xff".ljust(32, b"\0")
        return (header if layout == "icol" else b"") + colors.T.tobytes()
    if ending == ".gpl":
        return f"GIMP Palette\nName: {name}\n#\n" + "".join(
            f"{r:3} {g:3} {b:3}\n" for r, g, b in colors
        )
    # A table with nothing above 1 would be read back as fractions, so it is written as such.
    values = colors if colors.max() > 1 else np.round(colors / 255, 9)
    rows = [("Index", "Red", "Green", "Blue"), *((i, *row) for i, row in enumerate(values))]
    return "".join(("," if ending == ".csv" else "\t").join(map(str, row)) + "\n" for row in rows)
