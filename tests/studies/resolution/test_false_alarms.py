"""Each hard study of a pair draws its warning, and its easy twin stays resolved without any."""

import pytest
from hard_studies import PAIRS
from support import study

from sllb_hpc.results.results import cautions_of

_SLOW = ("a skyrmion that collapses", "small cells")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] if name in _SLOW else []) for name in PAIRS]
)
def test_the_hard_study_warns_and_its_twin_does_not(run, name):
    pair = PAIRS[name]
    hard = run(study(pair.hard, base=pair.base), check=True)
    assert pair.code in [caution.code for caution in cautions_of(hard)[0]]
    assert hard.summary["resolution"]["verdict"] == pair.verdict
    easy = run(study(pair.easy, base=pair.base), check=True).summary
    assert (easy["resolution"]["verdict"], easy["warnings"]) == ("resolved", [])
