"""Pulses and spots that a study's steps, mesh or records can miss."""

import re

import pytest
from support import FILM, GRAIN, study

from sllb_hpc import InputError

PULSE = "(t > 0.101)*(t < 0.102)"
SPOT = "exp(-((x - 0.3)/0.004)**2)"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"model.field": [f"9*{PULSE}", 0, 0]},
            r"model.field\[0\] .* near t = 0.1015 that lasts 0.001, .*steps = 400 ",
        ),
        ({"model.potential": f"uz*{PULSE}"}, "model.potential .* the time step can miss"),
        (
            {"model.source": [0, f"where(uz > 5, t*{SPOT}, 0)", 0]},
            r"source\[1\] .* x = 0.3 that is 0.0067 wide, .*mesh",
        ),
        ({"model.initial": [f"cos(pi*x) + 0.02*{SPOT}", 0, 0]}, r"model.initial\[0\] .* x = 0.3 that is 0.0067 wide"),
        ({"model.noise": [SPOT, 0, 0]}, r"model.noise\[0\]\[0\] .* the mesh can miss"),
        ({"observables.probe": {"mean": f"uz*{SPOT}"}}, "observables.probe .* the mesh can miss"),
        ({"model.field": [PULSE, 0, 0], "time.steps": 800, "study.records": 20}, "Raise study.records to 400"),
    ],
)
def test_what_can_be_missed_is_named_with_its_place(run, keys, message):
    assert re.search(message, "\n".join(run(study(keys), paths=1).summary["warnings"]))


def test_a_pulse_in_a_table_is_found(run, tmp_path):
    (tmp_path / "pulse.csv").write_text("0,0\n0.103,0\n0.104,7\n0.105,0\n0.2,0\n")
    keys = {"parameters.pulse": {"file": str(tmp_path / "pulse.csv")}, "model.field": ["pulse(t)", 0, 0]}
    assert "near t = 0.104 that lasts 0.001" in run(study(keys), paths=1).summary["warnings"][0]


@pytest.mark.parametrize(
    "keys",
    [
        {"model.field": ["t > 0.1", "min(t/1e-6, 1)", "x < 0.5"]},
        {"model.field": [PULSE, 0, 0], "time.steps": 200},
        {"observables.far": {"value": f"uz*{SPOT}", "at": [0.3]}},
        {"mesh": {"shape": "polygon", "vertices": [[0, 0], [1, 0], [0, 1]], "cells": 4}}
        | {"model.field": ["exp(-((x - 0.9)**2 + (y - 0.9)**2)/1e-5)", 0, 0], "time.scheme": "strang"},
    ],
    ids=["fronts", "a pulse of one step", "a spot that is read at one point", "a spot outside the domain"],
)
def test_what_cannot_be_missed_draws_no_warning(run, keys):
    assert not [text for text in run(study(keys), paths=1).summary["warnings"] if "feature" in text]


def test_the_stability_limit_sees_a_short_pulse_in_a_long_run(run):
    keys = FILM | {"mesh.size": ["400 nm", "400 nm"], "mesh.cells": 40, "material.name": "Ni"}
    keys |= {"material.temperature": "300 K + 1500 K*exp(-((t - 1.13 ps)/25 fs)^2)*exp(-(x/1 um)^2)"}
    limits = []
    for end in ("2 ps", "1 ns"):
        with pytest.raises(InputError, match="largest safe step") as refusal:
            run(study(keys, {"time": {"end": end, "dt": "10 fs"}}, base=GRAIN))
        limits.append(float(re.search(r"safe step is (\S+) s", str(refusal.value))[1]))
    assert limits[1] == pytest.approx(limits[0], rel=0.05, abs=0)
