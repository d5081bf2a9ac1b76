import json
import pickle

import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal

import napari_colorproc as cp
from tests.examples import noise

KINDS = {"t": "time", "c": "channel"}


def state(group, about):
    is_new = group.metadata.zarr_format == 3
    group.attrs.update({"ome": group.attrs.get("ome", {}) | about} if is_new else about)


def add_image(group, pixels, axes="yx", changes=(), units=None, pyramid=None, **about):
    group.create_array("0", data=pixels, chunks=tuple(min(size, 4) for size in pixels.shape))
    described = [
        {"name": name, "type": KINDS.get(name, "space"), "unit": (units or {}).get(name)}
        for name in axes
    ]
    datasets = [{"path": "0", "coordinateTransformations": list(changes)}]
    entry = {"axes": described, "datasets": datasets} | (pyramid or {})
    state(group, {"multiscales": [entry]} | about)


def filled(value):
    return np.full((5, 6), value, np.uint8)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.zarr"


@pytest.fixture(params=[2, 3])
def root(request, path):
    return zarr.open_group(path, mode="w", zarr_format=request.param)


@pytest.mark.parametrize("axes", ["tczyx", "tzyxc", "xyczt", "cytxz"])
def test_axes_in_any_order_keep_their_steps_and_offsets(path, root, axes):
    pixels = noise((2, 3, 5, 7, 2)).astype(">u2")
    steps = {"t": 30, "z": 2, "y": 0.5, "x": 0.25, "c": 1}
    starts = {"t": 60, "z": 4, "y": 100, "x": 200, "c": 0}
    changes = [
        {"type": "scale", "scale": [steps[axis] for axis in axes]},
        {"type": "translation", "translation": [starts[axis] for axis in axes]},
    ]
    units = {"t": "second"} | dict.fromkeys("zyx", "micrometer")
    add_image(root, np.einsum(f"tzyxc->{axes}", pixels), axes, changes, units)
    picture = cp.read_image(path)
    order = [axis for axis in axes if axis in "tz"] + ["y", "x"]
    assert list(picture.axes) == order
    assert_array_equal(
        pickle.loads(pickle.dumps(picture.data)), np.einsum(f"tzyxc->{''.join(order)}c", pixels)
    )
    assert list(picture.scale) == [steps[axis] for axis in order]
    assert list(picture.translate) == [starts[axis] for axis in order]
    assert picture.units[order.index("t")] == "s"


def test_the_transform_of_all_levels_comes_after_a_level_s_own(path, root):
    def changes(scale, shift):
        return [
            {"type": "scale", "scale": [scale] * 2},
            {"type": "translation", "translation": [shift] * 2},
        ]

    shared = {"coordinateTransformations": changes(10, 1)}
    add_image(root, filled(1), changes=changes(2, 3), pyramid=shared)
    picture = cp.read_image(path)
    assert (picture.scale, picture.translate) == ((20, 20), (31, 31))


@pytest.mark.parametrize(
    ("names", "order"),
    [
        (["DAPI", "GFP", "RFP"], None),
        (["Channel 0", "Channel 1", "Channel 2"], [0, 1, 2]),
        (["Blue", "Green", "Red"], [2, 1, 0]),
    ],
)
def test_three_channels_are_rgb_only_if_their_names_allow(path, root, names, order):
    pixels, colors = noise((3, 5, 6)), ["FF0000", "00FF00", "0000FF"]
    channels = [{"label": n, "color": c} for n, c in zip(names, colors, strict=True)]
    add_image(root, pixels, "cyx", omero={"channels": channels})
    picture = cp.read_image(path)
    assert picture.is_rgb == (order is not None)
    assert_array_equal(picture.data, np.moveaxis(pixels, 0, -1)[..., order or [0, 1, 2]])
    if order is None:
        assert picture.channel_names == tuple(names)
        assert_array_equal([table[-1] for table in picture.colormaps], np.eye(3))


