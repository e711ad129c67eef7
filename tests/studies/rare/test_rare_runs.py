import numpy as np
import pytest
from rare_cases import SMALL, WELLS, assert_agrees, line
from scipy.special import ndtr
from support import FILM, GRAIN, assert_close, assert_same_run, sllb, study, write_study
from ufl import inner

import sllb_hpc
from sllb_hpc import InputError, load_study, open_results
from sllb_hpc.loading.load import load
from sllb_hpc.report import kinds
from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.runs.folders.merge import merge_shards
from sllb_hpc.runs.planning.pilot import forecast
from sllb_hpc.runs.stored.replay import replay_study

RATE = line(WELLS, {"model.noise": [0, 0, 0.4], "time.end": 8, "time.steps": 40, "study.population": 60})
HOT_FILM = study(
    FILM, {"study": {"kind": "rare", "event": "mean_z < 0.285", "measure": "ever", "population": 36}}, base=GRAIN
)
EACH_MEASURE = pytest.mark.parametrize(
    "loaded",
    [pytest.param(line(SMALL), marks=pytest.mark.slow), HOT_FILM, pytest.param(RATE, marks=pytest.mark.slow)],
    ids=["end", "ever", "rate"],
)


def assert_same_populations(first, second):
    assert first.summary["rare"]["reached"]
    assert_same_run(first, second)
    for name in first:
        np.testing.assert_allclose(first[name], second[name], rtol=1e-10, atol=1e-15 * np.nan_to_num(first[name]).max())


@EACH_MEASURE
def test_stops_extensions_and_shards_change_nothing(run, tmp_path, loaded):
    size = loaded.study.population
    whole = run(loaded, paths=3 * size - 1)
    assert whole.summary["paths"] == {"requested": 3 * size, "completed": 3 * size, "failed": 0}
    run(loaded, tmp_path / "extended", paths=1)
    assert_same_populations(run(loaded, tmp_path / "extended", paths=3 * size), whole)
    shards = [run(loaded, paths=3 * size, shard=(number, 2)).directory for number in (0, 1)]
    assert_same_populations(merge_shards(shards, tmp_path / "merged"), whole)
    last = run(study({"sampling.first_path": 2 * size}, base=loaded), paths=size).per_path()
    assert [column.tolist() for column in last.values()] == [
        column[2:].tolist() for column in whole.per_path().values()
    ]
    stops = 0
    while not (stopped := run(loaded, tmp_path / "stopped", paths=size, max_time=1e-9)).summary["complete"]:
        stops += 1
    assert stops > 5
    assert_same_populations(stopped, run(loaded, paths=size))


def test_the_engines_agree(run):
    loaded = line(SMALL, {"study.population": 32, "sampling.paths": 64})
    assert_close(run(loaded, engine="petsc").summary, run(loaded).summary, 1e-8)


@sllb_hpc.scheme("with-momentum", history=2, same_equation=False)
def with_momentum(s):
    now, before = s.previous
    return inner(s.u - now - 0.5 * (now - before) - s.dW[0] * s.noise[0], s.phi) * s.dx


@pytest.mark.slow
def test_a_copy_has_the_earlier_states_of_its_parent(run):
    """An increment has grown by 2 − 2⁻ⁿ after n more steps."""
    keys = {"time.scheme": "with-momentum", "time.steps": 8, "study.population": 128, "study.event": "mean_z > 6"}
    spread = np.sqrt(np.sum((2 - 0.5 ** np.arange(8)) ** 2) / 4)
    assert_agrees(run(line(SMALL, keys), paths=128 * 100).summary["probability"], ndtr(-6 / spread), 0.1)


def test_relative_stderr_stops_at_whole_populations(run):
    summary = run(line(SMALL, {"sampling.relative_stderr": 0.05, "sampling.paths": 10**6})).summary
    assert summary["probability"]["stderr"] <= 0.05 * summary["probability"]["mean"]
    assert 32 < summary["rare"]["populations"] == summary["paths"]["completed"] / 64 < 1000


def test_a_path_that_fails_takes_its_population_with_it(run):
    results = run(line(SMALL, {"study.progress": "sqrt(2.9 - mean_z)"}), paths=64 * 12)
    paths = results.summary["paths"]
    assert paths["failed"] == 64 * len(results.failures()) == 64 * 12 - paths["completed"] > 0
    assert "study.progress is not finite" in results.failures()[0]["reason"]
    assert any("may be biased" in warning for warning in results.summary["warnings"])


def test_it_is_forecast_in_paths_and_cannot_be_replayed(run):
    assert forecast(load(line(SMALL)), "auto", 0.05).paths == 320
    with pytest.raises(InputError, match="cannot be replayed"):
        replay_study(run(line(SMALL)).directory, 0, 0)


@pytest.mark.launches
@pytest.mark.slow
@pytest.mark.parametrize(("options", "tolerance"), [([], 1e-12), (["--group-size=2"], 1e-8)], ids=["ranks", "a group"])
def test_on_two_ranks_with_the_check(run, tmp_path, options, tolerance):
    loaded = line(SMALL, {"mesh.cells": 2, "study.event": "l2_squared > 4", "study.measure": "ever"})
    done = sllb("run", write_study(tmp_path / "s.toml", loaded), "-o", tmp_path / "out", *options, ranks=2, check=True)
    assert done.returncode == 0, done.stderr
    assert_same_run(open_results(tmp_path / "out"), run(loaded, check=True), tolerance)


def test_the_report_of_a_rate(run):
    keys = {"scan": {}, "mesh.volume": "8 nm^3", "time.end": "30 ps", "study.population": 64}
    results = run(load_study("retention", keys), paths=256, report=True)
    assert {file.stem for file in results.directory.glob("figures/*.png")} == {"approach", "flux", "histories"}
    _, rate, lifetime = (line.split(",") for line in (results.directory / "answer.csv").read_text().splitlines())
    assert [float(rate[1]), float(lifetime[1])] == [results.summary[name]["mean"] for name in ("rate", "lifetime")]
    assert [results.units(name) for name in ("flux", "lifetime", "history_time")] == ["1/s", "s", "s"]
    assert (results.directory / "answer.tex").read_text().count(r"\times 10^{") == 6


def test_a_scan_of_the_temperature_is_an_arrhenius_plot(run):
    keys = {"scan.ambient": ["300 K", "400 K"], "mesh.volume": "8 nm^3", "time.end": "30 ps", "study.population": 64}
    results = run(load_study("retention", keys), paths=256)
    axes = next(iter(kinds.figures(Contents(results)))).figure.axes[0]
    drawn = {tuple(np.r_[each.get_xdata(), each.get_ydata()]) for each in axes.lines}
    assert {(1000 / 300, 2.5, *results[name]) for name in ("lifetime", "brown_lifetime")} <= drawn
    assert axes.get_yscale() == "log"


def test_the_curve_of_an_event_with_a_test_of_the_time_counts_only_that_time(run):
    keys = {"model.initial": [0, 0, 3], "study.measure": "ever", "study.event": "mean_z > 2 and t > 1.9"}
    results = run(line(SMALL, keys))
    assert results["margin"][-1] < -1 and results["margin_probability"][1] < 0.1
    assert (results["history_margin"][:, 0] == 1).all()
