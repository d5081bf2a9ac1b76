"""How a file becomes the source of the steps: its scenes, white level, pixel size and area."""

from dataclasses import replace
from pathlib import Path

from napari_colorproc.batch.items import Item
from napari_colorproc.core.errors import ColorProcError
from napari_colorproc.core.image.areas import ENDLESS, Area, Intersection
from napari_colorproc.core.image.pixel_size import in_natural_unit
from napari_colorproc.core.image.raster import Raster
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.io import zarr_scenes
from napari_colorproc.io.images import read_image
from napari_colorproc.io.picture import Calibration, Picture, contents_of
from napari_colorproc.io.rois import holds_regions, read_regions
from napari_colorproc.recipe.recipe import Recipe
from napari_colorproc.regions.region import Region

_ROI_ENDINGS = (".roi", ".zip", ".geojson", ".geojson.gz")


def read_item(recipe: Recipe, item: Item) -> Picture:
    return read_image(item.path, convert_profile=recipe.source.convert_profile, scene=item.scene)


def open_item(recipe: Recipe, item: Item, picture: Picture) -> Raster:
    """The source of the recipe's steps, with what the item says in place of the file's."""
    reading = recipe.source.sized(None) if item.pixel_size else recipe.source
    raster = reading.open(picture, item.white_level).lazy()
    return replace(raster, pixel_size=item.pixel_size or raster.pixel_size).within(item.area)


def calibration_of(item: Item, picture: Picture) -> Calibration:
    stated = contents_of(picture).calibration
    if item.pixel_size is None:
        return stated
    side, unit = in_natural_unit(item.pixel_size)
    scale = (*stated.scale[:-2], side, side)
    # The first pixel stays as many pixels from the origin as it was.
    moved = zip(stated.translate, stated.scale, scale, strict=False)
    translate = tuple(at / old * new for at, old, new in moved)
    return Calibration(stated.axes, scale, (*stated.units[:-2], unit, unit), translate)


def specimen_scenes(picture: Picture) -> dict[int, str]:
    """The file's scenes with their names, without the masks that an OME-Zarr carries."""
    scenes = dict(enumerate(picture.scenes))
    if len(scenes) > 1 and picture.path.is_dir():
        images = zarr_scenes.find_images(picture.path)[0]
        return {index: name for index, name in scenes.items() if not images[index].is_labels}
    return scenes


def roi_file_of(image: Path) -> Path | None:
    """The regions beside an image that have its name, with or without its ending."""
    stems = dict.fromkeys([image.name, image.stem, image.stem.removesuffix(".ome")])
    for path in (image.parent / (stem + end) for stem in stems for end in _ROI_ENDINGS):
        try:
            if path.exists() and (path.suffix != ".zip" or holds_regions(path)):
                return path
        except OSError:  # the name is too long to exist
            continue
    return None


def read_roi_file(path: Path, on: Picture) -> Region:
    shapes = tuple(shape for region in read_regions(path, on=on) for shape in region.shapes)
    if not shapes:
        raise ColorProcError(f"{path.name} holds no regions. Draw some, or remove it.")
    return Region(shapes=shapes)


def common_area(first: Area | None, second: Area | None) -> Area | None:
    if first is None or second is None or first is second:
        return first or second
    return Intersection(first, second)


def warn_if_off_image(region: Region, raster: Raster, name: str) -> None:
    ndim, (height, width) = len(raster.shape), raster.shape[-2:]
    bounds = region.bounds((ENDLESS,) * ndim, (1.0,) * ndim)
    bottom, right = (
        max((box[axis].stop for box in bounds if box[axis].stop < ENDLESS), default=0)
        for axis in (-2, -1)
    )
    slack = 2  # bounds are a little wider than their shape
    if bottom > height + slack or right > width + slack:
        warn(
            f"{name} runs off this image: it reaches about {right} × {bottom} pixels, and the "
            f"image has {width} × {height}. Only the part on the image counts."
        )
