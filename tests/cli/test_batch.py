import contextlib
import csv
import html.parser
import json
import multiprocessing
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import unquote

import numpy as np
import pytest
from PIL import Image as Picture

from fibrecore.io.images import save_image
from fibrecore.io.tracts import load_tracts
from fibrecore.model.image import Image
from fibrecore.progress import Monitor, monitored
from fibrecore.recipes import batch, cluster
from fibrecore.recipes.batch import run_batch
from fibrecore.recipes.reading import load_recipe
from tests import samples
from tests.cohort_samples import RECIPE, subject, true_fa, write_subject

ACROSS = {"sub-01": 0.2e-3, "sub-02": 0.35e-3, "sub-04": 0.5e-3}


@pytest.fixture
def recipe(tmp_path):
    (tmp_path / "recipe.yaml").write_text(RECIPE)
    return tmp_path / "recipe.yaml"


@pytest.fixture
def bids(tmp_path):
    for name, across in ACROSS.items():
        write_subject(scan_of(tmp_path / "bids", name), across)
    return tmp_path / "bids"


def stay_in_this_process(monkeypatch):
    """Saves starting one, where that is not what is tested."""
    monkeypatch.setattr(batch, "run_locally", lambda tasks, jobs: ((task, task.run()) for task in tasks))


def scan_of(bids, name):
    return bids / name / "dwi" / f"{name}_dwi.nii.gz"


def middle_fa(folder):
    with open(folder / "table.csv", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if (row["measure"], row["position"]) == ("fa", "0.5")]
    return {row["subject"]: float(row["value"]) for row in rows}


def expected_fa(across):
    return pytest.approx({name: true_fa(value) for name, value in across.items()}, abs=0.01)


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.files, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.files += [unquote(value) for name, value in attributes if name in ("src", "href") and value[0] != "#"]

    def handle_data(self, data):
        self.text += data


def test_a_bad_subject_stops_no_other_and_a_second_run_resumes(cli, recipe, bids, tmp_path, monkeypatch):
    out, bad = tmp_path / "out", write_subject(scan_of(bids, "sub-03"))
    bad.write_bytes(bad.read_bytes()[:3000])
    first = cli("batch", recipe, bids, tmp_path / "<marquee>.nii", "-o", out, "--jobs", 2)
    assert first.refused("3 of 5 subjects done, 2 failed", "sub-03_dwi.nii.gz")
    assert middle_fa(out) == expected_fa(ACROSS)
    assert len(load_tracts(out / "subjects" / "sub-01" / "bundle.tck")) == 40
    page = Page(out / "report.html")
    assert all((out / file).is_file() for file in page.files)
    assert "<marquee>.nii" in page.text and "marquee" not in page.tags
    pictures = [file for file in page.files if file.endswith(".png")]
    assert pictures == ["mean_along.png", *(f"subjects/{name}/picture.png" for name in ACROSS)]
    red, green, _ = np.moveaxis(np.asarray(Picture.open(out / pictures[1]).convert("RGB"), int)[:, :300], -1, 0)
    rows, columns = np.nonzero(green > red + 100)
    assert np.ptp(columns) > 3 * np.ptp(rows), "from the side, a bundle from back to front is green and level"

    stay_in_this_process(monkeypatch)
    untouched = (out / pictures[1]).stat().st_mtime_ns
    write_subject(bad, 0.3e-3)
    write_subject(scan_of(bids, "sub-04"), 0.4e-3)
    second = cli("batch", recipe, bids, "-o", out)
    assert second.status == 0 and second.out.count("done earlier") == 2
    assert (out / pictures[1]).stat().st_mtime_ns == untouched
    assert middle_fa(out) == expected_fa(ACROSS | {"sub-03": 0.3e-3, "sub-04": 0.4e-3})

    recipe.write_text(RECIPE.replace("[bundle, along]", "[along]"))
    assert "earlier" not in cli("batch", recipe, bids / "sub-01", "-o", out).out
    assert not (out / "subjects" / "sub-01" / "bundle.tck").exists()


def test_each_subject_has_its_own_file_and_keeps_what_did_not_need_it(cli, recipe, bids, tmp_path, monkeypatch):
    stay_in_this_process(monkeypatch)
    own = "inputs:\n  t1: {kind: image, use: own, file: '../{subject}_t1.nii'}\n"
    recipe.write_text(RECIPE.replace("inputs:\n", own).replace("bundle, scan: scan", "bundle, maps: {fa: t1}"))
    grid = subject().grid
    for name, value in (("sub-01", 5), ("sub-02", 7)):
        save_image(Image(grid, np.full(grid.shape, value, np.float32)), bids / name / f"{name}_t1.nii")
    result = cli("batch", recipe, bids, "-o", tmp_path / "out")
    assert result.refused("sub-04_t1.nii: no such file") and "sub-04: failed in part" in result.out
    assert middle_fa(tmp_path / "out") == pytest.approx({"sub-01": 5, "sub-02": 7})
    assert "sub-04,,sub-04,bundle,streamlines,,,40" in (tmp_path / "out" / "table.csv").read_text()

    recipe.write_text(recipe.read_text().replace("../{subject}_t1", "../../sub-01/sub-01_t1"))
    assert cli("batch", recipe, bids, "-o", tmp_path / "out").refused("would be the own file of 3 subjects")


