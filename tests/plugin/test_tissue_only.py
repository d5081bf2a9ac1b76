import numpy as np
from numpy.testing import assert_array_equal
from PIL import Image

import napari_colorproc as cp
from tests.driving import click, said, settle, shown


def test_the_preview_keeps_to_the_tissue_as_the_run_does(dock, tmp_path):
    pixels = np.full((200, 200, 3), 240, np.uint8)
    pixels[50:150, 50:150] = (200, 120, 180)
    Image.fromarray(pixels).save(tmp_path / "a.png")
    everything = cp.Recipe().then(cp.threshold_channel, channel="R", threshold=0.1)
    study = cp.Study.of(tmp_path / "a.png", recipe=everything).changed(out=tmp_path / "out")
    made = dock("Study")
    made.open_study(study, tmp_path / "a.study.json")
    settle(made.viewer)
    assert shown(made).all()
    made.edit({"tissue_only": True})
    preview = shown(made)
    assert preview[50:150, 50:150].all()
    assert preview.sum() < 1.1 * 100**2
    click(made.run_button)
    assert said(made).startswith("1 done")
    assert_array_equal(cp.read_image(tmp_path / "out/a_result.ome.tif").data, preview)
