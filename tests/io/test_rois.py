import csv
import gzip
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from roifile import ROI_TYPE, ImagejRoi, roiwrite

import napari_colorproc as cp
from napari_colorproc.core.image.inputs import as_raster
from napari_colorproc.io.geojson import write_geojson
from tests.examples import model, tissue


def test_imagej_regions(tmp_path):
    rois = [
        ImagejRoi(roitype=ROI_TYPE.RECT, left=2, top=3, right=12, bottom=8, name="box"),
        ImagejRoi(roitype=ROI_TYPE.OVAL, left=0, top=0, right=40, bottom=20, name="oval"),
        ImagejRoi.frompoints(np.array([(4, 5), (9, 1)]), name="points"),
    ]
    rois[2].roitype = ROI_TYPE.POINT
    roiwrite(tmp_path / "RoiSet.zip", rois)
    box, oval, points = (
        region.to_mask((50, 50)) for region in cp.read_regions(tmp_path / "RoiSet.zip")
    )
    assert box.sum() == box[3:8, 2:12].sum() == 50
    assert oval.sum() == pytest.approx(628, abs=5)
    assert np.argwhere(points).tolist() == [[1, 9], [5, 4]]


def test_qupath_classes_and_holes(tmp_path):
    rings = [[[0, 0], [10, 0], [10, 6], [0, 6], [0, 0]], [[2, 2], [5, 2], [5, 4], [2, 4], [2, 2]]]
    kind = {"classification": {"name": "Tumor", "colorRGB": -3670016}}
    feature = {
        "type": "Feature",
        "geometry": {"type": "Polygon", "coordinates": rings},
        "properties": kind,
    }
    (tmp_path / "a.geojson").write_text(json.dumps([feature]), encoding="utf-16")
    (region,) = cp.read_regions(tmp_path / "a.geojson")
    expected = np.zeros((8, 12), bool)
    expected[:6, :10], expected[2:4, 2:5] = True, False
    assert_array_equal(region.to_mask((8, 12)), expected)
    assert (region.class_name, region.color) == ("Tumor", "#c80000")


