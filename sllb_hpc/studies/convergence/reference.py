"""An order is only as good as its reference.

A reference of the same scheme shares a part of each level's error, which makes the order too high. One of another
scheme keeps a distance that no level can close, which bends the order, mostly downward. Against the exact
solution, the error of what a sweep does not refine is such a floor.
"""

from collections.abc import Iterator

import numpy as np

from sllb_hpc.cautions.estimates import (
    EXACT_FLOOR,
    FEWER_FIELD_LEVELS,
    NEAR_REFERENCE,
    ODD_ORDER,
    REFERENCE_FLOOR,
    UNEVEN_NEXT,
)
from sllb_hpc.cautions.record import Caution
from sllb_hpc.results.headline import Summary
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.inference import log_combination, slope_weights
from sllb_hpc.statistics.moments import Covariance
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.convergence.sweeps import Sweep, of_fields
from sllb_hpc.studies.final_state import of_all_paths
from sllb_hpc.studies.orders import ROUNDING, sweep_warnings

_HARMLESS = 0.05  # change of an order
_LEAST_RATIO = 4  # by which the reference should be finer than a sweep's finest level, whatever the order
_CLEAR = 0.25  # change of an order between two levels, which coarse levels alone do not explain
_SLOWEST_ORDER = 0.4  # that a scheme is taken to have, where two levels cannot tell


def _inflation(sizes: np.ndarray, reference: float, power: int) -> float:
    """Return the factor by which a reference of this h or k raises a fitted order.

    A level's distance from the reference is taken to be a power of size^q − reference^q. With q = 1 that holds for
    the orders ½ and 1 in time, and with q = 2 for the order 2. In space, an error that is shared like an interpolant's
    has q = 2, and one that is orthogonal like a projection's has q = 4. A solution's error is some of each.
    """
    return float(slope_weights(np.log(sizes)) @ np.log(sizes**power - reference**power)) / power


def _near_reference(study: Study, sweep: Sweep, order: float) -> Iterator[Caution]:
    in_space = sweep.name == "space"
    reference = study.mesh.parts if in_space else study.time.steps
    finest = round(1 / sweep.sizes.min())
    if finest >= reference or order <= 0:
        return
    power_in_time = 2 if order > 1.6 else 1
    power = 3 if in_space else power_in_time
    true_order = order / _inflation(sweep.sizes, 1 / reference, power)

    def excess(count: int) -> float:
        return true_order * (_inflation(sweep.sizes, 1 / count, power) - 1)

    enough = reference
    while excess(enough) > _HARMLESS or enough < _LEAST_RATIO * finest:
        enough *= 2
    if enough > reference:
        setting = f"mesh.cells = {study.mesh.cells_at(enough)}" if in_space else f"time.steps = {enough}"
        yield NEAR_REFERENCE(
            ratio=reference // finest, sweep=sweep.name, excess=excess(reference), order=true_order, setting=setting
        )


def _order_among_levels(sweep: Sweep, squares: Covariance, first: int = 0) -> tuple[float, float]:
    """Fit the order of the distances between neighbouring levels, from this pair on. They ignore the reference."""
    gaps = [sweep.sizes[coarse] - sweep.sizes[fine] for coarse, fine in sweep.neighbours]
    weights = np.r_[np.zeros(first), slope_weights(np.log(gaps[first:]))]
    return log_combination(weights / 2, squares)


def _is_bent_by_floor(sweep: Sweep, table: Summary, squares: Covariance) -> bool:
    """Say whether the finest errors fall otherwise than the distances between the levels do.

    A floor makes them fall more slowly. On the way to it they can fall faster, if it has the other sign.
    """
    finest = sweep.finest_pair
    local_order = table["l2_local_orders"][finest]
    order, _ = _order_among_levels(sweep, squares)
    last_order, stderr = _order_among_levels(sweep, squares, len(sweep.neighbours) - 2)
    noise = 3 * np.hypot(stderr, table["l2_local_orders_stderr"][finest])
    is_lowered = order - local_order > np.fmax(2 * _HARMLESS, noise) and order - table["l2_order"] > _HARMLESS / 2
    return is_lowered or abs(local_order - last_order) > np.fmax(_CLEAR, noise)


def _exceeds_what_is_left(sweep: Sweep, errors: np.ndarray, squares: Covariance, order: float) -> bool:
    """Say whether the finest error exceeds all further distances between levels, which sum to a geometric series."""
    coarse, fine = sweep.neighbours[-1]
    ratio = (sweep.sizes[coarse] / sweep.sizes[fine]) ** order
    return bool(errors[fine] > np.sqrt(squares.mean[-1]) / (ratio - 1))


def _falls_too_slowly(sweep: Sweep, table: Summary, norm: str, squares: Covariance, best_order: float) -> bool:
    """Say whether the errors against the exact solution fall more slowly than the distances between the levels do."""
    finest = sweep.finest_pair
    local_order = table[f"{norm}_local_orders"][finest]
    if local_order > best_order - 2 * _HARMLESS:  # so the coarse levels, and not a floor, make any difference
        return False
    if len(sweep.neighbours) < 2:
        slowest = best_order - 0.5 if sweep.name == "space" else _SLOWEST_ORDER
        return _exceeds_what_is_left(sweep, table[norm], squares, slowest)
    last_order, stderr = _order_among_levels(sweep, squares, len(sweep.neighbours) - 2)
    noise = 3 * np.hypot(stderr, table[f"{norm}_local_orders_stderr"][finest])
    return bool(last_order - local_order > np.fmax(2 * _HARMLESS, noise))


