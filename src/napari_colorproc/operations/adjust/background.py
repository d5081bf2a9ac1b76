"""Finding the background of a small picture, and the smooth surface of light that lies on it.

Shading has no edges, and a specimen has. So the picture is cut at its edges, and the pieces that
lie along its brightest (or darkest) smooth envelope are background. A piece counts whole, so a
deep but soft shadow is followed, and a leaf is left out however large it is. All of it is done on
logarithms, in which light is added.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy  # loads its parts on first use, so that a dock opens sooner
from numpy.polynomial.legendre import legvander

from napari_colorproc.core.tiling.windows import Array

_ENVELOPE = 0.9
"""The share of the smooth cells that lie on the specimen's side of the first surface."""
_LEAST_EDGE = 0.008
_MOST_EDGE, _MOST_EDGE_IF_DIM = 0.03, 0.2
"""Noise may raise the threshold for an edge only so far, or texture would pass for noise."""
DIM = 0.3
"""A dark field's background is below this share of the brightest value."""
_DEEP_BASIN = 0.12
_FAINT_DETAIL = 0.02


@dataclass(frozen=True)
class Background:
    """Which cells of a picture are background."""

    mask: Array
    is_bright: bool

    @property
    def share(self) -> float:
        return float(self.mask.mean())

    @property
    def span(self) -> float:
        """The share of the picture that lies between parts of the background."""
        from skimage.morphology import convex_hull_image

        return float(convex_hull_image(self.mask).mean()) if self.mask.any() else 0.0

    @property
    def presence(self) -> float:
        """How much it is like a background, which is wide and reaches the picture's border."""
        return float(self.mask[_rim(self.mask.shape, 3)].mean()) + self.share / 2


