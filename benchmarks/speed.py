"""Each operation against its peer, on one 4096 × 4096 image, with all cores for both."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import cv2
import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import color

import napari_colorproc as cp
from benchmarks.tools import SIDE, large_image, print_table, race

_OPENCV_CODES = {
    "lab": cv2.COLOR_RGB2Lab,
    "hsv": cv2.COLOR_RGB2HSV,
    "hls": cv2.COLOR_RGB2HLS,
    "ycbcr": cv2.COLOR_RGB2YCrCb,
    "xyz": cv2.COLOR_RGB2XYZ,
    "luv": cv2.COLOR_RGB2Luv,
}


class Match(NamedTuple):
    task: str
    ours: Callable[[], Any]
    peer_name: str
    peer: Callable[[], Any]
    target: float | None = None


def to_unit(image: np.ndarray) -> np.ndarray:
    """The quickest way that was found: one pass, straight to float32."""
    if image.dtype == np.float32:
        return image
    return np.multiply(image, np.float32(1 / np.iinfo(image.dtype).max), dtype=np.float32)


def opencv_convert(image: np.ndarray, space: str) -> np.ndarray:
    return cv2.cvtColor(to_unit(image), _OPENCV_CODES[space])


def opencv_mahalanobis(image: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    white = 1 if image.dtype == np.float32 else np.iinfo(image.dtype).max
    matrix = np.column_stack([whitening / white, -whitening @ mean])
    whitened = cv2.transform(image.astype(np.float32, copy=False), matrix)
    return cv2.compare(
        cv2.transform(cv2.multiply(whitened, whitened), np.ones((1, 3))), 9.0, cv2.CMP_LE
    )


def opencv_gradient(image: np.ndarray) -> np.ndarray:
    dx, dy = (
        cv2.Sobel(image, cv2.CV_32F, *way, borderType=cv2.BORDER_REPLICATE)
        for way in ((1, 0), (0, 1))
    )
    xx, yy, xy = (
        cv2.transform(cv2.multiply(a, b), np.ones((1, 3)))
        for a, b in ((dx, dx), (dy, dy), (dx, dy))
    )
    root = cv2.magnitude(cv2.subtract(xx, yy), cv2.add(xy, xy))
    return cv2.sqrt(cv2.addWeighted(cv2.add(xx, yy), 0.5, root, 0.5, 0))


def one_class_model(image: np.ndarray) -> cp.ColorModel:
    return cp.fit_color_model(
        image, cp.Region.polygon([(400, 760), (400, 840), (460, 840), (460, 760)])
    )


def matches(dtype: str) -> Iterator[Match]:
    image = large_image(dtype)
    gray, is_bytes = np.ascontiguousarray(image[..., 1]), dtype == "uint8"

    def aim(ratio: float) -> float | None:
        return ratio if is_bytes else None

    for space in _OPENCV_CODES if is_bytes else ("lab", "hsv"):
        ours, target = partial(cp.convert, image, space), aim(2.5 if space == "lab" else 1)
        yield Match(
            f"RGB to {space}", ours, "OpenCV, float", partial(opencv_convert, image, space), target
        )
        if is_bytes and space in ("lab", "hsv", "ycbcr"):
            rounded = partial(cv2.cvtColor, image, _OPENCV_CODES[space])
            yield Match(f"RGB to {space}", ours, "OpenCV, 8-bit result", rounded)
    model = one_class_model(image)
    gaussian = model.classes[0].gaussians[0]
    peer = partial(opencv_mahalanobis, image, gaussian.mean, gaussian.covariance)
    yield Match("Mahalanobis mask", partial(cp.segment, image, model), "OpenCV", peer, aim(10))

    ours = partial(cp.pseudocolor, gray, "viridis")
    curves = partial(
        cp.apply_curves, image, {"R": [(0, 0), (0.4, 0.6), (1, 1)], "master": [(0, 0.1), (1, 0.9)]}
    )
    if is_bytes:
        yield Match(
            "Pseudocolor", ours, "OpenCV", partial(cv2.applyColorMap, gray, cv2.COLORMAP_VIRIDIS), 1
        )
        table = np.random.default_rng(0).integers(0, 256, (1, 256, 3), np.uint8)
        yield Match("RGB curves", curves, "OpenCV", partial(cv2.LUT, image, table), 1)
        octree = partial(Image.fromarray(image).quantize, 256, Image.Quantize.FASTOCTREE)
        yield Match(
            "256 colors", lambda: cp.quantize(image).indices, "Pillow, fast octree", octree, 1
        )
    else:
        in_bytes = np.ascontiguousarray(large_image()[..., 1])
        yield Match("Pseudocolor", ours, "ours, uint8", partial(cp.pseudocolor, in_bytes), 0.5)
        yield Match(
            "RGB curves",
            curves,
            "ours, uint8",
            partial(cp.apply_curves, large_image(), *curves.args[1:]),
        )

    border = {"borderType": cv2.BORDER_REPLICATE}
    for radius in (2, 7, 50) if is_bytes else (7,):
        width, ours = 2 * radius + 1, partial(cp.smooth, image, radius, method="box")
        if radius == 7:
            peer = partial(ndimage.uniform_filter, image, width, mode="nearest", axes=(0, 1))
            yield Match(f"Box, {width} wide", ours, "scipy", peer, aim(5))
        yield Match(
            f"Box, {width} wide", ours, "OpenCV", partial(cv2.blur, image, (width,) * 2, **border)
        )
    ours = partial(cp.smooth, image, 2)
    peer = partial(ndimage.gaussian_filter, image, 2, mode="nearest", axes=(0, 1))
    yield Match("Gaussian, σ = 2", ours, "scipy", peer, aim(5))
    yield Match(
        "Gaussian, σ = 2", ours, "OpenCV", partial(cv2.GaussianBlur, image, (17, 17), 2, **border)
    )
    yield Match(
        "Color gradient",
        partial(cp.color_gradient, image),
        "OpenCV",
        partial(opencv_gradient, image),
        aim(1),
    )
    ours = partial(cp.separate_stains, image, "H&E-DAB")
    yield Match("Stain separation", ours, "scikit-image", partial(color.rgb2hed, image), aim(10))
    if is_bytes:  # as in the peer, nothing is then estimated or checked
        known = partial(ours, background=(255, 255, 255))
        peer = partial(color.rgb2hed, image)
        yield Match("Stain separation, background given", known, "scikit-image", peer)


def speed_rows(dtype: str) -> Iterator[list[object]]:
    for match in matches(dtype):
        ours, peer = race(match.ours, match.peer)
        ratio, target = peer / ours, match.target
        verdict = "" if target is None else f"{target:g}× {'met' if ratio >= target else 'missed'}"
        yield [match.task, f"{ours:.1f}", match.peer_name, f"{peer:.1f}", f"{ratio:.1f}×", verdict]


def extra_megabytes(runner: Callable[[], Any]) -> float:
    """The peak of what NumPy and numba allocate, less the result."""
    runner()
    tracemalloc.start()
    result = runner()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - result.nbytes) / 2**20


def exact_lab(image: np.ndarray) -> np.ndarray:
    import colour

    space = colour.RGB_COLOURSPACES["sRGB"]
    matrix = colour.normalised_primary_matrix(space.primaries, space.whitepoint)
    return colour.XYZ_to_Lab(colour.cctf_decoding(image / 255) @ matrix.T)


def main() -> None:
    header = ["task", "ours, ms", "peer", "peer, ms", "speed-up", "target"]
    for dtype in ("uint8", "uint16", "float32"):
        print_table(f"{SIDE} × {SIDE}, {dtype}", header, speed_rows(dtype))

    image = large_image()
    part, model = np.ascontiguousarray(image[:2048:2, :2048:2]), one_class_model(image)
    ways = {
        "ours": partial(cp.convert, space="lab"),
        "OpenCV, float": partial(opencv_convert, space="lab"),
        "scikit-image": color.rgb2lab,
    }
    rows = [
        [
            name,
            f"{abs(way(part) - exact_lab(part)).max():.4f}",
            f"{extra_megabytes(partial(way, image)):.0f}",
        ]
        for name, way in ways.items()
    ]
    print_table(
        "RGB to Lab", ["by", "largest error against float64", "peak MB beyond the result"], rows
    )
    tasks = {
        "Mahalanobis mask": partial(cp.segment, image, model),
        "The same, with smoothing 3": partial(cp.segment, image, model, smoothing=3),
        "Distance map": partial(cp.color_distance, image, model),
    }
    rows = [
        [name, f"{race(task)[0]:.0f}", f"{extra_megabytes(task):.0f}"]
        for name, task in tasks.items()
    ]
    print_table("Segmentation", ["task", "ms", "peak MB beyond the result"], rows)
