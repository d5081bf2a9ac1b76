import pytest

from napari_colorproc.io import tiff


@pytest.fixture(params=["whole", "lazy"])
def either_way(request, monkeypatch):
    if request.param == "lazy":
        monkeypatch.setattr(tiff, "_LAZY_BYTES", 0)
        monkeypatch.setattr(tiff, "_LAZY_TILED_BYTES", 0)
