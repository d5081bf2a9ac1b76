"""Whether confidence finds the worst images, and whether correcting those pays."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.stats import spearmanr

import napari_colorproc as cp
from benchmarks.accuracy import LESION, STUDIES, Labelled, dice, read_set
from benchmarks.learning import examples
from benchmarks.tools import large_image, print_table, public_data, race
from napari_colorproc.batch.confidence import assess

DRAWS = 5
GOOD = 0.8
"""The Dice from which an image counts as well segmented."""


class Round(NamedTuple):
    """A model from three images, and how it does on each of the others."""

    trained: list[int]
    unseen: np.ndarray
    dice: np.ndarray
    confidence: np.ndarray
    is_flagged: np.ndarray


def recipe_from(pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> cp.Recipe:
    return cp.Recipe().then(cp.segment, model=cp.train_color_model(pairs), smoothing=2)


def scores(images: Sequence[Labelled], recipe: cp.Recipe, among: np.ndarray) -> np.ndarray:
    return np.array([dice(recipe.run(images[i].image), images[i].truth) for i in among])


def first_round(images: Sequence[Labelled], first: int) -> Round:
    trained = list(range(first, first + 3))
    unseen = np.setdiff1d(range(len(images)), trained)
    recipe = recipe_from([images[i][:2] for i in trained])
    found = [assess(recipe.source.open(images[i].image), recipe) for i in unseen]
    confidence, flagged = [own.confidence for own in found], [bool(own.flags) for own in found]
    true = scores(images, recipe, unseen)
    return Round(trained, unseen, true, np.array(confidence), np.array(flagged))


def gains(images: Sequence[Labelled], before: Round) -> np.ndarray:
    """The Dice gained from strokes on the three least confident images, and on three at random.

    First over all the images, as a study reports them. Then over those that got strokes in
    neither, where a gain is not just that of the corrected images.
    """

    def gain_from(added: np.ndarray) -> np.ndarray:
        recipe = recipe_from([images[i][:2] for i in (*before.trained, *before.unseen[added])])
        return scores(images, recipe, before.unseen) - before.dice

    random, count = np.random.default_rng(before.trained), len(before.unseen)
    worst = np.argsort(before.confidence, kind="stable")[:3]
    guided, rows = gain_from(worst), []
    for _ in range(DRAWS):
        drawn = random.choice(count, 3, replace=False)
        blind, rest = gain_from(drawn), np.setdiff1d(range(count), [*worst, *drawn])
        rows.append([guided.mean(), blind.mean(), guided[rest].mean(), blind[rest].mean()])
    return np.mean(rows, axis=0)


def ranking(rounds: Sequence[Round]) -> list[float]:
    """The mean Spearman of the rounds: on all images, on the even ones, and on the odd."""

    def among(remainders: tuple[int, ...]) -> float:
        picks = [(own, np.isin(own.unseen % 2, remainders)) for own in rounds]
        return float(np.mean([spearmanr(own.confidence[at], own.dice[at])[0] for own, at in picks]))

    return [among((0, 1)), among((0,)), among((1,))]


def with_mean(rows: dict[str, Sequence[float]], form: str) -> list[list[str]]:
    rows = rows | {"mean": np.mean(list(rows.values()), axis=0)}
    return [[name, *(format(value, form) for value in row)] for name, row in rows.items()]


def print_cost() -> None:
    image, recipe = np.ascontiguousarray(large_image()[:3000, :4000]), recipe_from(examples())
    times = race(partial(assess, recipe.source.open(image), recipe), partial(recipe.run, image))
    row = ["4000 × 3000", *(f"{own:.0f}" for own in times)]
    print_table("The cost of confidence", ["image", "confidence, ms", "segmenting, ms"], [row])


def main() -> None:
    print_cost()
    if (data := public_data()) is None:
        return
    ranks, gained, flagged, leaves = {}, {}, [], []
    for name, (folder, prefix) in STUDIES.items():
        images = read_set(data / "segmentation" / folder, prefix)
        firsts = np.linspace(0, len(images) - 3, 4).astype(int)
        rounds = [first_round(images, first) for first in firsts]
        ranks[name] = ranking(rounds)
        gained[name] = np.mean([gains(images, own) for own in rounds], axis=0)
        _, unseen, true, confidence, flags = map(np.concatenate, zip(*rounds, strict=True))
        parts = flags[true >= GOOD], flags[true < GOOD]
        flagged.append([name, *(f"{part.sum()} of {len(part)}" for part in parts)])
        if name == "leaves":
            is_sick = np.array([LESION in images[i].truth for i in unseen])
            leaves = [f"{confidence[which].mean():.2f}" for which in (~is_sick, is_sick)]
    header = ["set", "all images", "even images", "odd images"]
    print_table("Spearman of confidence and Dice", header, with_mean(ranks, ".2f"))
    header = ["set", "least confident", "random", "least confident, others", "random, others"]
    print_table("Dice gained from strokes on three more images", header, with_mean(gained, "+.3f"))
    print_table("Flagged images", ["set", f"Dice of {GOOD} or more", "the rest"], flagged)
    print_table("Mean confidence of leaves", ["healthy", "with lesions"], [leaves])
