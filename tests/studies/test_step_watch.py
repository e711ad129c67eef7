"""Passages that are watched along a kernel's trail, against those found from a record of every step."""

import numpy as np
import pytest
from support import FILM, GRAIN, assert_same_run, study

from sllb_hpc.studies.step_watch import StepWatch

WANDERING = {"material.temperature": "640 K + 200 K*t/1 ps", "time.steps": 101, "study.records": 3}
CONDITIONS = {
    "mz": {"mean": "uz"},
    "low": {"first_time": "mz < 0.28"},
    "late": {"first_time": "abs(net_x) >= 0.02 and t > 0.05 ps"},
    "back": {"first_time": "mean_z > 0.29 and t > low"},
    "flag": {"formula": "mean_y > 0.01"},
    "flagged": {"first_time": "flag"},
}
OF_A_GRAIN = {
    "length": {"integral": "(ux**2 + uy**2 + uz**2)/(150 nm^3)"},
    "short": {"first_time": "length < 0.08 or temperature > 675 K"},
}
STEADY = {"material.temperature": 640, "observables": {"up": {"first_time": "energy_anisotropy > -8e-20"}}}
FAILING = {"observables": {"root": {"formula": "sqrt(mean_z - 0.26)"}, "hit": {"first_time": "root < 0.1"}}}


@pytest.mark.parametrize(
    "keys",
    [{"observables": CONDITIONS | OF_A_GRAIN}, FILM | {"observables": CONDITIONS}, STEADY, FAILING],
    ids=["grain", "film", "energy", "failing"],
)
def test_the_trail_gives_what_single_steps_do(run, monkeypatch, keys):
    loaded = study(WANDERING, keys, base=GRAIN)
    counts = []
    note = StepWatch.note
    monkeypatch.setattr(StepWatch, "note", lambda self, batch, count: counts.append(count) or note(self, batch, count))
    along_trail = run(loaded)
    assert max(counts) > 8
    monkeypatch.setattr(StepWatch, "of", lambda *_: None)
    assert_same_run(along_trail, run(loaded))
    assert bool(along_trail.summary["paths"]["failed"]) == (keys is FAILING)


def test_the_times_are_those_of_the_recorded_paths(run):
    keys = WANDERING | {"observables": CONDITIONS}
    found = run(study(keys, base=GRAIN)).per_path()["low"]
    recorded = run(study(keys, {"observables": {}, "study.records": 101}, base=GRAIN))
    is_low = recorded["mean_z_samples"] < 0.28
    assert 0 < is_low[:, -1].sum() < len(is_low)
    np.testing.assert_allclose(found, recorded["time"][np.where(is_low.any(axis=1), is_low.argmax(axis=1), -1)])
