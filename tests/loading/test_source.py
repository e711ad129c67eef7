"""A source stays as it was written, and each point of it is validated once."""

import cProfile
import pstats

from support import GRAIN, study

import sllb_hpc
from sllb_hpc.loading.points import Scan
from sllb_hpc.loading.source import Source

SCAN = {"parameters.b": "1 T", "material.field": [0, 0, "b"], "scan.b": [1, 2, 3]}


def test_neither_an_override_nor_a_point_changes_its_source():
    source = Source.of_text(study(SCAN, base=GRAIN).as_written)
    written = source.text

    changed = source.with_value("material.damping", 0.5)
    fields = [Scan(each).study_at({"b": 3.0}).material for each in (source, changed)]

    assert source.text == written != changed.text
    assert fields[0].field == fields[1].field == ("0", "0", "3")
    assert fields[0].damping != fields[1].damping == "0.5"


def test_a_run_validates_each_point_once_and_opening_it_validates_none(tmp_path, run):
    def validations(task):
        with cProfile.Profile() as profile:
            task()
        calls = pstats.Stats(profile).get_stats_profile().func_profiles
        return int(calls["study_at"].ncalls) if "study_at" in calls else 0

    tables = Source.of_text(study(SCAN, base=GRAIN).as_written).tables()
    assert validations(lambda: run(tables, tmp_path, paths=2)) == 3
    assert validations(lambda: sllb_hpc.open_results(tmp_path)) == 0
