"""A screen for the tests: a private Xvfb where that is installed, else the user's, else none."""

import atexit
import os
import shutil
import subprocess
import sys

import pytest

PACKAGES = (
    "xvfb xauth libgl1 libegl1 libopengl0 libgl1-mesa-dri libglib2.0-0 libdbus-1-3 libfontconfig1 "
    "libx11-xcb1 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 "
    "libxcb-randr0 libxcb-render-util0 libxcb-shape0"
)
_OPEN_GL = (
    "from qtpy import QtGui; app = QtGui.QGuiApplication([]); "
    "assert app.platformName() != 'offscreen' and QtGui.QOpenGLContext().create()"
)
found = {"qt": True, "canvas": True}


def start_xvfb(size="1600x1000"):
    """Start Xvfb on a free display, point Qt at it, and give its process."""
    reader, writer = os.pipe()
    command = [
        "Xvfb",
        "-displayfd",
        str(writer),
        "-screen",
        "0",
        f"{size}x24",
        "-nolisten",
        "tcp",
        "-noreset",
    ]
    process = subprocess.Popen(command, pass_fds=[writer], stderr=subprocess.DEVNULL)
    os.close(writer)
    with os.fdopen(reader) as pipe:
        os.environ.update(DISPLAY=f":{pipe.readline().strip()}", QT_QPA_PLATFORM="xcb")
    return process


def _works(code):
    # In another process, because Qt aborts when a display or a library is missing.
    return subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def prepare(config):
    if sys.platform == "linux" and shutil.which("Xvfb"):
        process = start_xvfb()
        config.add_cleanup(lambda: atexit.register(process.terminate))
    found["canvas"] = _works(_OPEN_GL)
    if not found["canvas"]:
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        found["qt"] = _works("from qtpy import QtWidgets; QtWidgets.QApplication([])")


def require(item):
    if item.get_closest_marker("canvas") and not found["canvas"]:
        reason = f"needs a display with OpenGL. On Debian: apt-get install {PACKAGES}"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
