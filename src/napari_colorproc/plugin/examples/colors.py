"""Colors for classes, which stand out from the image and from each other for every eye."""

from collections.abc import Sequence

import numpy as np

from napari_colorproc.core.declaring.typed_colors import parse_color
from napari_colorproc.core.tiling import windows
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.adjust.vision import vision_matrix
from napari_colorproc.plugin.layers.source import Source

PALETTE = (
    *("#ffe100", "#00b4ff", "#ff3fd2", "#ff7a00", "#00f5c8"),
    *("#3d3dff", "#ffffff", "#d7191c", "#b9a2ff", "#009e73"),
)
_EYES = np.array([np.eye(3), vision_matrix("protan"), vision_matrix("deutan")])
_OPACITY = 0.4
_PREFERENCE = 1.0
"""Each place further down the palette costs so much ΔE."""


def standing_out(source: Source | None, taken: Sequence[str] = ()) -> str:
    """The palette's color that is farthest from the image's usual colors and from those taken."""
    free = [color for color in PALETTE if color not in taken] or list(PALETTE)
    candidates = np.array([parse_color(color) for color in free])

    scores = np.full(len(free), 60.0)
    if source is not None and len(usual := _glance(source)):
        scores = np.minimum(scores, np.quantile(_distances(candidates, usual), 0.1, axis=1))
        # A fill is seen mixed with what it covers: cyan over an orange lesion is a leaf's green.
        under = usual[:: 1 + len(usual) // 48]
        mixed = _OPACITY * candidates[:, None] + (1 - _OPACITY) * under
        apart = np.quantile(_distances(mixed.reshape(-1, 3), under), 0.1, axis=1)
        scores = np.minimum(scores, apart.reshape(len(free), -1).min(axis=1) / _OPACITY)
    if taken:
        others = _distances(candidates, np.array([parse_color(color) for color in taken]))
        scores = np.minimum(scores, 0.7 * others.min(axis=1))
    return free[int(np.argmax(scores - _PREFERENCE * np.arange(len(free))))]


def _distances(first: Array, second: Array) -> Array:
    """The ΔE between each pair, to the eye that sees the least."""
    steps = _as_seen(first)[:, :, None] - _as_seen(second)[:, None]
    return np.linalg.norm(steps, axis=-1).min(axis=0)


def _as_seen(colors: Array) -> Array:
    """(eyes, n, 3) in Lab, near enough. It is plain NumPy, so that no click waits for a kernel."""
    linear = (colors.clip(0, 1) ** 2.2 @ _EYES.swapaxes(1, 2)).clip(0, 1)
    to_xyz = np.array([(0.434, 0.376, 0.19), (0.213, 0.715, 0.072), (0.018, 0.109, 0.873)])
    x, y, z = np.moveaxis(np.cbrt(linear @ to_xyz.T + 0.003), -1, 0)
    return np.stack([116 * y, 500 * (x - y), 200 * (y - z)], axis=-1)


def _glance(source: Source) -> Array:
    """A few hundred of the image's colors, as it is shown."""
    if source.bare.kind != "rgb":
        maps = [layer.colormap for layer in source.layers]
        return np.concatenate([own.map(np.linspace(0, 1, 9))[:, :3] for own in maps])
    level = source.bare.levels[-1]
    is_at_hand = isinstance(level, np.ndarray)
    sides = [size if is_at_hand else min(size, 512) for size in level.shape[-3:-1]]
    middle = (
        slice((a - b) // 2, (a + b) // 2) for a, b in zip(level.shape[-3:-1], sides, strict=True)
    )
    pixels = windows.read(level, (*(slice(0, 1),) * (level.ndim - 3), *middle))
    picked = pixels[..., :: 1 + sides[0] // 24, :: 1 + sides[1] // 24, :3].reshape(-1, 3)
    picked = picked[np.isfinite(picked).all(axis=1)].astype(float)
    return picked / (source.bare.white_level or max(picked.max(initial=0), 1e-9))
