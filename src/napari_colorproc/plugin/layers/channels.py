"""Splitting a picture into channel layers, and knowing them again when they are merged."""

from collections.abc import Mapping
from typing import TypeVar

from napari_colorproc.operations.convert import convert, take_channel
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import STACK, Step, all_steps
from napari_colorproc.spaces import SPACES

_Key = TypeVar("_Key")


def with_layer_names(titles: Mapping[_Key, str], source: Source) -> dict[_Key, str]:
    """Titles that say which layer a numbered channel is, such as "Channel 1 (DAPI)"."""
    names = [layer.name.split(" ") for layer in source.layers]
    while all(len(words) > 1 and words[0] == names[0][0] for words in names):
        names = [words[1:] for words in names]  # the file's name
    found = dict(titles)
    for number, words in enumerate(names if len(names) > 1 else [], start=1):
        for key, title in titles.items():
            if title.endswith(f"Channel {number}") and words != [str(number)]:
                found[key] = f"{title} ({' '.join(words)})"
    return found


def splitting(space: str, illuminant: str = "D65") -> list[Step]:
    if space != "rgb":
        return [Step.of(convert, space=space, illuminant=illuminant)]
    # RGB would stay one picture, so it is taken apart.
    branches = tuple((Step.of(take_channel, channel=index),) for index in range(3))
    return [Step(operation=STACK, branches=branches)]


def space_of_channels(source: Source) -> tuple[str, str] | None:
    """The space and the reference white that a source's layers were split into, if known."""
    names = [channel.name for channel in source.bare.legend()]
    histories = filter(None, map(History.of, source.layers))
    for step in reversed([step for history in histories for step in all_steps(history.steps)]):
        if step.operation == "convert":
            space = step.parameters["space"]
            if [channel.name for channel in SPACES[space].channels] == names:
                return space, step.parameters["illuminant"]
    return None
