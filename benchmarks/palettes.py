"""Quantizers on the Kodak photographs, undithered."""

from collections.abc import Callable
from functools import partial
from typing import Any

import imagequant
import numpy as np
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

import napari_colorproc as cp
from benchmarks.tools import print_table, public_data, race


def quantizers(photo: np.ndarray, colors: int) -> dict[str, Callable[[], Any]]:
    """Each gives indices and a palette. Preparing its input is not timed."""
    rgb = Image.fromarray(photo)
    return {
        "ours, k-means (the default)": partial(cp.quantize, photo, colors),
        "libimagequant": partial(
            imagequant.quantize_pil_image, rgb.convert("RGBA"), dithering_level=0, max_colors=colors
        ),
        "ours, median cut": partial(cp.quantize, photo, colors, method="median_cut"),
        "Pillow, median cut": partial(rgb.quantize, colors, Image.Quantize.MEDIANCUT),
        "ours, octree": partial(cp.quantize, photo, colors, method="octree"),
        "Pillow, fast octree": partial(rgb.quantize, colors, Image.Quantize.FASTOCTREE),
    }


def as_rgb(result: Any) -> np.ndarray:
    return (
        result.to_rgb() if isinstance(result, cp.IndexedImage) else np.array(result.convert("RGB"))
    )


def main() -> None:
    if (folder := public_data()) is None:
        return
    photos = [cp.read_image(path).data for path in sorted((folder / "kodak").glob("*.png"))]
    columns = []
    for colors in (16, 256):
        scores, times = [], []
        for photo in photos:
            ways = quantizers(photo, colors)
            scores.append([peak_signal_noise_ratio(photo, as_rgb(way())) for way in ways.values()])
            times.append(race(*ways.values(), rounds=1))
        columns += [
            [f"{v:.2f}" for v in np.mean(scores, 0)],
            [f"{v:.0f}" for v in np.mean(times, 0)],
        ]
    header = ["quantizer", "16 colors, dB", "ms", "256 colors, dB", "ms"]
    print_table("Kodak photographs, mean PSNR and time", header, zip(ways, *columns, strict=True))
