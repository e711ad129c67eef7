"""A study in which nothing is random runs one path, and its values have no intervals."""

import numpy as np
import pytest
from support import GRAIN, MILD, study

import sllb_hpc
from sllb_hpc.cli.screen import print_results

STILL = MILD | {"model": MILD["model"] | {"noise": []}, "sampling": {}}
COLD = GRAIN | {"material": GRAIN["material"] | {"thermal_noise": False}, "sampling": {}}
CERTAIN = {"observables": {"up": {"formula": "mean_z > 0"}, "later": {"first_time": "t > 0.1"}}}


@pytest.mark.parametrize(
    ("base", "keys", "paths"),
    [
        (STILL, {}, 1),
        (STILL, {"model.noise": [[0, 0, 0]]}, 1),
        (STILL, {"sampling.relative_stderr": 0.1}, 1),
        (STILL, {"sampling.paths": 50}, 50),
        (STILL, {"model.noise": [[0, 0, 1]]}, 50),
        (STILL, {"study": {"frames": 1, "field_paths": [7]}}, 50),
        (STILL, {"study": {"kind": "invariant", "initials": [[0, 0, 1], [1, 0, 0]]}}, 3),
        (COLD, {}, 1),
        (COLD, {"material.thermal_noise": True, "material.temperature": 0}, 1),
        (COLD, {"material.spread.anisotropy": 0.1}, 50),
        (COLD, {"material.spread": {"anisotropy": 0.1, "redraw": False}}, 1),
        (COLD, {"material.initial": {"direction": "random"}}, 50),
    ],
)
def test_the_number_of_paths_also_when_a_loaded_study_is_changed(base, keys, paths):
    assert study(keys, base=base).sampling.paths == paths
    assert sllb_hpc.load_study(study(base=base), keys).sampling.paths == paths


@pytest.mark.parametrize("kind", ["ensemble", "convergence", "invariant"])
def test_one_path_gives_the_summary_of_fifty_and_prints_no_interval(run, capsys, kind):
    options = {"study": {"kind": kind} | ({"steps": [2, 4], "path_errors": True} if kind == "convergence" else {})}
    keys = options | ({} if kind == "invariant" else CERTAIN)
    few, fifty = (run(study(keys, base=STILL), paths=paths) for paths in (None, 50))
    assert few.summary["paths"]["completed"] <= 2 and few.summary["warnings"] == fifty.summary["warnings"]
    if kind == "invariant":
        assert few.summary["invariant"]["observables"]["energy"][0]["stderr"] == 0
    else:
        assert few.summary["final"] == fifty.summary["final"] and few.summary["final"]["up"]["interval"] == [1, 1]
    print_results(few, verbose=False)
    assert not {"[", "±"} & set(capsys.readouterr().out)


def test_a_folder_with_fifty_equal_paths_is_taken_up_as_it_is(run, tmp_path):
    before = run(study(base=STILL), tmp_path, paths=50)
    assert run(study(base=STILL), tmp_path).summary == before.summary


def test_each_point_of_a_scan_has_the_paths_that_it_needs(run):
    keys = {"material.thermal_noise": True, "scan.material.temperature": [0, 300], "time.dt": "0.5 fs"}
    results = run(study(keys, base=COLD))
    assert [point["summary"]["paths"]["completed"] for point in results.summary["scan"]] == [1, 50]
    assert np.sign(results["mean_z_stderr"]).tolist() == [0, 1]


def test_shards_of_one_path_merge(run, tmp_path):
    from sllb_hpc.runs.folders.merge import merge_shards

    shards = [run(study(base=STILL), shard=(index, 3)).directory for index in range(3)]
    assert merge_shards(shards, tmp_path / "all").summary["final"] == run(study(base=STILL)).summary["final"]
