"""The report as Chromium shows it, from a file."""

import html
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

import pytest
from PIL import Image
from scipy import stats

import napari_colorproc as cp
from napari_colorproc.batch.items import ImageResult
from napari_colorproc.batch.report import write_report

RECIPE = cp.Recipe().then(cp.threshold_channel)
NAMES = ["a\"b'c", "<img src=x onerror=alert(1)>", "50% #1?&amp;", "葉 é", "<!--<script>"]
DRIVER = """<meta charset="utf-8"><iframe src="out/report.html" width="1200" height="9000"></iframe>
<pre></pre><script>onload = async () => {
  const view = frames[0], page = view.document;
  const all = (selector) => [...page.querySelectorAll(selector)];
  const texts = (selector) => all(selector).map((each) => each.textContent);
  const choose = (id, text) => {
    const select = page.getElementById(id);
    select.selectedIndex = [...select.options].findIndex((option) => option.text === text);
    select.dispatchEvent(new view.Event("change"));
  };
  document.querySelector("pre").textContent = JSON.stringify(await (async () => { STEPS })());
};</script>"""


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.fixture
def browse(tmp_path):
    """Run some JavaScript on the report, and give what it returns."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not installed.")

    def run(steps):
        (driver := tmp_path / "driver.html").write_text(DRIVER.replace("STEPS", steps), "utf-8")
        flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
        flags += "--disable-background-networking --disable-component-update "
        flags += "--allow-file-access-from-files --virtual-time-budget=9000 --dump-dom"
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags += " --no-sandbox"
        command = [chromium, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
        shown = subprocess.run([*command, driver.as_uri()], capture_output=True, timeout=120)
        return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", shown.stdout.decode())[1]))

    return run


def result(name, lesion, class_name="Lesion", **fields):
    rows = [
        {"class": "Leaf", "label": 1, "fraction": 1 - lesion, "pixels": 900},
        {"class": class_name, "label": 2, "fraction": lesion, "pixels": round(lesion * 1000)},
    ]
    return ImageResult(Path("/in") / name, None, name, rows, **fields)


def test_the_plot_its_summary_and_its_links(out, browse):
    shares = {"day 10": [0.11, 0.2, 0.47], "day 2": [0.05]}
    results = [
        result(f"{share}.png", share, group=group, confidence=1 - share)
        for group, each in shares.items()
        for share in each
    ]
    results.append(ImageResult(Path("/in/none"), None, "none", [], "day 2", None, ("Clipped.",)))
    write_report(out, RECIPE, results, {}, {})
    seen = browse("""
        const seen = { first: texts("#summary td"), order: texts("figure b") };
        seen.missing = texts("#missing")[0];
        const dots = all("circle").sort((a, b) => a.cy.baseVal.value - b.cy.baseVal.value);
        seen.heights = dots.map((dot) => dot.cy.baseVal.value);
        dots[1].dispatchEvent(new view.MouseEvent("click", { bubbles: true, cancelable: true }));
        await new Promise((done) => setTimeout(done, 200));
        seen.clicked = texts("figure:target b");
        choose("class", "Leaf");
        seen.leaf = texts("#summary td");
        choose("quantity", "Pixels");
        seen.pixels = texts("#summary td");
        return seen;""")
    sd = f"{statistics.stdev([11, 20, 47]):.4g}"
    assert seen["first"] == ["day 2", "1", "5", "–", "day 10", "3", "26", sd]
    assert seen["leaf"] == ["day 2", "1", "95", "–", "day 10", "3", "74", sd]
    assert seen["pixels"] == ["day 2", "1", "900", "–", "day 10", "3", "900", "0"]
    assert seen["order"] == ["none", "0.47.png", "0.2.png", "0.11.png", "0.05.png"]
    assert seen["clicked"] == ["0.2.png"]
    assert "1 of the 5 images" in seen["missing"]
    top, second, _, lowest = seen["heights"]
    assert (second - top) / (lowest - top) == pytest.approx((47 - 20) / (47 - 5), abs=1e-4)


def test_a_real_run_gives_hues_a_circular_mean(tmp_path, out, browse):
    colors = {340: (255, 0, 85), 40: (255, 170, 0)}
    for hue, color in colors.items():
        Image.new("RGB", (9, 9), color).save(tmp_path / f"{hue}.png")
    cp.run_batch(cp.Recipe().then(cp.convert, space="hsv"), list(tmp_path.glob("*.png")), out)
    summary = browse('choose("quantity", "Mean of H"); return texts("#summary td");')
    assert summary == ["All images", "2", "10", f"{stats.circstd(list(colors), high=360):.4g}"]


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems forbid such names.")
def test_names_stay_text_and_their_pictures_load(out, browse):
    names = [*NAMES, "javascript:x", "back\\slash", os.fsdecode(b"caf\xe9")]
    results = []
    for name in names:
        Image.new("RGB", (7, 5)).save(overlay := out / f"{name}.png")
        fields = {"group": name, "flags": (name,), "overlay": overlay}
        results.append(result(name, 0.1, "</script><i>", **fields))
    write_report(out, RECIPE, results, {NAMES[1]: NAMES[4]}, {"napari-colorproc": NAMES[1]})
    seen = browse("""
        await Promise.allSettled(all("img").map((img) => { img.loading = "eager"; return img.decode(); }));
        return {
          names: texts("figure b"), flags: texts(".flag"), groups: texts("#summary td:first-child"),
          widths: all("img").map((img) => img.naturalWidth), classes: texts("#class option"),
          leftOut: texts("#left-out td"), methods: texts("#methods")[0],
          schemes: [...all("img").map((img) => img.src), ...all("a").map((a) => a.protocol)],
        };""")  # noqa: E501
    shown = [*names[:-1], "caf\\xe9"]
    assert seen["names"] == seen["flags"] == shown
    assert sorted(seen["groups"]) == sorted(shown)
    assert seen["widths"] == [7] * len(names)
    assert seen["classes"] == ["</script><i>", "Leaf"]
    assert seen["leftOut"] == [NAMES[1], NAMES[4]]
    assert NAMES[1] in seen["methods"]
    assert all(url.startswith("file:") for url in seen["schemes"] if url)


def test_two_thousand_images_stay_light(out, browse):
    results = [
        result(f"{n}.png", n / 4001, group=f"plate {n % 5}", overlay=out / f"{n}_overlay.png")
        for n in range(2000)
    ]
    write_report(out, RECIPE, results[:1], {}, {})
    start = time.process_time()
    write_report(out, RECIPE, results, {}, {})
    assert time.process_time() - start < 2
    assert (out / "report.html").stat().st_size < 1_000_000
    assert browse('return [all("circle").length, all("img[loading=lazy]").length]') == [2000, 2000]


def test_a_run_with_no_result_says_why(out):
    write_report(out, RECIPE, [], {"a.png": "Failed: the file is empty."}, {})
    assert "the file is empty" in (out / "report.html").read_text("utf-8")
