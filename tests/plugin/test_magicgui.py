"""The layer functions as forms."""

import numpy as np
import pytest
from magicgui import magicgui
from numpy.testing import assert_array_equal

import napari_colorproc as cp
from napari_colorproc.plugin import commands
from tests.examples import noise, strokes, tissue


@pytest.mark.canvas
def test_each_form_adds_layers_to_the_viewer(window, tmp_path):
    image, labels = window.add_image(tissue()), window.add_labels(strokes())
    bands = [window.add_image(tissue()[..., index]) for index in range(3)]
    cp.Recipe().then(cp.complement).save(tmp_path / "a.json")
    chosen = {
        "image": image,
        "samples": [labels],
        "marks": labels,
        "layer": labels,
        "layers": bands,
    }
    chosen |= {"operation": "complement", "recipe": tmp_path / "a.json"}
    for name in commands.__all__:
        form = magicgui(getattr(commands, name))
        window.window.add_dock_widget(form, name=name)
        for field in form:
            if field.name in chosen:
                field.value = chosen[field.name]
        count = len(window.layers)
        assert len(form()) == len(window.layers) - count > 0, name
        window.window.remove_dock_widget(form.native)


def test_a_form_starts_with_the_functions_defaults(viewer):
    image = viewer.add_image(tissue())
    for name in ("gray_layer", "split_channels", "quantize_layer", "pseudocolor_layer"):
        function = getattr(commands, name)
        assert_array_equal(magicgui(function)(image=image)[0][0], function(image)[0][0])


@pytest.mark.parametrize("options", [{}, {"under": "red", "over": "blue"}])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_colormap_shows_each_8_bit_value_in_its_own_entry(viewer, dtype, options):
    ramp = viewer.add_image(np.arange(256, dtype=dtype).reshape(16, 16))
    tables = [noise((256, 3), seed) for seed in (1, 2)]
    made = [commands.pseudocolor_layer(ramp, t, limits=(0, 255), **options)[0] for t in tables]
    layers = [viewer.add_image(data, **keywords) for data, keywords, _ in made]
    for layer, table in zip(layers, tables, strict=True):
        shown = layer.colormap.map(np.interp(np.arange(256), layer.contrast_limits, (0, 1)))
        assert_array_equal(np.rint(255 * shown[:, :3]), table)
