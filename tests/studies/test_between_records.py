"""Records that are too far apart are found from the steps between them."""

import numpy as np
import pytest
from hard_studies import RINGING
from support import GRAIN, study

# u turns about z at 40 radians in a unit of time, and hardly decays.
TURNING = {
    "model": {"kappa1": 1e-3, "gamma": 1, "kappa2": 1e-3, "mu": 0, "initial": [1, 0, 0], "field": [0, 0, 40]},
    "mesh": {"shape": "interval", "cells": 1},
    "time": {"scheme": "strang", "end": np.pi, "steps": 1280},
}


@pytest.mark.parametrize("records", [16, 20, 37])
def test_the_advised_records_draw_the_wave(run, records):
    """With 20 records, each meets the wave in the same phase."""
    needed = run(study({"study.records": records}, base=TURNING)).summary["records_needed"]
    assert needed.keys() == {"mean_x", "mean_y"} and 6 * 20 < max(needed.values()) <= 16 * 20
    assert "records_needed" not in run(study({"study.records": max(needed.values())}, base=TURNING)).summary


@pytest.mark.parametrize("start", [0, 113])
def test_a_ringing_that_dies_out_within_a_record_or_two_is_found(run, start):
    keys = {"material": {"name": "FePt", "temperature": 0, "initial": {"direction": [0, 0, 1]}}}
    keys |= {"material.field": [f"5 T*(t >= {start} ps)", 0, 0], "time": {"end": "0.2 ns", "dt": "10 fs"}}
    needed = run(study(keys, {"study.records": 20}, base=RINGING)).summary["records_needed"]["my"]
    advised, dense = (run(study(keys, {"study.records": count}, base=RINGING))["my_mean"] for count in (needed, 2000))
    assert np.ptp(advised) > 0.8 * np.ptp(dense)


def test_a_wave_in_the_mean_is_found_under_noise(run):
    keys = {"material.temperature": 300, "material.initial": {"direction": [1, 0.2, 0]}, "time.end": "1 ns"}
    keys |= {"time.dt": "2 fs", "study.records": 20, "sampling.paths": 8}
    assert "my" in run(study(keys, base=RINGING)).summary["records_needed"]


@pytest.mark.parametrize(
    "keys",
    [
        {"sampling.paths": 1},
        {"sampling.paths": 2},
        {"sampling.paths": 64},
        {"material.thermal_noise": False, "material.initial": [0, 0, 1], "time.end": "40 ps"},  # a jump at the start
    ],
)
def test_noise_and_a_quick_start_are_no_false_curve(run, keys):
    loaded = study({"time": {"end": "4 ps", "dt": "2 fs"}, "study.records": 20}, keys, base=GRAIN)
    assert "records_needed" not in run(loaded).summary
