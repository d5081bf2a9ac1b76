"""A few Gaussians for one class's samples, by expectation maximization.

scikit-learn would do, but is a large dependency for forty lines, and too slow for each stroke.
"""

import numpy as np

from napari_colorproc.core.tiling.windows import Array

_SAMPLES_A_GAUSSIAN = 400
MOST_GAUSSIANS = 5
_MOST_SAMPLES = 4000
# Brush strokes see less variety than the class has, so every Gaussian is widened by 3 levels.
_ADDED_VARIANCE = 9.0


def fit_mixture(
    samples: Array, *, rounds: int, most: int = MOST_GAUSSIANS
) -> list[tuple[float, Array, Array]]:
    """The weight, mean and covariance of each Gaussian. `samples` are in units of one level."""
    count = int(np.clip(len(samples) // _SAMPLES_A_GAUSSIAN, 1, most))
    if len(samples) > _MOST_SAMPLES:
        samples = samples[np.random.default_rng(0).choice(len(samples), _MOST_SAMPLES, False)]
    shares = _first_shares(samples, count)
    for _ in range(rounds if count > 1 else 1):
        shares = shares[shares.sum(axis=1) >= 1]
        totals = shares.sum(axis=1)
        means = shares @ samples / totals[:, None]
        offsets = samples.T - means[:, :, None]
        covariances = (offsets * shares[:, None]) @ offsets.swapaxes(1, 2) / totals[:, None, None]
        covariances += _ADDED_VARIANCE * np.eye(samples.shape[1])
        whitened = np.linalg.inv(np.linalg.cholesky(covariances)) @ offsets
        sizes = np.log(totals) - 0.5 * np.linalg.slogdet(covariances)[1]
        scores = sizes[:, None] - 0.5 * (whitened * whitened).sum(axis=1)
        shares = np.exp(np.maximum(scores - scores.max(axis=0), -50))
        shares /= shares.sum(axis=0)
    return list(zip(totals / totals.sum(), means, covariances, strict=True))


def _first_shares(samples: Array, count: int) -> Array:
    """Hard groups, by halving the group with the most scatter along its longest axis."""
    groups = np.zeros(len(samples), int)
    for new in range(1, count):
        members = [np.flatnonzero(groups == group) for group in range(new)]
        widest = max(members, key=lambda at: len(at) and samples[at].var(axis=0).sum() * len(at))
        offsets = samples[widest] - samples[widest].mean(axis=0)
        axis = np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
        groups[widest[offsets @ axis > 0]] = new
    return np.asarray(groups == np.arange(count)[:, None], np.float64)
