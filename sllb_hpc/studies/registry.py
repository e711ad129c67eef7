"""The registry finds a kind of study by its name in the study file."""

from sllb_hpc.results.facts import Facts
from sllb_hpc.schema.study import Study
from sllb_hpc.studies.convergence.kind import CONVERGENCE
from sllb_hpc.studies.ensemble import ENSEMBLE
from sllb_hpc.studies.invariant.kind import INVARIANT
from sllb_hpc.studies.kind import Kind
from sllb_hpc.studies.loop.kind import LOOP
from sllb_hpc.studies.multilevel.kind import MULTILEVEL
from sllb_hpc.studies.plan import Plan
from sllb_hpc.studies.rare.kind import RARE
from sllb_hpc.studies.regularisation import REGULARISATION
from sllb_hpc.studies.resolution.check import Check
from sllb_hpc.studies.spectrum import SPECTRUM
from sllb_hpc.studies.stability import STABILITY

KINDS = {
    "ensemble": ENSEMBLE,
    "convergence": CONVERGENCE,
    "stability": STABILITY,
    "regularisation": REGULARISATION,
    "invariant": INVARIANT,
    "spectrum": SPECTRUM,
    "multilevel": MULTILEVEL,
    "rare": RARE,
    "loop": LOOP,
}


def kind_of(study: Study) -> Kind:
    return KINDS[study.study.kind]


def plan_of(study: Study) -> Plan:
    return kind_of(study).plan(study)


def check_of(study: Study, facts: Facts) -> Check:
    """Return the check of a kind that has one. It checks the solution whose means are reported."""
    check = kind_of(study).check
    assert check
    return check(study.changed(time={"scheme": study.first_scheme}), facts)