def test_an_image_s_labels_are_scenes_with_classes(path, root):
    add_image(root, filled(9))
    state(labels := root.create_group("labels"), {"labels": ["cells", "bare"]})
    about = {
        "colors": [{"label-value": v, "rgba": [255, 128, v, 255]} for v in (0, 2)],
        "properties": [{"label-value": 2, "class": "Tumor"}],
    }
    add_image(labels.create_group("cells"), filled(2), **{"image-label": about})
    add_image(labels.create_group("bare"), filled(1))
    picture = cp.read_image(path)
    assert (picture.scenes, picture.classes) == (("a.zarr", "labels/cells", "labels/bare"), None)
    cells = cp.read_image(path, scene="labels/cells")
    assert [(c.label, c.name, c.color) for c in cells.classes] == [(2, "Tumor", "#ff8002")]
    assert_array_equal(cells.data, filled(2))
    assert cp.read_image(path, scene=2).classes == cp.read_image(path / "labels/bare").classes == ()


def test_a_plate_s_wells_and_fields_are_scenes(path, root):
    wells = {"A/1": ["0"], "B/2": ["0", "1"]}
    state(root, {"plate": {"wells": [{"path": well} for well in [*wells, "C/3"]]}})
    for well, fields in wells.items():
        state(root.create_group(well), {"well": {"images": [{"path": f} for f in fields]}})
        for field in fields:
            add_image(root.create_group(f"{well}/{field}"), filled(10 * int(well[-1]) + int(field)))
    picture = cp.read_image(path)
    assert picture.scenes == ("A/1", "B/2/0", "B/2/1")
    assert '"C/3"' in picture.notes[0]
    assert [int(cp.read_image(path, scene=s).data[0, 0]) for s in picture.scenes] == [10, 20, 21]


def test_several_multiscales_are_scenes(path, root):
    for value, name in enumerate("ab"):
        root.create_array(name, data=filled(value))
    state(root, {"multiscales": [{"name": n, "datasets": [{"path": n}]} for n in "ab"]})
    assert_array_equal(cp.read_image(path, scene="b").data, filled(1))


def test_old_bioformats2raw_series_with_nested_chunks_and_ome_xml(path):
    root = zarr.open_group(path, mode="w", zarr_format=2)
    root.attrs["bioformats2raw.layout"] = 3
    pixels = noise((2, 1, 2, 1, 5, 6))
    for number, name in enumerate(["left", "right"]):
        series = root.create_group(str(number))
        series.attrs["multiscales"] = [
            {"version": "0.2", "name": name, "datasets": [{"path": "0"}]}
        ]
        nested = {"name": "v2", "separator": "/"}
        series.create_array("0", data=pixels[number], chunk_key_encoding=nested)
        about = json.loads((file := path / f"{number}/0/.zarray").read_text())
        del about["dimension_separator"]
        file.write_text(json.dumps(about))
    images = "".join(
        f'<Image><Pixels PhysicalSizeX="{size}" PhysicalSizeY="{size}">'
        '<Channel Name="DAPI" Color="65535"/><Channel Name="RFP" Color="-16776961"/>'
        "</Pixels></Image>"
        for size in (0.5, 0.25)
    )
    (path / "OME").mkdir()
    (path / "OME/METADATA.ome.xml").write_text(f"<OME>{images}</OME>")
    picture = cp.read_image(path, scene="right")
    assert_array_equal(picture.data, np.moveaxis(pixels[1, 0, :, 0], 0, -1))
    assert (picture.scale, picture.channel_names) == ((0.25, 0.25), ("DAPI", "RFP"))
    assert_array_equal([table[-1] for table in picture.colormaps], [(0, 0, 1), (1, 0, 0)])


def test_a_path_out_of_the_folder_is_refused(path, root):
    state(root, {"multiscales": [{"datasets": [{"path": "../other"}]}]})
    with pytest.raises(cp.ColorProcError, match="outside its folder"):
        cp.read_image(path)
