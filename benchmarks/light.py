"""How well uneven light is removed, with known vignettes and against BaSiC."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage
from skimage.transform import resize

import napari_colorproc as cp
from benchmarks.tools import print_table, public_data

Shading = Callable[[np.ndarray, np.ndarray], np.ndarray]
VIGNETTES: dict[str, Shading] = {
    "Round, corners at 60%": lambda y, x: 1 - 0.2 * (y**2 + x**2),
    "Weak, corners at 85%": lambda y, x: 1 - 0.075 * (y**2 + x**2),
    "cos⁴, off center": lambda y, x: (1 + 0.25 * ((y - 0.2) ** 2 + (x + 0.3) ** 2)) ** -2,
    "Colored, with a slope": lambda y, x: (
        np.exp(-np.array([0.3, 0.22, 0.15]) * (y**2 + x**2)) * (0.9 + 0.1 * x)
    ),
}


def vignette(name: str, shape: Sequence[int]) -> np.ndarray:
    y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in shape[:2]), indexing="ij")
    return VIGNETTES[name](y[..., None], x[..., None]) * np.ones(3)


def shaded(image: np.ndarray, field: np.ndarray) -> np.ndarray:
    return np.rint(image * field).astype(np.uint8)


def light_of(images: object, shape: Sequence[int]) -> np.ndarray:
    values = np.moveaxis(cp.fit_illumination(images).values, 0, -1)
    return resize(values, shape[:2], order=1, mode="edge")


def variation(field: np.ndarray) -> float:
    return float((field.std(axis=(0, 1)) / field.mean(axis=(0, 1))).mean())


def left_over(image: np.ndarray, name: str) -> float:
    """The variation of the result over the untouched image, as a share of the vignette's."""
    field = vignette(name, image.shape)
    even = cp.flatten_illumination(shaded(image, field))
    pair = [ndimage.uniform_filter(each.astype(float), (9, 9, 1)) for each in (even, image)]
    return variation(pair[0] / pair[1]) / variation(field)


def leaf_error(image: np.ndarray) -> float:
    """How far the light found in a real leaf's outline is from a known one, on even paper."""
    red, green, blue = np.moveaxis(image.astype(float), -1, 0)
    leaf = ndimage.binary_fill_holes(blue < 0.7 * np.maximum(red, green))
    paper = np.random.default_rng(0).normal(220, 2, image.shape)
    field = vignette("cos⁴, off center", image.shape)
    ratio = light_of(shaded(np.where(leaf[..., None], image, paper), field), image.shape) / field
    return float(abs(ratio[leaf].mean(axis=0) / ratio[~leaf].mean(axis=0) - 1).max())


def well_correlations(folder: Path) -> tuple[float, list[float]]:
    """With BaSiC's field: of that from all frames, and of that from each alone."""
    frames = _read(folder, "well_??.png")
    basic = tifffile.imread(folder / "well_basic.tif")
    together, *alone = (
        float(np.corrcoef(light_of(given, basic.shape).ravel(), basic.ravel())[0, 1])
        for given in (frames, *frames)
    )
    return together, alone


def _read(folder: Path, pattern: str = "*.jpg") -> list[np.ndarray]:
    return [np.asarray(Image.open(path)) for path in sorted(folder.glob(pattern))]


def main() -> None:
    if (data := public_data()) is None:
        return
    warnings.simplefilter("ignore", cp.ColorProcWarning)
    smears, rows = _read(data / "counting/blood/images"), []
    for name in VIGNETTES:
        left = [left_over(image, name) for image in smears]
        met = f"{sum(share < 0.1 for share in left)} of {len(left)}"
        rows.append((name, f"{np.median(left):.1%}", f"{max(left):.1%}", met))
    print_table("Variation left in the smears", ("vignette", "median", "worst", "under 10%"), rows)
    errors = [leaf_error(image) for image in _read(data / "segmentation/coffee/images")]
    together, alone = well_correlations(data / "calibration/light")
    others = [
        ("Error of the light under a leaf", f"{np.median(errors):.1%}", f"{max(errors):.1%}"),
        ("Correlation with BaSiC, one frame", f"{np.median(alone):.3f}", f"{min(alone):.3f}"),
        ("Correlation with BaSiC, all frames", f"{together:.3f}", ""),
    ]
    print_table("Leaves and a well's shadow", ("measure", "median", "worst"), others)