def test_a_process_that_dies_costs_one_subject(recipe, bids, tmp_path):
    class Killer(Monitor):
        def update(self, stage, fraction):
            if stage and stage.startswith("sub-01: "):
                for child in multiprocessing.active_children():
                    child.kill()

    with monitored(Killer()):
        cohort = run_batch(load_recipe(recipe), [bids], tmp_path / "out")
    assert [member.status for member in cohort.members] == ["failed", "done", "done"]
    assert "process ended" in cohort.failed[0].outcome.errors[0] and not multiprocessing.active_children()


def test_no_output_names_a_dicom_patient(cli, recipe, tmp_path, monkeypatch):
    stay_in_this_process(monkeypatch)
    patient = {"PatientName": "Quimby^Ramona", "PatientID": "ZX9917"}
    samples.copy_dicom(tmp_path / "QUIMBY_R", 8, SeriesNumber=4, **patient)
    samples.copy_dicom(tmp_path / "zx9917", 2, SeriesNumber=5, **patient)
    result = cli("batch", recipe, tmp_path / "QUIMBY_R", tmp_path / "zx9917", "-o", tmp_path / "out")
    files = list((tmp_path / "out").rglob("*"))
    stored = b"".join(file.name.encode() + (file.read_bytes() if file.is_file() else b"") for file in files)
    stored = (stored + (result.out + result.err).encode()).lower()
    assert result.out.count("dicom-") >= 2 and b"streamlines" in stored
    assert not [word for word in (b"quimby", b"ramona", b"zx9917") if word in stored]


def test_what_would_fail_for_all_is_refused_at_once(cli, recipe, bids, tmp_path, monkeypatch):
    assert cli("batch", recipe, "-o", tmp_path / "out").refused("no subjects")
    assert cli("batch", recipe, bids, "-o", recipe / "out").refused(recipe / "out", "cannot be written")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert cli("batch", recipe, bids, "--scheduler", address, "-o", tmp_path / "out").refused(address, "no dask")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert cli("batch", recipe, bids, "--scheduler", address, "-o", tmp_path / "out").refused("fibrescope[cluster]")


def test_a_dry_run_lists_the_subjects_and_writes_nothing(cli, recipe, bids, tmp_path):
    result = cli("batch", recipe, bids, "-o", tmp_path / "out", "--dry-run")
    assert "# sub-04: from argument 1" in result.out and "random_seed: 0" in result.out
    assert not (tmp_path / "out").exists()


def until(condition):
    deadline = time.monotonic() + 200
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


@contextlib.contextmanager
def dask(role, *options):
    command = [sys.executable, "-m", "distributed.cli.dask_" + role, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0", *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_on_a_cluster_a_lost_worker_stops_nothing(cli, recipe, bids, tmp_path, monkeypatch):
    from distributed import Client

    out, contact = tmp_path / "out", tmp_path / "scheduler.json"
    options = ["--scheduler-file", contact, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path]
    with (
        dask("scheduler", "--port", 0, "--scheduler-file", contact) as scheduler,
        dask("worker", *options, "--name", "doomed") as doomed,
        dask("worker", *options, "--name", "other") as other,
        ThreadPoolExecutor(1) as pool,
    ):
        address = json.loads(until(lambda: contact.exists() and contact.read_text()))["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=200)
            running = pool.submit(cli, "batch", recipe, bids, "--scheduler", address, "-o", out)
            until(lambda: running.done() or all(client.processing().values()))
            doomed.kill()
            assert running.result().status == 0 and len(client.nthreads()) == 1
        assert middle_fa(out) == expected_fa(ACROSS)

        other.kill()
        write_subject(scan_of(bids, "sub-05"))
        monkeypatch.setattr(cluster, "_COUNT_SECONDS", 0.2)
        monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.1)
        result = cli("batch", recipe, bids, "--scheduler", address, "-o", out)
        assert result.refused("3 of 4 subjects done", "no workers")

        monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 200)
        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
        monkeypatch.setattr(cluster, "warn", lambda _: scheduler.kill())
        assert cli("batch", recipe, bids, "--scheduler", address, "-o", out).refused(
            "3 of 4 subjects done", "scheduler"
        )
