"""A study's image as layers, read as a run will read it."""

from napari.types import LayerDataTuple

from napari_colorproc.batch.opening import open_item
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.io.picture import Picture
from napari_colorproc.plugin.layers.files import layers_of
from napari_colorproc.plugin.layers.history import KEY
from napari_colorproc.study.image import StudyImage
from napari_colorproc.study.study import Study


def study_layers(
    study: Study, image: StudyImage, picture: Picture, key: str | None
) -> list[LayerDataTuple]:
    """`key` is the image's in the book, if it has one."""
    layers = layers_of(picture, study.recipe.source.convert_profile)
    try:
        white = open_item(study.recipe, study.item(image), picture).white_level
    except ColorProcError:  # the preview says what is wrong with it
        white = None
    for _, options, _ in layers:
        known = options["metadata"][KEY]
        known["image"] = key or known["image"]
        if white and (study.recipe.steps or study.white_level):
            known["white_level"] = white
            if options.get("rgb"):
                options["contrast_limits"] = (0, white)
    return layers
