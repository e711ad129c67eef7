import re

import pytest
from support import GRAIN, sllb, study

from sllb_hpc.cli.screen import print_results
from sllb_hpc.report.tables.verdict import verdict_line

FLIP = {"observables": {"flip": {"first_time": "mean_z < 0.29", "label": "delay"}, "low": {"formula": "mean_z < 0.3"}}}


def printed(capsys, results, *, verbose=False):
    print_results(results, verbose=verbose)
    return capsys.readouterr().out.splitlines()


def test_the_observables_come_first_then_the_verdict_and_then_the_warnings(run, capsys):
    results = run(study(FLIP, base=GRAIN))
    (cold, warm, *lines), final = printed(capsys, results), results.summary["final"]
    assert cold.startswith("material at 0 K") and warm.startswith("material at 620 K")
    starts = [line.split()[0].rstrip(",") for line in lines if line]
    assert starts[:3] == ["Means", "quantity", "flip"] and not any("energy" in line for line in lines)
    assert starts[starts.index("low") + 1 :][:2] == ["resolution:", "warning:"]
    mean, stderr = map(float, re.search(r"flip +([\d.]+) ± ([\d.]+) ps", lines[2]).groups())
    assert abs(mean - 1e12 * final["flip"]["mean"]) < stderr / 10 < 1e12 * final["flip"]["stderr"]


def test_verbose_has_every_quantity_and_each_warning_as_it_is_stored(run):
    results = run(study({"study": {"kind": "convergence", "cells": [2, 4, 8], "steps": [2, 4, 8]}}))
    brief, verbose = (sllb("status", results.directory, *more).stdout for more in ([], ["--verbose"]))
    assert re.findall("(?m)^warning: (.*)", verbose) == results.summary["warnings"]
    assert brief.count("warning:") < verbose.count("warning:")
    for words in ("Weak errors, time sweep", "Orders between neighbouring levels", "‖∇u‖²"):
        assert words in verbose and words not in brief


@pytest.mark.slow
def test_a_long_scan_is_cut_short_and_says_so(run, capsys):
    results = run(study({"scan": {"model.mu": {"from": 0, "to": 1, "count": 30}}}), paths=2)
    brief, verbose = (printed(capsys, results, verbose=each) for each in (False, True))
    assert len(brief) <= 32 and "and 6 more rows" in brief[26]
    assert any(line.split()[:1] == ["1"] for line in verbose)


def test_a_scans_failed_paths_are_told_by_point_with_a_reason_and_beside_the_verdict(run, capsys):
    keys = {"parameters.a": 0, "observables.lg": {"formula": "log(mean_x + a)"}, "scan.a": [5, -0.3, -0.4]}
    results = run(study(keys))
    lines, failed = printed(capsys, results), [point["summary"]["paths"]["failed"] for point in results.summary["scan"]]
    assert [int(line.split()[-1]) for line in lines[2:5]] == failed and 0 == failed[0] < failed[1] < failed[2]
    words = " ".join(" ".join(lines).split())
    assert f"bias from {sum(failed)} failed paths" in words and "observables.lg is not finite" in words
    assert f"such as a = -0.4: {failed[2]} path(s) failed" in words


def test_the_verdict_calls_the_observables_resolved_only_where_all_are():
    def run_with(*verdicts):
        quantities = {name: {"verdict": verdict} for name, verdict in zip("ab", verdicts, strict=True)}
        return {"resolution": {"verdict": "unknown", "reason": str(verdicts), "asked": "ab", "quantities": quantities}}

    good, mixed = run_with("resolved", "resolved"), run_with("resolved", "unknown")
    assert verdict_line(good, []) == "resolution: unknown (but the observables are resolved)"
    assert "observables" not in verdict_line(mixed, [])
    scan = {"resolution": {"verdict": "unknown"}, "scan": [{"summary": each} for each in (good, mixed, {})]}
    assert verdict_line(scan, []) == "resolution: unknown (the observables are resolved at 1 of 3 points)"


@pytest.mark.parametrize("name", ["simulation-2", "switching", "switching-map", "path-errors", "bounds", "invariant"])
@pytest.mark.slow
def test_the_bundled_studies_with_most_to_say_fit_on_one_screen(tmp_path, name):
    paths = ["--paths", 600] * (name != "simulation-2")
    lines = sllb("run", name, *paths, "--no-report", "-o", "out", cwd=tmp_path, check=True).stdout.splitlines()
    assert len(lines) <= 40 and max(map(len, lines)) <= 100
    assert sum(line.startswith("resolution:") for line in lines) == 1
