import json
from pathlib import Path

import pytest

from tests.public_names import public_names

RELEASES = sorted(Path(__file__).with_name("released").glob("*.json"))


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_and_argument_is_still_there(path):
    """These files are never rewritten. A release adds one."""
    released, now = json.loads(path.read_text("utf-8")), public_names()
    assert released.keys() - now.keys() == set()
    for name, arguments in released.items():
        before, after = (set(text.split("; ")) - {""} for text in (arguments, now[name]))
        assert before <= after, name
        assert all("=" in new or "*" in new for new in after - before), name
