"""A rate is refused wherever [heat] changes the temperature, and nowhere else."""

import pytest
from support import GRAIN, study

from sllb_hpc import InputError
from sllb_hpc.machine import rank_memory
from sllb_hpc.runs.systems import read_system

RATE = {"study": {"kind": "rare", "event": "mean_z < -0.2", "measure": "rate"}, "material.temperature": 400}
LINE = {"mesh": {"shape": "grid", "size": ["8 nm"], "cells": 2, "cross_section": "4 nm^2"}}
UNEVEN = LINE | {"regions.hot": {"where": "x > 4 nm", "temperature": 450}}
PULSE = {"pulse_time": "0.1 ps", "pulse_duration": "0.05 ps"}


def heat_of(*keys):
    return read_system(study(RATE, *keys, base=GRAIN), rank_memory()).llb.material.heat


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        # P (τ/C + 1/G) = 2e16 (25e-9/2.9e6 + 1/7e17) K, of which the run itself sees 0.03 K.
        ({"heat": {"power": 2e16, "cooling_time": "25 ns"}}, "heat.power warms the sample by up to 172 K"),
        ({"heat": {"power": 1e9}}, "heat.power keeps warming"),
        (LINE | {"heat": {"power": 0}, "regions.lit": {"where": "x > 4 nm", "power": 1e16}}, "heat.power keeps"),
        (UNEVEN | {"heat": {"power": 0}}, "heat.conductivity evens out"),
        ({"heat": {"power": "1e16*t/1 ps"}}, "heat.power changes with time"),
    ],
)
def test_heat_that_changes_the_temperature_is_refused(run, keys, cause):
    with pytest.raises(InputError, match=f"{cause}.*no one rate"):
        run(study(RATE, keys, base=GRAIN))


@pytest.mark.parametrize(
    "keys",
    [
        {"heat": {"power": 0}},
        {"heat": {"power": 1e12, "cooling_time": "1 ps"}},
        {"heat": {"fluence": 0} | PULSE, "mesh.thickness": "5 nm"},
        UNEVEN | {"heat": {"power": 0, "conductivity": 0}},
    ],
)
def test_heat_that_changes_nothing_is_accepted(keys):
    _, coldest, _ = heat_of(keys).envelopes[0]
    assert coldest == pytest.approx(400, rel=1e-6)


def test_the_probability_of_a_warming_grain_is_accepted():
    heat = heat_of({"heat": {"power": 2e16}, "study.measure": "ever"})
    assert heat.cause_of_drift() == "heat.power keeps warming the sample"
