import csv

import numpy as np
import pytest
from mpi4py import MPI
from support import CONSTANT, KINDS, assert_close, sllb, study, write_study

from sllb_hpc import InputError, load_study, open_results
from sllb_hpc.loading.load import load
from sllb_hpc.runs.execution.checking import study_to_resolve
from sllb_hpc.runs.execution.job import run_job
from sllb_hpc.runs.folders.merge import merge_shards
from sllb_hpc.runs.settings import Settings
from sllb_hpc.sampling.stopping import Stop

BASE = {"parameters.h": 0, "model.field": [0, 0, "h"], "observables.down": {"formula": "mean_z < 0.3"}}
SCAN = BASE | {"scan": {"h": [1, 2.5, 4], "time": {"scheme": ["semi-implicit", "splitting"]}}}


def test_every_point_is_the_run_that_its_values_give(run):
    results = run(study(SCAN), report=True)
    assert [list(point["values"].values()) for point in results.summary["scan"]][:3] == [
        [1, "semi-implicit"],
        [1, "splitting"],
        [2.5, "semi-implicit"],
    ]
    point = results.summary["scan"][3]
    alone = run(study(BASE, {"parameters.h": 2.5, "time.scheme": "splitting"}))
    assert point["summary"] == alone.summary == open_results(results.directory / point["folder"]).summary
    spent = [
        open_results(results.directory / each["folder"]).provenance["core_seconds"] for each in results.summary["scan"]
    ]
    assert results.provenance["core_seconds"] == pytest.approx(sum(spent))
    assert results.dims("energy") == ("h", "time.scheme") and results["h"].tolist() == [1, 2.5, 4]
    assert results["energy_stderr"][1, 1] == alone.summary["final"]["energy"]["stderr"]
    np.testing.assert_array_equal(results["mean_z_series"][1, 1], alone["mean_z_mean"])
    rows = list(csv.DictReader((results.directory / "scan.csv").read_text().splitlines()))
    assert float(rows[3]["down_high"]) == alone.summary["final"]["down"]["interval"][1]
    assert (results.directory / "figures/scan-down.png").exists()


@pytest.mark.slow
def test_a_scan_resumes_extends_and_shards(tmp_path, run):
    loaded, folder = study(SCAN, {"time.steps": 2}), tmp_path / "a"
    whole = run(loaded).summary
    while not run(study({"scan.h": [4.0, 1]}, base=loaded), folder, paths=5, max_time=1e-9).summary["complete"]:
        pass
    assert not run(loaded, folder, max_time=1e-9).summary["complete"]
    assert_close(run(loaded, folder).summary, whole, 1e-12)
    assert len(list(folder.glob("points/*"))) == 6
    shards = [run(loaded, shard=(number, 2)).directory for number in (0, 1)]
    assert_close(merge_shards(shards, tmp_path / "merged").summary, whole, 1e-12)
    for other in (study({"model.mu": 3}, base=loaded), study(BASE, {"time.steps": 2})):
        with pytest.raises(InputError, match="different study"):
            run(other, folder)


@pytest.mark.parametrize(
    "kind", [pytest.param("convergence", marks=pytest.mark.slow), "stability", "invariant", "multilevel", "spectrum"]
)
def test_a_scan_of_any_kind(run, kind):
    results = run(
        study(KINDS.get(kind, {"study": {"kind": kind}}), {"scan": {"model.gamma": {"from": 1, "to": 2, "count": 2}}}),
        paths=4,
        report=kind == "convergence",
    )
    assert results.summary["complete"]
    assert any(results[name][0] != results[name][1] for name in results if f"{name}_stderr" in results)
    assert (results.directory / "figures/errors.png").exists() == (kind == "convergence")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scan.model.mu": [1, -1]}, "point model.mu = -1: model.mu: must not be negative"),
        ({"scan.h": [2, 0.5], "model.initial": [0, 0, "1/(x - h)"]}, r"point h = 0.5: model.initial\[2\].*not finite"),
        ({"scan.hh": [1]}, "did you mean 'h'"),
        ({"scan.h": [1, 1.0]}, "twice"),
        ({"scan.h": []}, "needs a list"),
        (
            {"scan": {"h": list(range(40)), "model.mu": list(range(40))}},
            "1,600 points are more than the limit of 1,000",
        ),
    ],
)
def test_every_point_is_validated_before_any_runs(tmp_path, run, keys, message):
    with pytest.raises(InputError, match=message):
        run(study(BASE, keys), tmp_path / "a")
    assert not (tmp_path / "a").exists()


def test_setting_a_scanned_key_is_refused():
    with pytest.raises(InputError, match="parameters.h is scanned"):
        load_study(study(SCAN), ["parameters.h=3"])


@pytest.mark.launches
@pytest.mark.parametrize(
    ("ranks", "options"),
    [(2, []), pytest.param(3, [], marks=pytest.mark.slow), pytest.param(4, ["--group-size=2"], marks=pytest.mark.slow)],
)
def test_a_scan_on_several_ranks(tmp_path, run, ranks, options):
    loaded = study(SCAN, {"sampling.paths": 2, "scan.h": [1] if ranks == 3 else [1, 2]})
    done = sllb(
        "run", write_study(tmp_path / "s.toml", loaded), "-o", tmp_path / "a", "--no-report", *options, ranks=ranks
    )
    assert done.returncode == 0, done.stderr
    assert_close(open_results(tmp_path / "a").summary, run(loaded).summary, 1e-8)


