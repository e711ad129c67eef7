"""This holds the two exponential moments against their bounds, and makes the small-noise test that rests on them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.cautions.estimates import ABOVE_BOUND, HEAVY_MOMENT
from sllb_hpc.errors import InputError
from sllb_hpc.results.samples import Analysis, Table
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.sizes import Sizes
from sllb_hpc.statistics.log_mean import LogMean
from sllb_hpc.statistics.replicates import Labels
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.bounds.measure import Measure, MeasureFacts, accumulate, track_maximum
from sllb_hpc.studies.resolution.quantities import Key, Quantities, Quantity
from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.schemes.level import PaperLevel


def log_moments(facts: MeasureFacts, columns: Table) -> Quantities:
    """Return the logarithms of the two moments, as quantities for the resolution check.

    With w = exp(rate · supremum), each is log mean(w). Linearised, a path's value is log mean(w) + w/mean(w) − 1.
    """
    quantities = {}
    for name in ("l2", "gradient"):
        exponents = facts[name]["rate"] * columns[f"supremum_{name}"]
        weights = np.exp(exponents - exponents.max())
        logarithm = exponents.max() + np.log(weights.mean())
        quantities[Key(f"log_moment_{name}")] = Quantity(logarithm + weights / weights.mean() - 1, floor=1.0)
    return quantities


def _within_bound(
    estimate: dict[str, float], bound: float | None, resolution: Mapping[str, Any], name: str
) -> bool | None:
    """Say whether an estimate keeps its bound, or return None where the discretisation could decide that."""
    if bound is None or resolution.get("verdict") == "unresolved":
        return None
    error = resolution.get("errors", {}).get(f"log_moment_{name}")
    if error is None:  # no check was made, or it did not settle
        is_within = estimate["mean"] <= bound
        return None if resolution and not is_within else is_within
    doubt = abs(error["mean"]) + 2 * np.hypot(error["stderr"], np.nan_to_num(estimate["stderr"]))
    return estimate["mean"] <= bound if abs(estimate["mean"] - bound) > doubt else None


class ExponentialMoments(Measure):
    """This measure estimates the two exponential moments, with the rates α₀ and β₀.

    As in the proofs, the supremum is taken over the whole sum.
    """

    names = ("supremum_l2", "supremum_gradient")

    def __init__(self, study: Study, factory: LevelFactory[PaperLevel]) -> None:
        super().__init__(study, factory)
        model = study.paper_model
        end = study.time.end
        g = self.level.noise_sizes
        start = self.level.initial_sizes
        if not model.kappa2 * model.kappa1**2 * g.l2_squared > 0:
            raise InputError("study.measure: the exponential moments need noise, and kappa1 and kappa2 above 0")
        alpha = model.kappa2 / (4 * model.kappa1**2 * g.l2_squared)
        unit_alpha = 1 / (4 * g.l2_squared)
        beta = min(1 / (16 * (g.l2_squared + g.grad_squared)), unit_alpha / (2 * g.largest_squared), 2 * unit_alpha)
        g0 = g.grad_squared + g.w14_fourth
        l2_bound = math.log(3) + alpha * (start.l2_squared + model.kappa1**2 * end * g.l2_squared)
        gradient_bound = beta * (start.grad_squared + 4 * g0 * end)
        gradient_bound += (math.log(3) + unit_alpha * (start.l2_squared + end * g.l2_squared) + 3) / 2
        # The paper proves the rest for unit coefficients and one Wiener process only.
        proved = model.kappa1 == model.gamma == model.kappa2 == model.mu == model.processes == 1
        proved = proved and not model.has_local_terms
        verdict = bool(beta >= 1 and g0 < 15 / 32) if proved and study.mesh.dimension == 1 else None
        self._facts: MeasureFacts = {
            "l2": {"rate": alpha, "log_bound": None if model.has_local_terms else float(l2_bound)},
            "gradient": {"rate": beta, "log_bound": float(gradient_bound) if proved else None},
            "small_noise": {"beta0": beta, "g0": g0, "passed": verdict},
        }

    def record(self, batch: Solutions, sizes: Sizes) -> None:
        model = self.study.paper_model
        u = batch.state()
        paths = len(batch.paths)
        rate = 2 * (model.kappa1 * sizes.grad_squared + model.kappa2 * model.mu * sizes.l4_fourth)
        track_maximum(batch, "supremum_l2", sizes.l2_squared + accumulate(batch, "sum_l2", self.k * rate))
        rate = sizes.grad_squared + self.level.laplacian_squared(u, paths)
        rate += self.level.norms.weighted_gradient_squared(u, paths) / 2
        track_maximum(batch, "supremum_gradient", sizes.grad_squared + accumulate(batch, "sum_gradient", self.k * rate))

    def statistics(self, scalars: Table, labels: Labels | None) -> Tally:
        return {
            f"exponential_{name}": LogMean.of(self._facts[name]["rate"] * scalars[f"supremum_{name}"], labels)
            for name in ("l2", "gradient")
        }

    def facts(self) -> MeasureFacts:
        return self._facts

    @staticmethod
    def summarise(facts: MeasureFacts, resolution: Mapping[str, Any], tally: Tally, analysis: Analysis) -> None:
        analysis.summary |= {"exponential": {}, "small_noise": facts["small_noise"]}
        for name in ("l2", "gradient"):
            moment = tally[f"exponential_{name}"]
            bound = facts[name]["log_bound"]
            within_bound = _within_bound(moment.log_estimate(), bound, resolution, name)
            analysis.summary["exponential"][name] = facts[name] | {
                "log_moment": moment.log_estimate(),
                "within_bound": within_bound,
                "effective_paths": moment.effective_count,
            }
            if within_bound is False and not resolution:
                analysis.warnings.append(ABOVE_BOUND(name=name))
            if moment.effective_count < max(min(30, moment.count / 2), moment.count / 100):
                analysis.warnings.append(HEAVY_MOMENT(effective=moment.effective_count, paths=moment.count, name=name))