def find_background(logs: Array, valid: Array, *, is_bright: bool) -> Background:
    """`logs` is (y, x, channels), and finite even where it is not `valid`."""
    logs = scipy.ndimage.median_filter(logs, (3, 3, 1), mode="nearest")
    roughness = _roughness(logs)
    is_dim = not is_bright and np.quantile(logs[valid].max(-1), 0.3) < logs.max() + np.log(DIM)
    most = _MOST_EDGE_IF_DIM if is_dim else _MOST_EDGE
    edge = float(np.clip(3 * np.quantile(roughness[valid], 0.2), _LEAST_EDGE, most))
    smooth = valid & (roughness < edge)
    if not smooth.any():
        return Background(smooth, is_bright)
    height = logs.mean(axis=-1) * (1 if is_bright else -1)
    above = height - _envelope(height, smooth)
    smooth &= ~_basins(above, edge)
    smooth &= ~_narrow_dips(height, above, smooth, 0.02 + edge)
    pieces, count = scipy.ndimage.label(smooth)
    sizes = np.bincount(pieces.ravel(), minlength=count + 1)

    def cells_in(mask: Array) -> Array:
        return np.bincount(pieces[mask & smooth], minlength=count + 1)

    # A dome can be laid over a pale specimen and the ring around it alike. So the outer pieces
    # choose the first surface, and the others must then agree with it.
    is_outer = cells_in(_rim(smooth.shape, max(1, min(smooth.shape) // 8))) > sizes / 5
    near, chosen = cells_in(abs(above) < 0.02 + edge), np.zeros(count + 1, bool)
    is_outer |= near[is_outer].sum() < near.sum() / 10
    near *= is_outer
    for _ in range(6):  # each surface shows more pieces that lie on it, and some that do not
        if not near.any():
            break
        is_main = is_outer & (near >= max(1, (near * is_outer).max() / 2))
        chosen = (near > sizes / 2) | is_main
        apart = abs(logs - _polynomial(logs, chosen[pieces])).max(axis=-1)
        near = cells_in(apart < 0.02 + edge)
    return Background(chosen[pieces], is_bright)


def light_on(logs: Array, found: Background) -> Array:
    """The logarithm of the light everywhere. Under a specimen, only its broad shape is kept."""
    surface = _polynomial(logs, found.mask)
    if found.is_bright:  # on a dark field, detail is faint signal
        surface = surface + _detail(logs, surface, found.mask)
    seen = surface[found.mask]
    return np.asarray(np.clip(surface, seen.min(axis=0) - 0.4, seen.max(axis=0) + 0.4))


def _detail(logs: Array, surface: Array, background: Array) -> Array:
    """The shadows that a surface misses. They fade out under a specimen."""
    logs = scipy.ndimage.median_filter(logs, (3, 3, 1), mode="nearest")
    weights, detail = background[..., None].astype(float), np.zeros_like(logs)
    sigma = (max(background.shape) / 50,) * 2 + (0,)
    support = scipy.ndimage.gaussian_filter(weights, sigma) + 0.1
    for _ in range(3):
        detail += (
            scipy.ndimage.gaussian_filter(weights * (logs - surface - detail), sigma) / support
        )
    # What is faint is more likely the background's own texture, or the glow around a specimen.
    strength = np.square(detail).mean(axis=-1, keepdims=True)
    return np.asarray(detail * strength / (strength + _FAINT_DETAIL**2))


def _rim(shape: tuple[int, ...], width: int) -> Array:
    rim = np.ones(shape, bool)
    rim[width:-width, width:-width] = False
    return rim


def _roughness(logs: Array) -> Array:
    """How far each cell's neighborhood is from a slope."""
    padded = np.pad(logs, ((3, 3), (3, 3), (0, 0)), "reflect", reflect_type="odd")
    bent = abs(padded - scipy.ndimage.gaussian_filter(padded, (0.8, 0.8, 0)))[3:-3, 3:-3].max(
        axis=-1
    )
    return np.asarray(
        scipy.ndimage.maximum_filter(bent, 3)
    )  # the middle of an edge is straight too


def _terms(shape: tuple[int, ...], degree: int) -> tuple[Array, Array]:
    """The polynomials up to a degree, as (y, x, terms), and the degree of each."""
    rows, columns = (legvander((np.arange(n) + 0.5) * 2 / n - 1, degree) for n in shape)
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    terms = np.stack([np.outer(rows[:, i], columns[:, j]) for i, j in powers], axis=-1)
    return terms, np.sum(powers, axis=1)


def _solve(terms: Array, values: Array, weights: Array, stiffness: Array) -> Array:
    weighted = terms.T * (weights / weights.sum())
    return np.linalg.solve(weighted @ terms + np.diag(stiffness), weighted @ values)


def _envelope(height: Array, smooth: Array) -> Array:
    """A quadratic surface along the highest of the smooth cells, by quantile regression."""
    terms, degrees = _terms(height.shape, 2)
    known, values = terms[smooth], height[smooth]
    weights = np.ones(len(values))
    for _ in range(30):
        factors = _solve(known, values, weights, 1e-4 * (degrees > 0))
        above = values - known @ factors
        weights = np.where(above > 0, _ENVELOPE, 1 - _ENVELOPE) / np.maximum(abs(above), 0.005)
    return np.asarray(terms @ factors)


def _polynomial(logs: Array, mask: Array) -> Array:
    """A robust surface of degree 4, which is quadratic where the cells do not ask for more."""
    terms, degrees = _terms(mask.shape, 4)
    known, values = terms[mask], logs[mask]
    weights, stiffness = np.ones(len(values)), np.array([0, 1e-4, 1e-4, 2e-3, 2e-3])[degrees]
    for _ in range(6):
        factors = _solve(known, values, weights, stiffness)
        apart = abs(values - known @ factors).max(axis=-1)
        weights = 1 / (1 + np.square(apart / (2 * np.median(apart) + 0.003)))
    return np.asarray(terms @ factors)


def _narrow_dips(height: Array, above: Array, smooth: Array, depth: float) -> Array:
    """Small specimens, even those that the border cuts. A long shadow along the border is none."""
    reach = max(1, max(above.shape) // 10)
    inner = slice(2 * reach, -2 * reach)

    def dips(values: Array, border: Literal["edge", "reflect"]) -> Array:
        closed = scipy.ndimage.grey_closing(np.pad(values, 2 * reach, border), 2 * reach + 1)
        return np.asarray(closed[inner, inner] - values > depth)

    within = dips(above, "edge") & dips(height, "edge")  # the envelope alone can make a trough
    doubtful = dips(above, "reflect") & smooth & ~within
    cut, _ = scipy.ndimage.label(
        scipy.ndimage.maximum_filter(doubtful, 5)
    )  # specks do not break a shadow
    lengths = [
        max((side.stop - side.start) / size for side, size in zip(box, above.shape, strict=True))
        for box in scipy.ndimage.find_objects(cut)
    ]
    return np.asarray(within | (doubtful & (np.array([1, *lengths]) < 0.4)[cut]))


def _basins(above: Array, edge: float) -> Array:
    """Deep hollows that do not open to the border: specimens, even if they are out of focus."""
    from skimage.morphology import reconstruction

    brim = above.copy()
    brim[1:-1, 1:-1] = above.max()
    depth = np.minimum(reconstruction(brim, above, "erosion"), 0) - above
    return np.asarray(
        scipy.ndimage.binary_propagation(depth > _DEEP_BASIN + edge, mask=depth > 2 * edge)
    )
