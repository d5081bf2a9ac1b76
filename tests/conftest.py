import os
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

from tests import display

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_configure(config):
    display.prepare(config)


def pytest_runtest_setup(item):
    display.require(item)


@pytest.fixture(autouse=True)
def _own_state_folder(tmp_path_factory, monkeypatch):
    """Work that a test leaves is offered neither to the next test nor to the user."""
    folder = tmp_path_factory.getbasetemp() / "state" / uuid.uuid4().hex
    monkeypatch.setenv("COLORPROC_STATE_DIR", str(folder))


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("COLORPROC_TEST_DATA")
    if not folder:
        pytest.skip("needs the public test data: set COLORPROC_TEST_DATA to its folder")
    return Path(folder)
