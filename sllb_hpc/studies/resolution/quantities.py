"""These are the quantities that the check compares, each with the least size against which a difference counts."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Table
from sllb_hpc.schema.observables import AVERAGES, ENERGIES, MEANS, passages
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.studies.final_state import rounding_floor
from sllb_hpc.studies.traits import Traits, traits
from sllb_hpc.studies.watching import extrapolated, irregularities, is_irregular, passages_behind, watched_names

MEAN = "mean"
SERIES = "series"
SPREAD = "spread"
MARGIN = "margin"  # how far a path is from the border of an event. It gets no verdict
CONTINUOUS = "continuous"  # the mean of a first passage's estimate without the term in √k
_RAMP_SHARE = 3  # one in so many of the rarer outcome's paths
_FAINT_SPREAD = 1e-3  # of the values themselves
_FAINT_COMPONENT = 0.05  # of the whole vector, or of the largest component


class Key(NamedTuple):
    """A key names a compared quantity and its aspect, such as its mean, its series or its spread."""

    name: str
    aspect: str = MEAN


class Quantity(NamedTuple):
    """A quantity has a number for each path, or a row over time, and the mean of those `values` is its estimate.

    A function of several means is linearised about them, so that it can be treated as one.
    """

    values: np.ndarray
    floor: float = 0.0  # the least that its size counts as
    signed: bool = False  # so that near zero its spread is its size
    grain: float = 0.0  # by how much one more path could change it, where most paths give one value
    slowest: float = 2.0  # the least factor by which its error falls when h or k is halved
    limit: np.ndarray | None = None  # values that are nearer to the equation's, if there are such
    is_share: bool = False
    has_offset: bool = False  # so that its distance from zero means nothing

    def taken(self, as_limit: bool) -> np.ndarray:
        return self.limit if as_limit and self.limit is not None else self.values


type Quantities = dict[Key, Quantity]


def _grain(values: np.ndarray, known: Traits) -> float:
    """Return by how much one more path could differ from the rest, where most paths give the same value."""
    special_values = (0, known.low, known.high)
    at_a_bound = np.isclose(values[:, None], special_values, rtol=1e-12, atol=0).any(axis=1).mean() > 0.5
    all_agree = np.ptp(values) <= 1e-12 * np.abs(values).max() and not known.after_passage
    leap = known.unseen_leap(values.mean(), 0)
    if not (known.can_stall and (at_a_bound or all_agree)):
        return leap
    if np.isfinite(known.reach) or all_agree:
        return known.reach
    return max(np.ptp(values), leap)


def _blurred(values: np.ndarray, margins: np.ndarray | None) -> np.ndarray:
    """Put a ramp between an event's 0 and 1, for the paths that are nearest to its border.

    Two levels disagree on few paths, which makes a noisy count. On the ramp every path shows how far they differ.
    """
    events = int(min(values.sum(), len(values) - values.sum()))
    if margins is None or events < _RAMP_SHARE or not np.isin(values, (0, 1)).all():
        return values
    on_ramp = events // _RAMP_SHARE
    reach = np.partition(np.abs(margins), on_ramp)[on_ramp]
    return 0.5 + (values - 0.5) * np.minimum(np.abs(margins) / reach, 1) if reach else values


def _observable(name: str, known: Traits, columns: Table) -> Quantity:
    values = columns[name]
    grain = _grain(values, known)
    if known.is_share:
        blurred = _blurred(values, None if known.after_passage else columns.get(f"{name} margin"))
        return Quantity(blurred, grain=grain if blurred is values else grain / 2, is_share=True)
    # What is zero on most paths, as the mean over a tail is, has a spread far above its size.
    signed = known.low < 0 < known.high and not (known.can_stall and np.mean(values == 0) > 0.5)
    return Quantity(values, np.mean(columns.get(f"{name} size", 0.0)), signed, grain)


def _built_in(study: Study, name: str, facts: Facts, columns: Table) -> Quantity:
    values = columns[name]
    l2_squared = float(columns["l2_squared"].mean())
    if name in AVERAGES:
        # A component that symmetry makes zero is measured against the size of u: no mesh has every symmetry.
        return Quantity(values, _FAINT_COMPONENT * np.sqrt(l2_squared / facts.volume), signed=True)
    if name in ENERGIES:  # one that hardly counts beside the others need not be right by itself
        all_terms = sum(abs(columns[term].mean()) for term in study.as_measured if term in ENERGIES)
        floor = max(facts.thermal_energy, 0.1 * all_terms, 1e-9 * abs(columns["energy"].mean()))
        return Quantity(values, floor, signed=True)
    if name == "energy" and facts.thermal_energy:  # beside which the ground state's is huge
        floor = max(facts.thermal_energy, 1e-6 * abs(values.mean()))
        return Quantity(values, floor, signed=True, has_offset=True)
    if name == "energy":  # which may be all gradient. Local terms can give it either sign
        floor = facts.gradient_weight * rounding_floor("grad_squared", l2_squared, facts)
        return Quantity(values, floor, signed=study.has_local_energy)
    return Quantity(values, rounding_floor(name, l2_squared, facts))


def _nearest(study: Study, name: str, columns: Table) -> Callable[[np.ndarray], np.ndarray]:
    """Return the function that turns the watchers' values into the best estimate that they give."""
    for passage in passages_behind(study, name):
        if is_irregular(Moments.of(irregularities(columns[f"{passage} watched"])), columns["step"][0]).any():
            return lambda views: views[:, 0]
    return extrapolated


