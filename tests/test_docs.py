import re
import subprocess
import sys
from pathlib import Path

import pytest

import napari_colorproc as cp
from docs import make_reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(language):
    pattern = re.compile(f"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    return [
        pytest.param(code, id=page.stem)
        for page in PAGES
        for code in pattern.findall(page.read_text("utf-8"))
    ]


@pytest.mark.parametrize("code", blocks("python"))
def test_every_code_example_runs(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(code, {})


@pytest.mark.parametrize("text", blocks("json"))
def test_every_recipe_example_loads(text):
    assert cp.Recipe.from_json(text).steps


def test_the_example_script():
    said = subprocess.check_output([sys.executable, ROOT / "examples/dab_positive.py"], text=True)
    assert 40 < float(said.split("%")[0]) < 75


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles
            ]


def test_the_reference_is_current_and_has_every_public_name():
    pages = make_reference.pages()
    assert [path.name for path, text in pages.items() if path.read_text("utf-8") != text] == []
    assert [name for name in cp.__all__ if f"### {name}\n" not in "".join(pages.values())] == []
