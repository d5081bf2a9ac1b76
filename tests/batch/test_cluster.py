"""Runs on clusters that the tests start on the loopback interface."""

import asyncio
import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

import napari_colorproc as cp
from napari_colorproc.batch import cluster, cluster_code, cluster_link, work
from napari_colorproc.batch.cluster import Cluster, ClusterLostError
from napari_colorproc.batch.items import Item
from napari_colorproc.core.tiling.threads import warn
from napari_colorproc.io import images
from tests.examples import tissue

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
RECIPE = cp.Recipe().then(cp.white_balance).then(cp.threshold_channel, channel="G")


def table(out):
    return list(csv.DictReader((out / "results.csv").read_text("utf-8-sig").splitlines()))


def until(is_so):
    end = time.monotonic() + 90
    while not is_so():
        assert time.monotonic() < end
        time.sleep(0.02)


@pytest.fixture(scope="module")
def tiled(tmp_path_factory):
    """Just large enough to open lazily."""
    path = tmp_path_factory.mktemp("slides") / "tiled.tif"
    tifffile.imwrite(path, np.tile(tissue()[:100, :100], (24, 25, 1)), tile=(512, 512))
    return path


@pytest.fixture
def photos(tmp_path):
    paths = [tmp_path / f"{number}.png" for number in range(12)]
    for number, path in enumerate(paths):
        Image.fromarray(tissue()[number : 60 + number, :60]).save(path)
    return paths


@pytest.fixture
def threaded(tmp_path):
    """In this process, so that a test can change what the workers do."""
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
    ) as local:
        yield local


class Processes:
    """A scheduler and workers that can be killed, or given other packages."""

    def __init__(self, folder):
        self.folder, self.started = folder, []

    def start(self, *words, setup=""):
        code = f"{setup}\nfrom dask.__main__ import main; main()"
        command = [sys.executable, "-c", code, *words, *LOOPBACK]
        self.started.append(subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL))
        return self.started[-1]

    def scheduler(self, setup=""):
        about = self.folder / "scheduler.json"
        process = self.start("scheduler", "--port", "0", "--scheduler-file", about, setup=setup)
        until(lambda: about.exists() and about.read_text().rstrip().endswith("}"))
        self.address = json.loads(about.read_text())["address"]
        return process

    def worker(self, setup=""):
        options = ["--no-nanny", "--nthreads", "1", "--local-directory", "."]
        return self.start("worker", self.address, *options, setup=setup)


@pytest.fixture
def processes(tmp_path):
    cluster_code.code_digest.cache_clear()  # they read the source as it is now
    yield (made := Processes(tmp_path))
    for process in made.started:
        process.kill()
        process.wait()


def test_the_same_pixels_and_table_though_a_worker_is_killed(tmp_path, processes, tiled, photos):
    processes.scheduler()
    dies_in_a_block = (
        "import os; from napari_colorproc.batch.work import Run; piece = Run.piece\n"
        "Run.piece = lambda r, b: os._exit(9) if r.source.shape[0] > 999 else piece(r, b)"
    )
    victim, _ = processes.worker(dies_in_a_block), processes.worker()
    with distributed.Client(processes.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=90)
    paths = [tiled, *photos[:3]]
    report = cp.run_batch(RECIPE, paths, tmp_path / "out", scheduler=processes.address)
    assert not report.failed
    assert victim.wait(5) == 9
    cp.run_batch(RECIPE, paths, tmp_path / "here")
    assert table(tmp_path / "out") == table(tmp_path / "here")
    for path in paths:
        written = tifffile.imread(tmp_path / "out" / f"{path.stem}_result.ome.tif")
        assert_array_equal(written, RECIPE.run(np.asarray(cp.read_image(path).data)))


@pytest.mark.parametrize("format", ["tif", "zarr", "none"])
def test_warnings_of_files_fits_and_blocks_reach_the_notes(
    tmp_path, threaded, tiled, photos, monkeypatch, format
):
    piece = work.Run.piece

    def warning_piece(run, block):
        if block[0].stop == run.source.shape[0]:
            warn("The last row is odd.")
        return piece(run, block)

    monkeypatch.setattr(work.Run, "piece", warning_piece)
    misfit = cp.Stains(names=("A", "B"), vectors=[(1, 0, 0), (0, 1, 0)])
    recipe = cp.Recipe().then(cp.separate_stains, stains=misfit).then(cp.take_channel, channel=0)
    address = threaded.scheduler_address
    cp.run_batch(recipe, [tiled, photos[0]], tmp_path / "out", format=format, scheduler=address)
    notes = [row["note"] for row in table(tmp_path / "out")]
    assert len(notes) == 2
    for note in notes:
        assert note.count("The last row is odd.") == note.count("vectors do not fit") == 1


def test_a_small_file_is_decoded_once(tmp_path, threaded, photos, monkeypatch):
    opened, open_image = [], images.read_photo
    monkeypatch.setattr(images, "read_photo", lambda p: opened.append(p) or open_image(p))
    item = Item(photos[0])
    job = work.Job(RECIPE.to_json(), item, tmp_path / "r.tif", tmp_path / "o.png", tmp_path)
    remote = Cluster(threaded.scheduler_address)
    try:
        assert remote.process(job).rows
    finally:
        remote.close()
    assert opened == photos[:1]


