"""Fitting the network's weights, by Adam on the cross-entropy."""

import numpy as np

from napari_colorproc.core.kernels.fastmath import f32
from napari_colorproc.core.tiling.threads import raise_if_cancelled
from napari_colorproc.core.tiling.windows import Array

UNITS = 16
_STEPS = 900
_BATCH = 256
"""So small that BLAS stays on one thread, where it is fastest and sums in one order."""
_RATE = 0.02
_DECAY = 0.0005


def fit_weights(
    inputs: Array, targets: Array, classes: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """The hidden and the output layer, from (inputs, n) and the index of each one's class."""
    mean, spread = inputs.mean(axis=1), inputs.std(axis=1)
    spread = np.maximum(spread, 0.02 * spread.max() + 1e-9)  # or mere noise would be magnified
    order = np.resize(random.permutation(len(targets)), (-(-len(targets) // _BATCH), _BATCH))
    samples = np.ones((len(targets), len(inputs) + 1), np.float32)
    samples[:, :-1] = (inputs.T - mean) / spread
    batches = samples[order]
    answers = (targets[order][:, None] == np.arange(classes)[:, None]).astype(np.float32)

    # All weights in one array, so that a step of Adam is a few calls.
    split = UNITS * samples.shape[1]
    weights, gradient, momentum, power = np.zeros((4, split + classes * (UNITS + 1)), np.float32)
    hidden, to_hidden = (part[:split].reshape(UNITS, -1) for part in (weights, gradient))
    output, to_output = (part[split:].reshape(classes, -1) for part in (weights, gradient))
    for layer in (hidden, output):
        layer[:, :-1] = random.standard_normal(layer[:, :-1].shape) / np.sqrt(layer.shape[1])
    active = np.ones((UNITS + 1, _BATCH), np.float32)
    steps = _STEPS + 40 * min(max(classes - 3, 0), 60)
    for step in range(1, steps + 1):
        batch = batches[step % len(batches)]
        np.maximum(hidden @ batch.T, 0, out=active[:-1])
        errors = output @ active
        errors = np.exp(errors - errors.max(axis=0))
        errors /= errors.sum(axis=0)
        errors -= answers[step % len(batches)]
        np.matmul(errors, active.T, out=to_output)
        np.matmul((output[:, :-1].T @ errors) * (active[:-1] > 0), batch, out=to_hidden)
        gradient += f32(_DECAY * _BATCH * min(1, 3 / classes)) * weights
        momentum += f32(0.1) * (gradient - momentum)
        power += f32(0.01) * (gradient * gradient - power)
        rate = _RATE * (1 - step / steps) * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        weights -= f32(rate) * momentum / (np.sqrt(power) + f32(1e-3))
        if not step % 50:
            raise_if_cancelled()
    on_inputs = hidden[:, :-1].astype(np.float64) / spread
    return np.column_stack([on_inputs, hidden[:, -1] - on_inputs @ mean]), output.astype(np.float64)


def best_classes(hidden: Array, output: Array, inputs: Array) -> Array:
    active = np.maximum(np.einsum("ui,in->un", hidden[:, :-1], inputs) + hidden[:, -1:], 0)
    return (np.einsum("ku,un->kn", output[:, :-1], active) + output[:, -1:]).argmax(axis=0)