def _watched(study: Study, name: str, quantity: Quantity, columns: Table) -> Iterator[tuple[Key, Quantity]]:
    """Yield the quantities of a first passage, or of what depends on one. A nested passage keeps a term in √k."""
    is_passage = name in passages(study.observables)
    nearest = _nearest(study, name, columns)
    limit = nearest(columns[f"{name} watched"])
    is_nested = is_passage and not study.observable_graphs[name].names.isdisjoint(watched_names(study))
    slowest = np.sqrt(2) if is_nested or nearest is not extrapolated else 2.0
    quantity = quantity._replace(limit=limit, slowest=slowest)
    yield Key(name), quantity
    yield Key(name, CONTINUOUS), quantity._replace(values=limit)
    if is_passage:
        views = columns[f"{name}_passed watched"]
        grain = 1.0 if study.equation.randomness.is_felt else 0.0
        share = Quantity(views[:, 0], grain=grain, slowest=slowest, limit=nearest(views), is_share=True)
        yield Key(f"{name}_passed"), share
        yield Key(f"{name}_passed", CONTINUOUS), share._replace(values=nearest(views))
        yield Key(f"{name}_passed", MARGIN), Quantity(study.time.end - quantity.values)


def state_quantities(study: Study, names: Sequence[str], facts: Facts, columns: Table) -> Quantities:
    """Return the final means of these names, as quantities to compare."""
    known = traits(study, facts.volume)
    quantities = dict[Key, Quantity]()
    for name in names:
        if name not in study.observables:
            quantities[Key(name)] = _built_in(study, name, facts, columns)
        elif f"{name} watched" in columns:
            quantities |= _watched(study, name, _observable(name, known[name], columns), columns)
        else:
            quantities[Key(name)] = _observable(name, known[name], columns)
        if f"{name} margin series" in columns:
            quantities[Key(name, MARGIN)] = Quantity(columns[f"{name} margin series"])
    return quantities


def deviation(squares: np.ndarray) -> np.ndarray:
    """Return values whose mean is σ, the root of the mean of these squares s. They are its tangent, (σ + s/σ) / 2."""
    root = np.sqrt(max(squares.mean(), 0))
    return (root + squares / root) / 2 if root else 0 * squares


def with_spreads(
    means: Quantities, further: Sequence[str], squares: Callable[[str], Sequence[np.ndarray]]
) -> Quantities:
    """Add to each mean its standard deviation over the paths, as a further quantity.

    `squares` gives each path's squared distance from a quantity's mean, and then that of its `limit`, if it has one.
    It gives nothing for a quantity that has no spread.
    """
    quantities = dict(means)
    for key, mean in means.items():
        if key.aspect != MEAN or mean.is_share:
            continue
        deviations = [deviation(squared) for squared in squares(key.name)]
        if not deviations:
            continue
        size = 0.0 if mean.has_offset else abs(mean.values.mean())
        quantities[Key(key.name, SPREAD)] = Quantity(
            deviations[0],
            floor=_FAINT_SPREAD * max(20 * mean.floor, size),
            grain=mean.grain,
            slowest=mean.slowest,
            limit=deviations[1] if len(deviations) > 1 else None,
        )
    # As with their means, a component is measured against the others.
    keys = [Key(name, SPREAD) for name in (*MEANS, *further) if name in AVERAGES]
    components = {key: quantities[key] for key in keys if key in quantities}
    floor = _FAINT_COMPONENT * max((spread.values.mean() for spread in components.values()), default=0)
    return quantities | {key: spread._replace(floor=max(floor, spread.floor)) for key, spread in components.items()}


def ensemble_quantities(study: Study, names: Sequence[str], facts: Facts, columns: Table) -> Quantities:
    """Return the final means, spreads and series of these names. A passage's series follows from its mean."""
    known = traits(study, facts.volume)

    def squares(name: str) -> list[np.ndarray]:
        views = columns.get(f"{name} watched")
        if views is not None:
            nearest = _nearest(study, name, columns)
            return [(views[:, 0] - views[:, 0].mean()) ** 2, nearest((views - nearest(views).mean()) ** 2)]
        if not known[name].of_state:
            return []
        return [(columns[name] - columns[name].mean()) ** 2]

    quantities = state_quantities(study, names, facts, columns)
    if study.equation.randomness.is_felt:
        quantities = with_spreads(quantities, study.as_measured, squares)
    for name in names:
        if known[name].of_state and not known[name].after_passage and f"{name} series" in columns:
            series = columns[f"{name} series"]
            margins = columns.get(f"{name} margin series")
            if margins is not None:
                series = np.transpose(list(map(_blurred, series.T, margins.T)))
            quantities[Key(name, SERIES)] = quantities[Key(name)]._replace(values=series)
    return quantities