def test_masks_go_out_as_geojson_and_png_and_come_back(tmp_path):
    labels = cp.segment(np.stack([tissue(), tissue()[::-1]]), model(), tolerance=2.0)
    cp.write_image(tmp_path / "a.geojson", labels)
    regions = cp.read_regions(tmp_path / "a.geojson")
    assert_array_equal(
        sum(int(r.class_name[-1]) * r.to_mask(labels.shape) for r in regions), labels
    )
    cp.write_image(tmp_path / "a.png", labels[0], labels=True)
    assert_array_equal(cp.read_image(tmp_path / "a.png").data, labels[0])


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.roi", "hello"), ("a.geojson", "{"), ("a.geojson", '{"a": 1}'), ("a.zip", "PK")],
)
def test_broken_files_are_named(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(cp.ColorProcError, match=name):
        cp.read_regions(tmp_path / name)


def test_public_regions(public_data):
    found = {p.name: cp.read_regions(p) for p in public_data.glob("rois/*/*") if p.suffix != ".tif"}
    assert all(
        region.bounds((20_000, 20_000), (1, 1)) for regions in found.values() for region in regions
    )
    assert found["read-roi_rectangle.roi"][0].to_mask((99, 99)).sum() == 43 * 36
    assert 0 < found["read-roi_composite-rect-in-rect.roi"][0].to_mask((200, 200)).sum() < 61 * 42
    assert len(found["RoiSet.zip"]) == 4
    assert found["objects.geojson"][0].class_name == "Tumor"


def test_text_stays_text_in_a_table(tmp_path):
    cp.write_table(
        tmp_path / "a.csv", [{"name": "=1+1", "value": -2.5, "unit": 'µm², "x"', "none": None}]
    )
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    rows = list(csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert rows[1] == ["'=1+1", "-2.5", 'µm², "x"', ""]


def test_a_region_of_a_time_lapse_lands_on_its_frame(tmp_path):
    box = {"left": 0, "top": 0, "right": 2, "bottom": 2}
    ImagejRoi(roitype=ROI_TYPE.RECT, t_position=3, z_position=1, **box).tofile(tmp_path / "a.roi")
    assert cp.read_regions(tmp_path / "a.roi")[0].to_mask((4, 5, 5)).sum((1, 2)).tolist() == [
        0,
        0,
        4,
        0,
    ]


SQUARE = {"type": "Polygon", "coordinates": [[[0, 0], [10, 0], [10, 10], [0, 10], [0, 0]]]}


def from_geojson(folder, geometry):
    (folder / "a.geojson").write_text(json.dumps(geometry))
    return cp.read_regions(folder / "a.geojson")[0]


def test_ties_follow_imagej_only_in_its_own_regions(tmp_path):
    roi = ImagejRoi.frompoints([(0, 0), (4, 0), (0, 4)])
    roi.tofile(tmp_path / "a.roi")
    (imported,) = cp.read_regions(tmp_path / "a.roi")
    drawn = cp.Region.polygon(imported.shapes[0].rings[0])
    assert cp.Region.from_json(imported.to_json()).to_mask((8, 8)).sum() == 4 + 3 + 2 + 1
    assert drawn.to_mask((8, 8)).sum() == 3 + 2 + 1
    assert list(drawn.model_dump()["shapes"][0]) == ["axes", "at", "kind", "rings"]


@pytest.mark.parametrize("shape", [(20, 20), (3, 20, 20), (2, 3, 20, 20)])
def test_qupath_omits_the_first_plane(tmp_path, shape):
    mask = from_geojson(tmp_path, SQUARE).to_mask(shape)
    assert mask.sum() == mask.reshape(-1, 20, 20)[0].sum() == 100


def test_qupath_ellipse_fills_the_box_of_its_polygon(tmp_path):
    diamond = [[0, 10], [20, 0], [40, 10], [20, 20], [0, 10]]
    ellipse = from_geojson(tmp_path, SQUARE | {"coordinates": [diamond], "isEllipse": True})
    y, x = np.mgrid[:20, :40] + 0.5
    assert_array_equal(ellipse.to_mask((20, 40)), np.hypot(x / 20 - 1, y / 10 - 1) <= 1)


@pytest.mark.parametrize("name", ["a.geojson", "a.json", "a.geojson.gz"])
def test_packed_geojson(tmp_path, name):
    text = json.dumps(SQUARE).encode()
    (tmp_path / name).write_bytes(gzip.compress(text) if name.endswith(".gz") else text)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / name, f"folder/{name}")
    for path in (tmp_path / name, tmp_path / "a.zip"):
        assert [region.to_mask((20, 20)).sum() for region in cp.read_regions(path)] == [100]


def test_a_cut_or_huge_gzip_is_refused(tmp_path, monkeypatch):
    packed, path = gzip.compress(json.dumps([SQUARE] * 50).encode()), tmp_path / "a.geojson.gz"
    path.write_bytes(packed[:-20])
    with pytest.raises(cp.ColorProcError, match="truncated"):
        cp.read_regions(path)
    path.write_bytes(packed)
    monkeypatch.setattr("napari_colorproc.io.rois.MOST_TEXT_BYTES", 1000)
    with pytest.raises(cp.ColorProcError, match="unpacks to more"):
        cp.read_regions(path)


@pytest.mark.parametrize(
    ("axes", "place", "t", "z"),
    [("tyx", (2,), 2, 0), ("zyx", (2,), 0, 2), ("tzyx", (1, 2), 1, 2), ("ztyx", (1, 2), 2, 1)],
)
def test_geojson_has_z_and_t_in_their_places(tmp_path, axes, place, t, z):
    labels = np.zeros((*(3 for _ in place), 5, 5), np.uint8)
    labels[place] = 1
    raster = replace(as_raster(labels, "gray"), kind="labels")
    write_geojson(tmp_path / "a.geojson", raster, tuple(axes))
    (feature,) = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert feature["geometry"]["plane"] == {"c": -1, "z": z, "t": t}
