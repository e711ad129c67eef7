"""From squared errors on several levels to root-mean-square errors and fitted orders."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sllb_hpc.statistics.inference import log_slope
from sllb_hpc.statistics.moments import Covariance, Moments

NORMS = ("l2", "h1", "h2")
_ROUNDING = 1e-11


def root_mean(squares: Moments) -> tuple[np.ndarray, np.ndarray]:
    root = np.sqrt(squares.mean)
    return root, squares.stderr / np.where(root > 0, 2 * root, 1)


def error_table(names: Sequence[str], sizes: np.ndarray, squares: Covariance) -> dict[str, Any]:
    """`squares` is (name, level), and `sizes` is what the errors fall with: h, k or ε."""
    table: dict[str, Any] = {}
    for index, name in enumerate(names):
        table[name], table[f"{name}_stderr"] = root_mean(squares[index].moments)
        table |= log_slope(f"{name}_order", np.log(sizes), squares[index], factor=0.5)
    return table


def noise_warnings(sweep: str, table: dict[str, Any]) -> Iterator[str]:
    if len(table["l2"]) < 2:
        return
    if min(table["l2"]) < _ROUNDING:
        yield f"The {sweep} errors are at the level of rounding, so their orders mean nothing."
        return
    reach = max(np.ptp(table[f"{name}_order_interval"] or [np.nan]) / 2 for name in NORMS[:2])
    spread = max(np.max(table[f"{name}_stderr"] / table[name]) for name in NORMS[:2])
    if reach > 0.15 or spread > 0.2:
        yield (
            f"The {sweep} orders are lost in the sampling noise: they are uncertain by ±{reach:.2g}, "
            f"and the errors by up to {spread:.0%}. Use more paths."
        )
