"""The paper's a priori bounds, measured along ensemble paths. They are costly, so only on request."""

from typing import Any

from sllb_hpc.studies.bounds.balance import ItoBalance
from sllb_hpc.studies.bounds.exponential import ExponentialMoments
from sllb_hpc.studies.bounds.moments import StabilityMoments
from sllb_hpc.studies.bounds.regularity import Regularity

MEASURES: dict[str, Any] = {
    "moments": StabilityMoments,
    "balance": ItoBalance,
    "exponential": ExponentialMoments,
    "regularity": Regularity,
}
