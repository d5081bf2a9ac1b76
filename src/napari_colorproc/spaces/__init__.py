"""Color spaces. Each names its parent, and conversion walks that tree."""

from napari_colorproc.spaces import cie, hue, luma, oklab, rgb
from napari_colorproc.spaces.space import Space

_FAMILIES = (rgb, hue, luma, cie, oklab)

SPACES: dict[str, Space] = {space.name: space for family in _FAMILIES for space in family.SPACES}

__all__ = ["SPACES", "Space"]
