"""The kinds of study, by their name in the study file."""

from sllb_hpc.studies.convergence.kind import Convergence
from sllb_hpc.studies.ensemble import Ensemble
from sllb_hpc.studies.invariant.kind import Invariant
from sllb_hpc.studies.measurement import Experiment
from sllb_hpc.studies.multilevel.kind import Multilevel
from sllb_hpc.studies.regularisation import Regularisation
from sllb_hpc.studies.spectrum import Spectrum
from sllb_hpc.studies.stability import Stability

KINDS: dict[str, type[Experiment]] = {
    "ensemble": Ensemble,
    "convergence": Convergence,
    "stability": Stability,
    "regularisation": Regularisation,
    "invariant": Invariant,
    "spectrum": Spectrum,
    "multilevel": Multilevel,
}
