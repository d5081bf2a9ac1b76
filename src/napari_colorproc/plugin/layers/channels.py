"""Splitting a picture into channel layers, and knowing them again when they are merged."""

from napari_colorproc.operations.convert import convert, take_channel
from napari_colorproc.plugin.layers.history import History
from napari_colorproc.plugin.layers.source import Source
from napari_colorproc.recipe.steps import STACK, Step, all_steps
from napari_colorproc.spaces import SPACES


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
