import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_colorproc as cp
from tests.examples import arguments, input_for, model, noise, pixels_of, strokes, tissue


def again(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("name", sorted(arguments()))
def test_a_lazy_result_pickles(name):
    image, function = input_for(name, tissue(40, 48)), getattr(cp, name)
    for options in arguments()[name]:
        result = pixels_of(function(da.from_array(image, 24), **options))
        twin = again(result)
        assert isinstance(twin, da.Array)
        assert_array_equal(twin, result)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_an_indexed_image_pickles(wrap):
    for indexed in (
        cp.quantize(wrap(noise((9, 8, 3))), 5),
        cp.quantize(wrap(noise((9, 8, 4))), 5, within=np.eye(9, 8, dtype=bool)),
        cp.gray_to_indexed(wrap(noise((9, 8))), 7, lut="jet"),
    ):
        twin = again(again(indexed))
        assert type(twin.indices) is type(indexed.indices)
        assert twin.to_lut() == indexed.to_lut()
        assert_array_equal(twin.indices, indexed.indices)
        assert_array_equal(twin.to_rgb(), indexed.to_rgb())


def test_values_pickle_after_use():
    recipe = cp.Recipe().then(cp.white_balance).then(cp.segment, model=model()).fitted_to(tissue())
    region = cp.Region.polygon([(0, 0), (0, 9), (9, 9)])
    learned = model("learned")
    recipe.run(tissue()), cp.measure(tissue(), [region]), cp.segment(tissue(), learned)
    for value in (
        *(recipe, region, learned, model(), cp.named_lut("jet"), cp.SineLut(), cp.HueLut()),
        *(cp.Stains.preset("H&E"), cp.Curve(points=[(0, 1)]), cp.color_distribution(tissue())),
        *(cp.measure(tissue(), strokes()), cp.fit_ranges(tissue(), strokes())),
        *(cp.compare_colors(tissue(), tissue()), cp.compressed_size(tissue())),
    ):
        assert again(value) == value


@pytest.mark.parametrize(("ending", "side"), [("png", 20), ("ome.tif", 1100), ("ome.zarr", 1100)])
def test_a_picture_and_its_results_pickle(tmp_path, ending, side):
    image = noise((side, 30, 3))
    cp.write_image(tmp_path / f"a.{ending}", image)
    picture = cp.read_image(tmp_path / f"a.{ending}")
    assert_array_equal(picture.data, image)
    assert_array_equal(again(picture).data, image)
    assert_array_equal(again(cp.complement(picture)), 255 - image)


def test_a_batchs_report_pickles(tmp_path):
    cp.write_image(tmp_path / "a.png", tissue())
    (tmp_path / "b.png").write_text("no image")
    report = cp.run_batch(cp.Recipe().then(cp.complement), [tmp_path], tmp_path / "out", workers=1)
    assert again(report) == report
