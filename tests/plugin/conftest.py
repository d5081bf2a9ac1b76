import logging
import os

import pytest

from tests import display


@pytest.fixture(autouse=True)
def _needs_qt():
    if not display.found["qt"]:
        reason = f"Qt cannot load its libraries. On Debian: apt-get install {display.PACKAGES}"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def _use(viewer, caplog):
    from napari_colorproc.plugin.docks.frame.registry import open_panels
    from tests.driving import settle, wait

    yield viewer
    settle(viewer)
    for panel in open_panels(viewer):
        panel.close()
    wait(0.02)
    assert [r.exc_info for r in caplog.get_records("call") if r.levelno >= logging.ERROR] == []


@pytest.fixture
def viewer(qapp, caplog):
    """napari's model of a viewer, which needs no OpenGL."""
    from napari.components import ViewerModel
    from npe2 import PluginManager

    PluginManager.instance().discover()  # as a real viewer does, for the readers
    yield from _use(ViewerModel(), caplog)


@pytest.fixture
def window(make_napari_viewer, caplog):
    """A real viewer on the screen. Mark its tests with `canvas`."""
    from tests.driving import wait

    shown = make_napari_viewer(show=True)
    shown.window.resize(1366, 768)
    wait(0.2)
    yield from _use(shown, caplog)


@pytest.fixture
def dock(viewer):
    """Opens a dock by its title, and waits for its first result."""
    from napari_colorproc.plugin.docks.frame.registry import open_dock
    from tests.driving import settle

    opened = []

    def open_one(title):
        opened.append(open_dock(viewer, title))
        settle(viewer)
        return opened[-1]

    return open_one
