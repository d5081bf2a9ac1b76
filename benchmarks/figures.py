"""Figures: the scale bar as measured in saved files, and color vision beside colour-science."""

import itertools
import re
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from PIL import Image

import napari_colorproc as cp
from benchmarks.tools import print_table
from napari_colorproc.operations.adjust.vision import vision_matrix

DEFICIENCIES = {"protan": "Protanomaly", "deutan": "Deuteranomaly", "tritan": "Tritanomaly"}
PIXEL_SIZES = ((0.2527, 0.2527), (0.5, 1.3), (84.7, 84.7), (0.0031, 0.002), (3e7, 3e7))
PAGES = ((40, 72), (85, 300), (174, 600))
_SVG = "{http://www.w3.org/2000/svg}"
_MICROMETERS = {"nm": 1e-3, "µm": 1, "mm": 1e3, "cm": 1e4, "m": 1e6, "km": 1e9}


def scale_bar_error(
    folder: Path, ending: str, pixel_size: tuple[float, float], width: float, dpi: int
) -> float:
    """In the file's pixels, how far the bar is from the length that its words state.

    The words are read from an SVG of the same figure. The bar is checked against the picture's
    width and against its height.
    """
    image = np.full((211, 317, 3), (200, 0, 0), np.uint8)
    for name in {"bar.svg", f"bar{ending}"}:
        cp.save_figure(folder / name, image, pixel_size=pixel_size, width=width, dpi=dpi)
    drawing = ElementTree.parse(folder / "bar.svg")
    number, unit = drawing.findtext(f".//{_SVG}text").split()
    if ending == ".svg":
        outline = drawing.find(f".//{_SVG}g[@id='scale-bar']/{_SVG}path").get("d")
        bar = np.ptp(np.array(re.findall(r"[\d.]+", outline), float)[::2]) * dpi / 72
        picture = drawing.find(f".//{_SVG}image")
        matrix = np.array(re.findall(r"[-\d.]+", picture.get("transform")), float)
        sides = [float(picture.get("height")) * matrix[3], float(picture.get("width")) * matrix[0]]
        sides = np.abs(sides) * dpi / 72
    else:
        pixels = np.asarray(Image.open(folder / f"bar{ending}"))
        is_picture = (pixels == image[0, 0]).all(axis=-1)
        sides = is_picture.sum(axis=0).max(), is_picture.sum(axis=1).max()
        ink = (1 - pixels[sides[0] :, :, 0] / 255).sum(axis=1)
        bar = ink[np.flatnonzero(ink)[0]]
    stated = float(number) * _MICROMETERS[unit]
    expected = stated * np.array(sides) / (np.array(image.shape[:2]) * pixel_size)
    return float(np.abs(expected - bar).max())


def vision_errors(kind: str) -> tuple[float, float]:
    """The largest difference in a matrix, and in an 8-bit color, at the published severities."""
    import colour

    colors = np.random.default_rng(0).integers(0, 256, (64, 64, 3), np.uint8)
    matrices, levels = [], []
    for severity, theirs in colour.CVD_MATRICES_MACHADO2010[DEFICIENCIES[kind]].items():
        linear = (colour.cctf_decoding(colors / 255) @ theirs.T).clip(0, 1)
        seen = cp.simulate_color_vision(colors, kind, severity)
        matrices.append(np.abs(vision_matrix(kind, severity) - theirs).max())
        levels.append(np.abs(seen - 255 * colour.cctf_encoding(linear)).max())
    return max(matrices), max(levels)


def main() -> None:
    cases = list(itertools.product(PIXEL_SIZES, PAGES))
    with tempfile.TemporaryDirectory() as folder:
        errors = {
            ending: [scale_bar_error(Path(folder), ending, size, *page) for size, page in cases]
            for ending in (".png", ".tif", ".svg")
        }
    rows = [(ending, len(own), f"{max(own):.2f}") for ending, own in errors.items()]
    print_table("Scale bars", ("file", "figures", "largest error, pixels"), rows)
    rows = [(kind, *(f"{error:.2g}" for error in vision_errors(kind))) for kind in DEFICIENCIES]
    header = ("kind", "largest difference in a matrix", "in an 8-bit color, levels")
    print_table("Color vision beside colour-science, at 11 severities", header, rows)
