"""This turns the squared errors on several levels into root-mean-square errors, and fits their orders."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sllb_hpc.cautions.estimates import BENT, HEAVY_ERRORS, NOISY_ORDERS, ROUNDING_ERRORS
from sllb_hpc.cautions.record import Caution
from sllb_hpc.results.headline import Summary
from sllb_hpc.statistics.inference import (
    LARGEST_TRUSTED,
    log_combination,
    log_slope,
    positive_interval,
    without_rounding_noise,
)
from sllb_hpc.statistics.moments import Covariance, Moments

NORMS = ("l2", "h1", "h2")
ROUNDING = 1e-11  # of the solution's norm
_LARGEST_BEND = 0.3  # between two local orders, and as a share of the fitted order where that is above 1
_WIDEST_ORDER = 0.15  # half the width of an order's interval, beyond which it is called noisy


def root_mean(squares: Moments) -> tuple[np.ndarray, np.ndarray]:
    """Return the root r of the mean of some squares, and its standard error: the mean's, divided by 2r."""
    root = np.sqrt(squares.mean)
    return root, squares.stderr / np.where(root > 0, 2 * root, 1)


def is_straight(weights: np.ndarray, combined: Callable[[np.ndarray], tuple[float, float]], order: float) -> bool:
    """Say whether the local orders agree with each other, within their noise.

    Each row of `weights` makes a local order of the errors' logarithms, which `combined` gives with its noise.
    """
    bends = (combined(a - b) for a, b in itertools.combinations(weights, 2))
    return not any(abs(bend) > np.fmax(_LARGEST_BEND * max(1, order), 3 * noise) for bend, noise in bends)


def _local_orders(name: str, sizes: np.ndarray, squares: Covariance, order: float) -> Summary:
    """Give the order between each two neighbouring levels, Δ log(mean square) / (2 Δ log size)."""
    weights = np.diff(np.eye(len(sizes)), axis=0) / (2 * np.diff(np.log(sizes)))[:, None]
    orders, stderr = np.reshape([log_combination(row, squares) for row in weights], (-1, 2)).T
    return {
        f"{name}_local_orders": orders,
        f"{name}_local_orders_stderr": list(map(without_rounding_noise, stderr)),
        f"{name}_straight": is_straight(weights, lambda row: log_combination(row, squares), order),
    }


def error_table(names: Sequence[str], sizes: np.ndarray, squares: Covariance) -> Summary:
    """Return the errors and orders, from `squares` by (name, level). `sizes` is h, k or ε at each level."""
    table: Summary = {}
    for index, name in enumerate(names):
        table[name], table[f"{name}_stderr"] = root_mean(squares[index].moments)
        table[f"{name}_interval"] = np.sqrt(positive_interval(squares[index].moments))
        table |= log_slope(f"{name}_order", np.log(sizes), squares[index], factor=0.5)
        table |= _local_orders(name, sizes, squares[index], table[f"{name}_order"])
    return table


def sweep_warnings(sweep: str, table: Summary, solution_size: float) -> Iterator[Caution]:
    """Yield the reasons to doubt a sweep's orders. `solution_size` is the mean of ‖u‖²."""
    names = [key.removesuffix("_straight") for key in table if key.endswith("_straight")]
    if names[-1] == "max" and not all(table[f"{name}_straight"] for name in names[:-1]):
        names.pop()  # the largest error is named only where it alone is bent
    if min(table["l2"]) <= ROUNDING * np.sqrt(solution_size):
        yield ROUNDING_ERRORS(sweep=sweep)
        return
    if bent := [name for name in names if not table[f"{name}_straight"]]:
        local = ", ".join(
            f"{order:.2f}" if np.isfinite(order) else "unknown" for order in table[f"{bent[0]}_local_orders"]
        )
        yield BENT(sweep=sweep, norms=", ".join(bent), norm=bent[0], orders=local)
    reach = max(np.ptp(table[f"{name}_order_interval"] or [np.nan]) / 2 for name in ("l2", "h1") if name in table)
    spread = max(np.max(table[f"{name}_stderr"] / table[name]) for name in names)
    if reach > _WIDEST_ORDER:
        yield NOISY_ORDERS(sweep=sweep, reach=reach)
    if 2 * spread > LARGEST_TRUSTED:
        yield HEAVY_ERRORS(sweep=sweep, factor=np.ceil((2 * spread / LARGEST_TRUSTED) ** 2))
