"""Adobe's and Resolve's .cube files."""

import numpy as np

from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.io.lut_columns import to_number
from napari_colorproc.operations.pseudocolor.cube import Cube, unit_domain
from napari_colorproc.operations.pseudocolor.lut import MOST_ENTRIES, Lut

_MOST_SIZES = {"LUT_1D_SIZE": MOST_ENTRIES, "LUT_3D_SIZE": 256}
_COUNTS = {"DOMAIN_MIN": 3, "DOMAIN_MAX": 3, "LUT_1D_INPUT_RANGE": 2, "LUT_3D_INPUT_RANGE": 2}


def parse_cube(text: str, name: str) -> Lut:
    keys: dict[str, list[float]] = {}
    rows: list[list[float]] = []
    last = 0
    for number, line in enumerate(text.split("\n"), start=1):
        words = line.split("#")[0].split()
        key, last = words[0].upper() if words else "", number
        if key == "TITLE":
            name = line.strip()[5:].strip().strip('"')
        elif key in _MOST_SIZES:
            (size,) = keys[key] = _numbers(words[1:], 1, number)
            if not 2 <= size <= _MOST_SIZES[key] or size % 1:
                raise ColorProcError(
                    f"line {number}: {key} is {words[1]}, but the limit is 2 to {_MOST_SIZES[key]}."
                )
        elif key in _COUNTS:
            keys[key] = _numbers(words[1:], _COUNTS[key], number)
        elif words and not key.startswith("LUT_"):  # such as Resolve's LUT_IN_VIDEO_RANGE
            rows.append(_numbers(words, 3, number))
    length, side = (int(keys.get(key, [0])[0]) for key in _MOST_SIZES)
    if not length and not side:
        raise ColorProcError("it has no line LUT_1D_SIZE or LUT_3D_SIZE.")
    if len(rows) != length + side**3:
        raise ColorProcError(
            f"it ends at line {last} with {len(rows)} rows, but its size calls for "
            f"{length + side**3}."
        )

    values, domain = np.array(rows), unit_domain()
    domain[:] = keys.get("DOMAIN_MIN", domain[0]), keys.get("DOMAIN_MAX", domain[1])

    def domain_of(key: str, default: Array) -> Array:
        return np.repeat(np.c_[keys[key]], 3, axis=1) if key in keys else default

    cube = Cube(
        curves=values[:length] if length else None,
        curves_domain=domain_of("LUT_1D_INPUT_RANGE", domain if length else unit_domain()),
        table=values[length:].reshape(side, side, side, 3) if side else None,
        table_domain=domain_of("LUT_3D_INPUT_RANGE", unit_domain() if length else domain),
    )
    grays = cube.apply(np.array([np.linspace(0, 1, 256)] * 3, np.float32)).T if side else values
    return Lut(colors=np.clip(grays, 0, 1), name=name, cube=cube)


def _numbers(words: list[str], count: int, line: int) -> list[float]:
    values = [to_number(word) for word in words]
    if None in values:
        raise ColorProcError(f"line {line}: {words[values.index(None)][:40]!r} is not a number.")
    if len(values) != count:
        raise ColorProcError(f"line {line} has {len(values)} numbers, where {count} are expected.")
    return [value for value in values if value is not None]


def format_cube(lut: Lut, title: str) -> str:
    cube = lut.cube or Cube(curves=lut.colors if len(lut.colors) > 1 else [lut.colors[0]] * 2)
    both = [("1D", cube.curves, cube.curves_domain), ("3D", cube.table, cube.table_domain)]
    tables = [(kind, table, domain) for kind, table, domain in both if table is not None]
    lines = [f'TITLE "{title}"']
    for kind, table, domain in tables:
        lines.append(f"LUT_{kind}_SIZE {len(table)}")
        if (domain == unit_domain()).all():
            continue
        if len(tables) == 2 and not np.ptp(domain, axis=1).any():
            lines.append(f"LUT_{kind}_INPUT_RANGE {_joined(domain[:, 0])}")
        else:
            lines += [f"DOMAIN_MIN {_joined(domain[0])}", f"DOMAIN_MAX {_joined(domain[1])}"]
    lines += [_joined(row) for _, table, _ in tables for row in table.reshape(-1, 3)]
    return "\n".join(lines) + "\n"


def _joined(values: Array) -> str:
    return " ".join(f"{value:.10g}" for value in values)
