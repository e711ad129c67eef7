"""Runs that an earlier release stored from a text or a file that is now read differently."""

import dataclasses
import json

import pytest
from support import GRAIN, study

from sllb_hpc import InputError, load_study, open_results
from sllb_hpc.cautions.words import worded
from sllb_hpc.results.samples import Samples
from sllb_hpc.results.store import Store
from sllb_hpc.runs.stored.replay import replay_study

IN_TESLA = {"parameters.h": 5, "material.field": [0, 0, "h"], "observables.hot": {"formula": "t > 0"}}


def as_stored_before(folder, old="", new=""):
    """With another text behind the same numbers, and without what later releases record."""
    for store in map(Store, [folder, *folder.glob("points/*")]):
        stored = {key: value for key, value in store.header.study.items() if key != "as_read"}
        assert old in stored["as_written"]
        stored["as_written"] = stored["as_written"].replace(old, new)
        facts = {key: value for key, value in store.header.facts.items() if key not in ("ranges", "folders", "wanted")}
        store.add(dataclasses.replace(store.header, study=stored, facts=facts, corrections=[]), Samples())


@pytest.mark.parametrize(
    ("old", "new", "refusal"),
    [('"h": 5', '"h": "5 A/m"', "different study.*material.field"), ("t > 0", "T > 660 K", "T is the time")],
)
def test_a_misread_scan_opens_and_is_left_as_it_was(tmp_path, run, old, new, refusal):
    before = run(study(IN_TESLA, {"scan.material.damping": [0.1, 0.2]}, base=GRAIN), tmp_path, paths=2).summary
    as_stored_before(tmp_path, old, new)
    with pytest.raises(InputError, match=refusal):
        run(json.loads(open_results(tmp_path).study["as_written"]), tmp_path, paths=4)
    assert open_results(tmp_path).summary == before


def test_a_stored_study_keeps_the_numbers_that_it_ran_with(tmp_path, run):
    run(study(IN_TESLA, base=GRAIN), tmp_path, paths=2)
    as_stored_before(tmp_path, '"h": 5', '"h": "5 A/m"')
    loaded = load_study(open_results(tmp_path).study)
    assert loaded.material.field[2] == "5" and "load the study's file again" in worded(loaded.reading.notes[0])
    assert run(loaded, tmp_path, paths=3).summary["complete"]


def test_a_run_on_a_misread_table_is_neither_extended_nor_replayed(tmp_path, run):
    (tmp_path / "p.csv").write_text(",t,T\n0,0,300\n1,2e-13,400\n")
    loaded = study({"parameters.p": {"file": tmp_path / "p.csv"}, "material.temperature": "p(t)"}, base=GRAIN)
    folder = run(loaded, paths=2).directory
    assert replay_study(folder, 1, 1)
    as_stored_before(folder)
    for again in (lambda: run(loaded, folder), lambda: replay_study(folder, 1, 1)):
        with pytest.raises(InputError, match="before a correction.*its header names"):
            again()
