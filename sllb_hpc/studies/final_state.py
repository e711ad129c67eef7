"""The estimates at T that ensemble and convergence studies both report."""

from typing import Any

import numpy as np

from sllb_hpc.results.samples import Table
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.tally import Tally

FINAL = ("l2_squared", "grad_squared", "energy")


def columns(scalars: Table, names: Any) -> np.ndarray:
    return np.stack([scalars[name] for name in names], axis=1)


def final_statistics(scalars: Table) -> Tally:
    return {"final": Moments.of(columns(scalars, FINAL))}


def final_summary(tally: Tally) -> dict[str, Any]:
    return {"final": {name: tally["final"].estimate(index) for index, name in enumerate(FINAL)}}


def largest_relative_stderr(moments: Moments, rounding: Any) -> float:
    """Results that are zero up to rounding have no relative error to speak of."""
    size = np.abs(moments.mean)
    return float(np.max(moments.stderr / np.where(size > rounding, size, np.inf)))
