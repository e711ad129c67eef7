"""Long work says what it is, and a request to stop ends it."""

import logging
import os
import signal
import subprocess
import time

import pytest
from support import GRAIN, command, study, wait_for, write_study

import sllb_hpc
from sllb_hpc import activity
from sllb_hpc.errors import Abandoned
from sllb_hpc.sampling import stopping
from sllb_hpc.thermal.heat import course

# Its heat would take many minutes.
ENDLESS = {
    "material.initial": {"direction": [0, 0, 1]},
    "material.exchange": 0,
    "heat": {"power": "1e19*(1 + x/1 um)*sin(t/1 ps)**2", "cooling_time": "20 ps"},
    "mesh": {"shape": "grid", "size": ["200 nm", "200 nm"], "cells": 20, "thickness": "5 nm"},
    "time": {"end": "20 ns", "dt": "2 fs"},
}


@pytest.fixture
def hasty(monkeypatch):
    for name in ("_GRACE", "_BETWEEN_NUDGES"):
        monkeypatch.setattr(stopping, name, 0.01)
    monkeypatch.setattr(activity, "_LOOK", 0.01)
    monkeypatch.setattr(activity, "_WORTH_A_LINE", 0.05)
    monkeypatch.setattr(activity, "_FIRST_PAUSE", 0.1)


def test_the_innermost_work_is_told_and_then_told_again(hasty, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("sllb_hpc"), "propagate", True)
    with caplog.at_level(logging.INFO, "sllb_hpc"), activity.narrated():
        with activity.doing("blinking"):
            pass
        with activity.doing("setting up"), activity.doing("relaxing"):
            wait_for(lambda: len(caplog.messages) >= 2)
    assert caplog.messages[0] == "relaxing" and caplog.messages[1].startswith("still relaxing, after")


def test_the_time_limit_ends_a_wait_for_another_process(hasty):
    stop = stopping.Stop(0.05)
    with stop.listening(), pytest.raises(Abandoned, match="the time limit"), stop.abandonable():
        subprocess.run(["sleep", "600"], check=True)


def test_short_work_is_finished_after_a_stop():
    stop = stopping.Stop(1e-9)
    with stop.listening(), stop.abandonable(patience=600), activity.doing("blinking"):
        time.sleep(0.01)
    assert stop.reason and not stop.has_abandoned


def test_an_interrupt_in_the_set_up_returns_no_paths_and_leaves_the_folder_usable(hasty, run, tmp_path, monkeypatch):
    def interrupted(*arguments, knots=course.knots):
        os.kill(os.getpid(), signal.SIGINT)
        return knots(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(course, "knots", interrupted)
        summary = run(study(ENDLESS, base=GRAIN), tmp_path).summary
        scan = run(study(ENDLESS, {"scan.material.damping": [0.1, 0.2]}, base=GRAIN), tmp_path / "scan").summary
    assert not summary["complete"] and summary["paths"] == {"requested": 21, "completed": 0, "failed": 0}
    assert not scan["complete"] and scan["paths"]["completed"] == 0
    assert run(study(base=GRAIN), tmp_path).summary["complete"]


def test_an_interrupt_in_the_report_keeps_the_results(hasty, run, tmp_path, monkeypatch):
    def endless(_results):
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(600)

    monkeypatch.setattr("sllb_hpc.report.build.write_report", endless)
    run(study(), tmp_path, report=True)
    assert sllb_hpc.open_results(tmp_path).summary["complete"]


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [None, pytest.param(2, marks=pytest.mark.launches)])
def test_the_command_says_what_it_does_and_stops_at_its_limit(tmp_path, ranks):
    file = write_study(tmp_path / "s.toml", study(ENDLESS, base=GRAIN))
    words = command("run", file, "-o", tmp_path / "out", "--max-time", "8s", ranks=ranks)
    done = subprocess.run(words, capture_output=True, text=True, timeout=120)
    assert done.returncode == 75 and "Traceback" not in done.stderr
    assert done.stderr.count("sllb: solving the heat balance") == 1
    assert "stopped by the time limit while setting up" in done.stderr
