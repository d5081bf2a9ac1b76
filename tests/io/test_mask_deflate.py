import zlib

import imagecodecs
import numpy as np
import pytest

from napari_colorproc.io.mask_deflate import VALUES, deflate_mask

RANDOM = np.random.default_rng(0)
MASKS = {
    "one pixel": np.array([5]),
    "empty tile": np.zeros((512, 512)),
    "noise": RANDOM.integers(0, VALUES, (300, 301)),
    "the widest codes": np.tile([6, 7], 20_000),
    "runs of every length": np.repeat(np.arange(800) % VALUES, np.arange(1, 801)),
    **{f"{size} pixels": RANDOM.integers(0, 2, size) for size in (8191, 8192, 8193, 8194)},
}


@pytest.mark.parametrize("name", MASKS)
@pytest.mark.parametrize("inflate", [zlib.decompress, imagecodecs.deflate_decode])
def test_other_libraries_inflate_it(name, inflate):
    mask = MASKS[name].astype(np.uint8)
    assert inflate(deflate_mask(mask)) == mask.tobytes()