def test_a_slow_transfer_finishes(tmp_path, threaded, photos):
    gather = threaded.scheduler.handlers["gather"]

    async def slowly(keys):
        await asyncio.sleep(1.2)
        return await gather(keys=keys)

    threaded.scheduler.handlers["gather"] = slowly
    end = time.monotonic() + 30

    def give_up(_):
        assert time.monotonic() < end

    address = threaded.scheduler_address
    report = cp.run_batch(RECIPE, photos[0], tmp_path / "out", scheduler=address, progress=give_up)
    assert report.done == photos[:1]


def test_a_bad_file_fails_alone(tmp_path, threaded, photos):
    photos[0].write_text("no picture")
    report = cp.run_batch(RECIPE, photos[:2], tmp_path / "o", scheduler=threaded.scheduler_address)
    assert report.done == photos[1:2]
    assert "Cannot read 0.png" in report.failed[photos[0]]


@pytest.mark.parametrize(
    ("loss", "said"),
    [("scheduler", "was lost"), ("worker", "no workers left"), ("silence", "has not answered")],
)
def test_a_lost_cluster_ends_the_run(tmp_path, processes, photos, monkeypatch, loss, said):
    if loss == "silence" and not hasattr(signal, "SIGSTOP"):
        pytest.skip("A process cannot be paused here.")
    scheduler = processes.scheduler()
    worker = processes.worker(
        "import time; from napari_colorproc.batch.work import Run; piece = Run.piece\n"
        "Run.piece = lambda r, b: time.sleep(0.5) or piece(r, b)"
    )
    done = []

    def strike(report):
        if report.done and not done:
            done.extend(report.done)
            if loss == "silence":
                monkeypatch.setattr(cluster_link, "_SILENT_SECONDS", 1)
                os.kill(scheduler.pid, signal.SIGSTOP)
            else:
                monkeypatch.setattr(cluster_link, "_NO_WORKER_SECONDS", 1)
                (worker if loss == "worker" else scheduler).kill()

    with pytest.raises(ClusterLostError, match=said):
        cp.run_batch(RECIPE, photos, tmp_path / "out", scheduler=processes.address, progress=strike)
    again = cp.run_batch(RECIPE, photos, tmp_path / "out")
    assert set(done) <= set(again.skipped)
    assert len(again.done) + len(again.skipped) == len(photos)


def test_an_image_that_kills_its_worker_fails_in_plain_words(tmp_path, processes, photos):
    processes.scheduler(
        "import dask; dask.config.set({'distributed.scheduler.allowed-failures': 0})"
    )
    processes.worker(
        "import os; from napari_colorproc.batch.work import Run; Run.piece = lambda *_: os._exit(9)"
    )
    report = cp.run_batch(RECIPE, photos[0], tmp_path / "out", scheduler=processes.address)
    assert "lack of memory" in report.failed[photos[0]]


def test_a_loss_during_a_slide_is_not_the_slides_fault(tmp_path, threaded, tiled, monkeypatch):
    def lost_get(blocks, _block, _pack):
        blocks._link._lose_scheduler()
        raise OSError("closed")

    monkeypatch.setattr(cluster._RemoteBlocks, "get", lost_get)
    with pytest.raises(ClusterLostError):
        cp.run_batch(RECIPE, tiled, tmp_path / "out", scheduler=threaded.scheduler_address)


WITHOUT_THE_PACKAGE = """
import sys
from importlib import metadata
sys.modules["napari_colorproc"] = None
find = metadata.Distribution.from_name
metadata.Distribution.from_name = lambda name: find("absent" if "colorproc" in name else name)
"""


@pytest.mark.parametrize("lacking", ["scheduler", "worker"])
def test_a_missing_package_is_refused_before_the_run(tmp_path, processes, photos, lacking):
    processes.scheduler(WITHOUT_THE_PACKAGE if lacking == "scheduler" else "")
    processes.worker(WITHOUT_THE_PACKAGE if lacking == "worker" else "")
    with pytest.raises(cp.ColorProcError, match=f"The {lacking} .*lacks napari-colorproc"):
        cp.run_batch(RECIPE, photos, tmp_path / "out", scheduler=processes.address)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("version", ["0.0.1", metadata.version("napari-colorproc")])
def test_other_code_is_refused(tmp_path, processes, version):
    other = tmp_path / "other"
    ignored = shutil.ignore_patterns("__pycache__", "plugin")
    shutil.copytree(Path(cp.__file__).parent, other / "napari_colorproc", ignore=ignored)
    (other / "napari_colorproc/core/more.py").write_text("MORE = 1")
    (about := other / f"napari_colorproc-{version}.dist-info").mkdir()
    (about / "METADATA").write_text(f"Name: napari-colorproc\nVersion: {version}\n")
    processes.scheduler()
    processes.worker(f"import sys; sys.path.insert(0, {str(other)!r})")
    said = "has napari-colorproc 0.0.1, but" if version == "0.0.1" else "has another build"
    with pytest.raises(cp.ColorProcError, match=f"The worker at .* {said}"):
        Cluster(processes.address)


def test_a_worker_that_joins_later_checks_its_own_code():
    cluster_code.require_digest(cluster_code.code_digest())
    with pytest.raises(cp.ColorProcError, match="another version"):
        cluster._process_unless_slide(None, "other")