def _exact_floor(study: Study, sweep: Sweep, table: Summary, squares: Covariance) -> Iterator[Caution]:
    in_space = sweep.name == "space"
    degree = study.mesh.degree
    best = {"l2": degree + 1, "h1": 2 if study.traits.smooth else degree} if in_space else {"l2": 2, "h1": 2}
    if norms := [
        norm for row, norm in enumerate(best) if _falls_too_slowly(sweep, table, norm, squares[row], best[norm])
    ]:
        remedy = "Raise time.steps" if in_space else "Raise mesh.cells or mesh.degree"
        yield EXACT_FLOOR(sweep=sweep.name, norms=", ".join(norms), other="step" if in_space else "mesh", remedy=remedy)


def _odd_order(study: Study, sweep: Sweep, table: Summary, squares: Covariance | None) -> Iterator[Caution]:
    """Warn of an order in space that the elements do not have, unless the distances between the levels bear it out."""
    finest = sweep.finest_pair
    order = table["l2_local_orders"][finest]
    best = study.mesh.degree + 1
    margin = np.fmax(_CLEAR, 3 * table["l2_local_orders_stderr"][finest])
    is_odd = abs(order - best) > margin
    if squares:  # which show a floor that lowers the order by themselves
        among_levels = float(best)
        if len(sweep.neighbours) > 1:
            among_levels = max(best, _order_among_levels(sweep, squares[0], len(sweep.neighbours) - 2)[0])
        is_odd = order > among_levels + margin
    if is_odd:
        yield ODD_ORDER(order=order, best=best)


def _floor(study: Study, sweep: Sweep, table: Summary, squares: Covariance) -> Iterator[Caution]:
    if len(sweep.neighbours) > 1:
        has_floor = _is_bent_by_floor(sweep, table, squares)
        order, _ = _order_among_levels(sweep, squares)
        finding = f"The order in L² is {table['l2_order']:.2f}, and between the levels themselves it is {order:.2f}"
    else:
        has_floor = _exceeds_what_is_left(sweep, table["l2"], squares, _SLOWEST_ORDER)
        finding = "The levels are far nearer to each other than to the reference"
    cause = "on a fixed mesh it has another limit, and it has an error of its own"
    if sweep.name == "space":
        cause = "at a fixed step it has another error in time"
    if has_floor:
        yield REFERENCE_FLOOR(sweep=sweep.name, reference=study.first_scheme, cause=cause, finding=finding)


def _uneven_ratios(sweep: Sweep, name: str) -> Iterator[Caution]:
    """Warn where levels differ in how much finer their next one is, since its share of their error then differs."""
    axis = 0 if sweep.name == "space" else 1
    ratios = [against[axis] // level[axis] for level, against in sweep.comparisons if against]
    if len(set(ratios)) > 1:
        yield UNEVEN_NEXT(sweep=name, ratios=", ".join(map(str, ratios)), key=("mesh.cells", "time.steps")[axis])


def reference_warnings(study: Study, sweep: Sweep, table: Summary, tally: Tally) -> Iterator[Caution]:
    """Warn where the reference bends a sweep's order. `table` has the sweep's errors and orders."""
    is_rounding = min(table["l2"]) <= ROUNDING * np.sqrt(tally["final"].mean[0])
    if len(sweep.cells) < 2 or is_rounding or not np.isfinite(table["l2_order"]):
        return
    if sweep.reference == "next":
        yield from _uneven_ratios(sweep, sweep.name)
        return
    if sweep.reference == "exact":
        refines_both = sweep.name == "joint" or (sweep.name == "space" and options_of(study).step_exponent)
        squares = of_all_paths(tally, f"{sweep.name}_neighbours")
        if not refines_both and squares:
            yield from _exact_floor(study, sweep, table, squares)
        if not refines_both and sweep.name == "space" and not study.traits.smooth:
            yield from _odd_order(study, sweep, table, squares)
        return
    is_same_scheme = study.first_scheme == study.time.scheme
    if is_same_scheme or sweep.name == "space":
        yield from _near_reference(study, sweep, table["l2_order"])
    if not is_same_scheme and (squares := of_all_paths(tally, f"{sweep.name}_neighbours")):
        yield from _floor(study, sweep, table, squares)


def field_warnings(study: Study, sweep: Sweep, fields: Summary, solution_size: float) -> Iterator[Caution]:
    """Yield the reasons to doubt the orders of the scheme's named fields. `fields` has each one's errors and orders."""
    own_sweep = of_fields(study, sweep)
    if (left_out := len(sweep.cells) - len(own_sweep.cells)) > 1:  # the finest has no next one in any case
        yield FEWER_FIELD_LEVELS(count=left_out - 1, sweep=sweep.name)
    if len(own_sweep.cells) < 2:
        return
    if own_sweep.reference != sweep.reference:
        yield from _uneven_ratios(own_sweep, f"{sweep.name} fields'")
    for name, table in fields.items():
        yield from sweep_warnings(f"{sweep.name} ({name})", table, solution_size)