def test_scanned_files_may_share_a_name(tmp_path, run):
    files = [tmp_path / folder / "p.csv" for folder in "abc"]
    for file, value in zip(files, (1, 2, 1), strict=True):
        file.parent.mkdir()
        file.write_text(f"0,{value}\n1,{value}\n")
    keys = {"parameters.p": {"file": files[0]}, "observables.v": {"formula": "p(t)"}, "time.steps": 2}

    def scan(*order):
        return study(keys, {"scan.parameters.p.file": [str(files[index]) for index in order]})

    first = run(scan(1), tmp_path / "out").summary["scan"][0]["folder"]
    results = run(scan(0, 1, 2), tmp_path / "out")
    assert results["v"].tolist() == [1, 2, 1] and results.summary["scan"][1]["folder"] == first
    assert open_results(tmp_path / "out").summary == results.summary
    shards = [run(scan(0, 1), shard=(number, 2)).directory for number in (0, 1)]
    assert merge_shards(shards, tmp_path / "merged")["v"].tolist() == [1, 2]


def test_a_warning_quotes_each_points_own_figures(run):
    keys = {"parameters.c": 1, "observables.late": {"first_time": "mean_z < c"}, "model.field": [0, 0, "x < 2"]}
    results = run(study(keys, {"scan.c": [0.1, 0.2, 0.3, 0.35, 0.4]}))
    everywhere, *by_point = results.summary["warnings"]
    assert everywhere.startswith("At every point: model.field[2]") and len(by_point) == 3
    for line, point in zip(by_point, results.summary["scan"], strict=False):
        assert line.startswith(f"At c = {point['values']['c']}: {point['summary']['warnings'][-1]}")
    assert "figures of its own, is also at c = 0.35; c = 0.4" in by_point[-1]


def scanned(loaded, folder, progress=lambda *_: None, **settings):
    return run_job(load(loaded), folder, Settings(report=False, **settings), MPI.COMM_SELF, Stop(), progress)


def test_a_scan_knows_how_long_it_will_take(tmp_path):
    seen = []
    scanned(study(BASE, {"scan.h": [1, 2, 3]}), tmp_path, lambda *each: seen.append(each), resolution_check=False)
    first = {done: left for done, _, left, _ in reversed(seen)}
    assert 0 < first[1] < np.inf and 0 < first[2] < np.inf and first[3] == 0


def test_resolving_a_scan_raises_its_budget_and_resumes_after_a_kill(tmp_path, run):
    def budgets():
        return [point["summary"]["resolution"]["budget"] for point in open_results(tmp_path).summary["scan"]]

    def resolve(**options):
        (loaded, _), settings = study_to_resolve(tmp_path, None)
        return scanned(loaded, tmp_path, **settings | options)

    def kill_after_one(done, *_):
        if done == 1:
            raise KeyboardInterrupt

    run(study(CONSTANT, {"scan.model.gamma": [0, 0.1], "time.scheme": "strang"}), tmp_path, check=True)
    assert budgets() == [3, 3] and resolve().summary["complete"] and budgets() == [30, 30]
    for last, resume in ((30, resolve), (300, lambda: run(open_results(tmp_path).study, tmp_path, check=True))):
        with pytest.raises(KeyboardInterrupt):
            resolve(progress=kill_after_one)
        assert sorted(budgets()) == [last, 10 * last] and not open_results(tmp_path).summary["complete"]
        assert resume().summary["complete"] and budgets() == [10 * last] * 2


@pytest.mark.slow
def test_a_scan_of_one_point_is_the_run(tmp_path):
    plain, scan = [], []
    alone = scanned(study(BASE), tmp_path / "a", lambda *each: plain.append(each))
    (point,) = scanned(study(BASE, {"scan.h": [0]}), tmp_path / "b", lambda *each: scan.append(each)).summary["scan"]
    assert_close(point["summary"], alone.summary, 1e-12)
    assert scan[-1] == plain[-1] == (21, 21, 0, "paths")


@pytest.mark.parametrize("scan", [{}, {"h": [1, 2]}], ids=["run", "scan"])
def test_resuming_keeps_the_engine_and_names_what_it_finds(tmp_path, run, caplog, scan):
    loaded = study(BASE, {"scan": scan, "time.steps": 2})
    done = run(loaded, tmp_path, engine="petsc", paths=2).summary["paths"]["completed"]
    (tmp_path / "pieces").mkdir()
    (tmp_path / "pieces/piece-0.h5").write_text("damaged")
    with caplog.at_level("INFO", "sllb_hpc"):
        assert run(loaded, tmp_path, paths=3).summary["engine"] == "petsc"
    assert f"petsc engine, 1 group(s) of 1 rank(s); resuming with {done} paths done" in caplog.text
    assert "piece-0.h5 is damaged" in caplog.text


def test_asking_a_scan_for_fewer_paths_leaves_it_as_it_was(tmp_path, run):
    before = run(loaded := study(BASE, {"scan.h": [1, 2], "time.steps": 2}), tmp_path).summary
    with pytest.raises(InputError, match="point h = 1.*already holds paths beyond the 5"):
        run(loaded, tmp_path, paths=5)
    assert open_results(tmp_path).summary == before
