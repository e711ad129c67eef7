"""These measures follow the paper's a priori bounds along an ensemble's paths. They are costly, so a study must ask."""

from sllb_hpc.studies.bounds.balance import ItoBalance
from sllb_hpc.studies.bounds.exponential import ExponentialMoments
from sllb_hpc.studies.bounds.measure import Measure
from sllb_hpc.studies.bounds.moments import StabilityMoments
from sllb_hpc.studies.bounds.regularity import Regularity

MEASURES: dict[str, type[Measure]] = {
    "moments": StabilityMoments,
    "balance": ItoBalance,
    "exponential": ExponentialMoments,
    "regularity": Regularity,
}
