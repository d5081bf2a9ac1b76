"""From examples to a `Network`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_colorproc.core.declaring.fitted_values import rounded
from napari_colorproc.core.tiling.threads import parallel_map, warn
from napari_colorproc.core.tiling.windows import Array
from napari_colorproc.operations.segmentation.learned import context, lessons, teacher, variation
from napari_colorproc.operations.segmentation.learned.descent import best_classes, fit_weights
from napari_colorproc.operations.segmentation.learned.network import Network
from napari_colorproc.operations.segmentation.samples import Example, Samples

_MARKED_SAMPLES = 8_000
_GUESSED_SAMPLES = 16_000
_MOST_PLANES = 9


@dataclass(frozen=True)
class _Image:
    """A training image, read."""

    fields: list[lessons.Field]
    encoding: context.Encoding
    pixel_ratio: float
    mixtures: dict[int, teacher.Mixture]


def train_network(examples: Sequence[Example], pooled: Sequence[Samples]) -> Network:
    """`pooled` holds each class's pixels, in the units of the first example."""
    blank = _untrained(examples, pooled)
    images = [image for image in parallel_map(partial(_read, blank), examples) if image.fields]
    labels = [samples.identity.label for samples in pooled]
    encoding = context.Encoding(blank.knees, blank.axes)
    pixels = [_thinned(samples.pixels) for samples in pooled]
    contrast = teacher.contrast_of([encoding.linear_planes(own) for own in pixels])
    taught = parallel_map(partial(_teach, images, contrast), images)
    inputs, answers, is_marked = (np.concatenate(part, -1) for part in zip(*taught, strict=True))
    targets = np.argmax(answers == np.array(labels)[:, None], axis=0)
    random = np.random.default_rng(0)
    strength = variation.strength_for([encoding.planes(own) for own in pixels])
    varied = variation.vary(inputs, targets, len(blank.axes), strength, random)
    hidden, output = map(rounded, fit_weights(varied, targets, len(labels), random))
    found = best_classes(hidden, output, inputs[:, is_marked])
    _warn_of_confusion(found, targets[is_marked], [samples.identity.name for samples in pooled])
    return Network.model_validate(dict(blank) | {"hidden": hidden, "output": output})


def _untrained(examples: Sequence[Example], pooled: Sequence[Samples]) -> Network:
    """A network that knows how to read images, and has no units yet."""
    first, pixels = examples[0].raster, [_thinned(samples.pixels) for samples in pooled]
    bright = np.max(
        [np.quantile(np.abs(own.astype(float)), 0.95, axis=0) for own in pixels], axis=0
    )
    # Bands have scales of their own, but one that is dark in all samples holds only noise.
    bright = np.maximum(bright, bright.max() * (1 if first.kind == "rgb" else 0.1))
    knees = rounded(context.KNEE * np.where(bright > 0, bright, first.white_level or 1))
    axes = rounded(_axes([np.log1p(np.abs(own / knees)) * np.sign(own / knees) for own in pixels]))
    sizes = (example.raster.pixel_size for example in examples)
    return Network(
        knees=knees,
        axes=axes,
        white_level=first.white_level,
        pixel_size=next(filter(None, sizes), None),
        hidden=np.empty((0, len(context.input_levels(len(axes))) + 1)),
        output=np.empty((0, 1)),
    )


def _axes(classes: Sequence[Array]) -> Array:
    """Brightness, then the other directions in which the classes' (n, channels) logs vary most."""
    channels = classes[0].shape[1]
    means = np.array([own.mean(axis=0) for own in classes])
    means -= means.mean(axis=0)
    inside = np.mean([np.atleast_2d(np.cov(own.T, bias=True)) for own in classes], axis=0)
    scatter = 4 * means.T @ means / len(means) + inside + 1e-6 * np.eye(channels)
    without_brightness = np.eye(channels) - 1 / channels
    directions = np.linalg.eigh(without_brightness @ scatter @ without_brightness)[1].T[:0:-1]
    largest = np.take_along_axis(directions, np.abs(directions).argmax(axis=1)[:, None], axis=1)
    others = directions * np.sign(largest) * np.sqrt(3 / max(channels, 3))
    return np.vstack([np.full(channels, 1 / channels), others[: _MOST_PLANES - 1]])


def _thinned(pixels: Array) -> Array:
    return pixels[:: 1 + len(pixels) // 4000]


def _read(blank: Network, example: Example) -> _Image:
    raster = example.raster
    encoding, ratio = blank.encoding_for(raster), blank.pixel_ratio(raster)
    fields = lessons.read_fields(example, context.halo_for(ratio))
    colors = lessons.marked_colors(fields, encoding)
    mixtures = {label: teacher.fit_colors(own) for label, own in colors.items()}
    return _Image(fields, encoding, ratio, mixtures)


def _teach(images: Sequence[_Image], contrast: float, image: _Image) -> tuple[Array, Array, Array]:
    """An image's share of the samples: their inputs, their labels, and whether each was marked."""
    random = np.random.default_rng(0)
    mixtures = teacher.mixtures_for(image.mixtures, [each.mixtures for each in images])
    parts = []
    for field in image.fields:
        places, labels = [], []
        for label in field.marks:
            # Each class has an equal share, which is spread over the fields that mark it.
            spread = sum(label in other.marks for each in images for other in each.fields)
            count = max(_MARKED_SAMPLES // len(mixtures), 400) // spread + 1
            places.append(lessons.draw_marks(field, label, count, random))
            labels.append(np.full(count, label))
        lattice = lessons.lattice_of(field, image.encoding, 1 / len(image.fields))
        guesses = teacher.guess_classes(lattice, mixtures, list(image.mixtures), contrast)
        count = _GUESSED_SAMPLES // (len(images) * len(image.fields))
        guessed_places, guessed = lessons.draw_guesses(field, lattice, guesses, count, random)
        everywhere, answers = np.hstack([*places, guessed_places]), np.hstack([*labels, guessed])
        inputs = lessons.inputs_under(field, everywhere, image.encoding, image.pixel_ratio)
        parts.append((inputs, answers, np.arange(len(answers)) < len(answers) - len(guessed)))
    inputs, answers, is_marked = (np.concatenate(part, -1) for part in zip(*parts, strict=True))
    return inputs, answers, is_marked


def _warn_of_confusion(found: Array, marked: Array, names: Sequence[str]) -> None:
    for index, name in enumerate(names):
        taken_for = np.bincount(found[marked == index], minlength=len(names))
        if taken_for[index] < 0.6 * taken_for.sum():
            taken_for[index] = 0
            warn(
                f"The examples of {name} are often taken for {names[int(taken_for.argmax())]}. "
                "Look for a stroke in the wrong class, or draw more of both."
            )
            return
