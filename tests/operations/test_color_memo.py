import numpy as np
from skimage import data

import napari_colorproc as cp
from napari_colorproc.demo import example_regions
from napari_colorproc.operations.segmentation import color_memo, rules


def test_each_color_is_computed_once_and_keeps_its_own_values(monkeypatch):
    monkeypatch.setattr(color_memo, "_WORTH_IT_AFTER", 0)
    memo, asked = color_memo.ColorMemo(), []

    def compute(pixels):
        asked.append(len(pixels))
        return np.ascontiguousarray(pixels.T, np.float32)

    colors = np.random.default_rng(0).integers(0, 256, (50_000, 3), np.uint8)
    for pixels in (colors[:20_000], colors, colors[::-1]):
        assert np.array_equal(memo.get(pixels, 3, compute), pixels.T)
    assert len(asked) == 2
    assert asked[1] <= 30_000


def test_remembering_changes_no_label(monkeypatch):
    image = data.immunohistochemistry()
    model = cp.fit_color_model(image, example_regions(), method="mixture")
    plain = cp.segment(image, model, smoothing=1, tolerance=3)
    monkeypatch.setattr(color_memo, "_WORTH_IT_AFTER", 0)
    monkeypatch.setattr(rules, "_SLIDE_PIXELS", 0)
    assert np.array_equal(cp.segment(image, model, smoothing=1, tolerance=3), plain)
