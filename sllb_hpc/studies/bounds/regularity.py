"""Theorems 3.3 and 3.4 concern the moments of the discrete Sobolev norms of u, and its Hölder exponent in time.

For data in H^s they bound the maximum of ‖u‖_s, the time integral of ‖u‖²_(s + gain), and u in C^α(H^(s − 1)).
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.cautions.estimates import DRIFT_OUTWEIGHS, SHORTEST_WAVES
from sllb_hpc.cautions.record import Caution
from sllb_hpc.lanes.layout import to_lanes
from sllb_hpc.results.headline import Summary
from sllb_hpc.results.samples import Analysis, Array, Table
from sllb_hpc.schema.kinds.ensemble import REGULARITY
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.sizes import Sizes
from sllb_hpc.statistics.inference import log_combination, log_slope, without_rounding_noise
from sllb_hpc.statistics.moments import Covariance, Moments
from sllb_hpc.statistics.replicates import Labels
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.bounds.measure import POWERS, Measure, MeasureFacts, accumulate, track_maximum
from sllb_hpc.studies.final_state import columns
from sllb_hpc.studies.orders import root_mean
from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.schemes.level import PaperLevel

_MOST_LAGS = 12
_FITTED_LAGS = 3
_ROUGH = 0.02  # a norm's mean eigenvalue, as a share of the largest that the mesh and the step can follow
_DRIFTING = 0.55  # a Hölder exponent above this is the drift's, since the noise gives ½
_RAISED = str.maketrans("12345", "¹²³⁴⁵")


def _name(what: str, order: int) -> str:
    return f"{REGULARITY}{what}_h{order}"


class Regularity(Measure):
    """This measure estimates the moments of Sobolev norms and the Hölder exponent in time."""

    def __init__(self, study: Study, factory: LevelFactory[PaperLevel]) -> None:
        super().__init__(study, factory)
        self._orders = [2, 3] if study.traits.smooth else [2, 3, 4]
        gain = 2 if study.traits.smooth else 1
        self._bounded = [("max", s) for s in self._orders] + [("integral", s + gain) for s in self._orders]
        self._lags = [2**level for level in range(min(_MOST_LAGS, study.time.steps.bit_length()))]
        self._increments = [f"{_name('increment', s - 1)}_{lag}" for s in self._orders for lag in self._lags]
        # The next higher norm tells whether the shortest waves carry a bounded one.
        self._higher = [_name(what, s + 1) for what, s in self._bounded]
        self._bounded_names = [_name(what, s) for what, s in self._bounded]
        self.names = tuple(dict.fromkeys([*self._bounded_names, *self._higher, *self._increments]))

    def record(self, batch: Solutions, sizes: Sizes) -> None:
        u = batch.state()
        paths = len(batch.paths)
        _, highest = self._bounded[-1]
        norms = self.level.sobolev_squared(u, paths, highest + 1)
        for s in range(2, len(norms)):
            track_maximum(batch, _name("max", s), norms[s])
            accumulate(batch, _name("integral", s), self.k * norms[s])
        # Each lag's intervals follow each other, so one earlier state for each is enough.
        for lag in self._lags:
            if batch.step % lag:
                continue
            earlier = batch.arrays.get(f"lagged{lag}", u)
            batch.arrays[f"lagged{lag}"] = u.copy()
            change = self.level.sobolev_squared(u - earlier, paths, self._orders[-1] - 1) / (batch.steps // lag)
            for s in self._orders:
                accumulate(batch, f"{_name('increment', s - 1)}_{lag}", change[s - 1])

    def statistics(self, scalars: Table, labels: Labels | None) -> Tally:
        bounded = columns(scalars, self._bounded_names)
        increments = columns(scalars, self._increments).reshape(len(bounded), len(self._orders), -1)
        return {
            "regularity_moments": Moments.of(bounded[..., None] ** np.array(POWERS), labels),
            "regularity_higher": Moments.of(columns(scalars, self._higher), labels),
            "regularity_increments": Covariance.of(increments, labels),
            "regularity_shortest": Covariance.of(increments[..., :_FITTED_LAGS], labels),
        }

    def facts(self) -> MeasureFacts:
        # The Rayleigh quotient of a random field stands for the largest eigenvalue that the mesh can follow.
        rough = np.random.default_rng(0).standard_normal((1, self.level.space.size, 3))
        (size,), (gradient,) = self.level.sobolev_squared(to_lanes(rough), 1, 1)
        model = self.study.paper_model
        in_a_step = 1 + 1 / max(self.k * model.kappa1, np.sqrt(self.k * model.epsilon), 1e-300)
        return {
            "bounded": self._bounded,
            "orders": self._orders,
            "lags": [self.k * lag for lag in self._lags],
            "largest_eigenvalue": min(gradient / size, in_a_step),
            "is_random": self.study.equation.randomness.is_felt,
        }

    @staticmethod
    def summarise(facts: MeasureFacts, resolution: Mapping[str, Any], tally: Tally, analysis: Analysis) -> None:
        moments = tally["regularity_moments"]
        lags = np.array(facts["lags"])
        bounded = {
            f"{what}_h{s}": [moments.estimate((row, column)) for column in range(len(POWERS))]
            for row, (what, s) in enumerate(facts["bounded"])
        }
        exponents = {
            f"h{s - 1}": _exponent(lags, tally["regularity_increments"][row], tally["regularity_shortest"][row])
            for row, s in enumerate(facts["orders"])
        }
        analysis.summary["regularity"] = {"powers": POWERS, "moments": bounded, "lags": lags, "holder": exponents}
        analysis.arrays[f"{REGULARITY}lag"] = Array((f"{REGULARITY}lag",), lags)
        for norm, fit in exponents.items():
            for ending in ("", "_stderr"):
                values = fit[f"increment{ending}"]
                analysis.arrays[f"{REGULARITY}increment_{norm}{ending}"] = Array((f"{REGULARITY}lag",), values)
        analysis.warnings += _warnings(facts, tally, exponents)


def _exponent(lags: np.ndarray, squares: Covariance, shortest: Covariance) -> Summary:
    """Fit the Hölder exponent to the shortest lags. Over longer ones the drift counts, and increments level off."""
    weights = np.diff(np.eye(len(lags)), axis=0) / (2 * np.log(2))  # each lag is twice the one before
    local, local_stderr = np.reshape([log_combination(row, squares) for row in weights], (-1, 2)).T
    increment, increment_stderr = root_mean(squares.moments)
    return {
        "increment": increment,
        "increment_stderr": increment_stderr,
        "local_exponents": local,
        "local_exponents_stderr": list(map(without_rounding_noise, local_stderr)),
        **log_slope("exponent", np.log(lags[:_FITTED_LAGS]), shortest, factor=0.5),
    }


def _warnings(facts: MeasureFacts, tally: Tally, exponents: Summary) -> Iterator[Caution]:
    shares = tally["regularity_higher"].mean / tally["regularity_moments"].mean[:, 0] / facts["largest_eigenvalue"]
    rough = [(what, s) for (what, s), share in zip(facts["bounded"], shares, strict=True) if share > _ROUGH]
    if rough:
        names = ", ".join(f"{'max' if what == 'max' else 'kΣ'} H{s}" for what, s in rough).translate(_RAISED)
        yield SHORTEST_WAVES(norms=names)
    drifting = [f"H{s - 1}" for s in facts["orders"] if exponents[f"h{s - 1}"]["exponent"] > _DRIFTING]
    if facts["is_random"] and drifting:
        yield DRIFT_OUTWEIGHS(norms=", ".join(drifting).translate(_RAISED))
