"""The theorems bound the error along the whole path, both localised to a set Ω_κ of paths and in probability."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.results.headline import Summary
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.inference import probability
from sllb_hpc.statistics.moments import Covariance, Moments
from sllb_hpc.statistics.replicates import Labels
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.final_state import of_all_paths
from sllb_hpc.studies.orders import root_mean

if TYPE_CHECKING:
    from sllb_hpc.levels.level import Level

# max ‖e‖² + kΣ‖∇e‖², and max ‖e‖² in H¹
PATH_NORMS = ("path_l2", "path_h1")


def kappas(study: Study, reference: Level) -> list[float]:
    """Return the bounds κ on max ‖u‖² in H¹ that define the sets Ω_κ. The defaults are multiples of ‖u₀‖² in H¹."""
    start = float(reference.initial_sizes.h1_squared) or float(reference.space.mesh.volumes.sum())
    return list(options_of(study).kappa) or [factor * start for factor in (1.1, 1.5, 4.0)]


def path_statistics(
    study: Study, sweep: str, levels: list[Level], errors: np.ndarray, inside: np.ndarray, labels: Labels | None
) -> Tally:
    """Return the statistics of the localised errors, and of the errors that exceed each threshold.

    `errors` is the theorem's squared error, as (path, level), and `inside` marks Ω_κ, as (path, κ).
    """
    options = options_of(study)
    rates = np.array([level.h**2 + (study.time.end / level.steps) ** (2 * options.alpha) for level in levels])
    exceeds = errors[:, None] >= np.outer(options.thresholds, rates ** (1 - options.delta))
    return {
        f"{sweep}_localised": Moments.of(inside[:, :, None] * errors[:, None], labels),
        f"{sweep}_exceeds": Moments.of(exceeds.astype(float), labels),
        "inside": Moments.of(inside.astype(float), labels),
    }


def second_statistics(sweep: str, sums: np.ndarray, inside: np.ndarray, labels: Labels | None) -> Tally:
    """Return the statistics of the summed second derivatives of the error, given as (path, level)."""
    return {
        f"{sweep}_second": Covariance.of(sums[:, None], labels),
        f"{sweep}_second_localised": Moments.of(inside[:, :, None] * sums[:, None], labels),
    }


def _probability(study: Study, indicator: Moments) -> Summary:
    share, interval = probability(indicator, is_certain=study.is_deterministic)
    return {"probability": share, "probability_interval": interval}


def path_summary(study: Study, sweep: str, kappa: list[float], tally: Tally) -> Summary:
    error, stderr = root_mean(tally[f"{sweep}_localised"])
    localised = {"kappa": kappa, "error": error, "error_stderr": stderr}
    if second := of_all_paths(tally, f"{sweep}_second_localised"):
        norm = study.traits.second_norm
        localised[norm], localised[f"{norm}_stderr"] = root_mean(second)
    return {
        "theorem_norm": study.traits.path_norm,
        "localised": localised | _probability(study, tally["inside"]),
        "exceedance": {"thresholds": options_of(study).thresholds} | _probability(study, tally[f"{sweep}_exceeds"]),
    }
