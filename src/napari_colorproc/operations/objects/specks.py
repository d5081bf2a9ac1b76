"""The default minimum size, which is larger for an object that the model is unsure of.

Doubt is judged against the same class nearby, since a model may be unsure of a whole pale class.
"""

import numpy as np

from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.objects import kernels
from napari_colorproc.operations.objects.evidence import Evidence

SPECK = 0.17
"""The minimum size, in squares of the diameter. Half will do where the border cuts."""
DOUBTFUL_SPECK = 0.6
"""The most that doubt raises it to, so an object of the typical size always counts."""
_AT_USUAL_DOUBT = 0.12
_LEAST_DOUBT = 0.05
"""Added to all doubt, so that a probability of 0.99 is not ten times worse than one of 0.999."""


def doubts_in(labels: Array, evidence: Evidence) -> Array:
    """Each label's doubt, as a multiple of what is usual for its class in this window."""
    count = labels.max() + 1
    if evidence.shading is None:
        return np.zeros(count)
    runs = kernels.runs_of(labels)
    votes = np.zeros((count, int(evidence.choices.max()) + 1), np.int32)
    kernels.count_votes(runs, evidence.choices, votes)
    areas, classes = votes.sum(axis=1), votes.argmax(axis=1)
    sums = (1 + _LEAST_DOUBT) * areas - kernels.sums_over(runs, evidence.shading.certainty, count)
    usual = np.bincount(classes, sums) / np.maximum(np.bincount(classes, areas), 1)
    return np.asarray(sums / np.maximum(usual[classes] * areas, _LEAST_DOUBT))


def least_areas(doubts: Array, is_clear: Array, diameter: float) -> Array:
    """In pixels, for objects with such doubts, which are clear of the image's border or not."""
    share = np.clip(_AT_USUAL_DOUBT * doubts**2, SPECK, DOUBTFUL_SPECK)
    return np.asarray(share * diameter**2 * np.where(is_clear, 1, 0.5))
