"""What the check compares, and the size against which a difference counts."""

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
from sllb_hpc.studies.watching import extrapolated, irregularities, is_irregular, passages_behind

MEAN = "mean"
SERIES = "series"
SPREAD = "spread"
MARGIN = "margin"
CONTINUOUS = "continuous"  # the mean of a first passage's estimate without the term in √k
_RAMP_SHARE = 3  # one in so many of the rarer outcome's paths
_FAINT_SPREAD = 1e-3  # of the values themselves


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
    at_a_bound = np.isclose(values[:, None], (0, *known[:2]), rtol=1e-12, atol=0).any(axis=1).mean() > 0.5
    all_agree = np.ptp(values) <= 1e-12 * np.abs(values).max() and not known.after_passage
    leap = known.unseen_leap(values.mean(), 0)
    if not (known.can_stall and (at_a_bound or all_agree)):
        return leap
    return known.reach if np.isfinite(known.reach) or all_agree else max(np.ptp(values), leap)


def _blurred(values: np.ndarray, margins: np.ndarray | None) -> np.ndarray:
    """Put a ramp between an event's 0 and 1, for the paths that are nearest to its border.

    Two levels disagree on few paths, which makes a noisy count. On the ramp every path shows how far they differ.
    """
    events = int(min(values.sum(), len(values) - values.sum()))
    if margins is None or events < _RAMP_SHARE or not np.isin(values, (0, 1)).all():
        return values
    reach = np.partition(np.abs(margins), events // _RAMP_SHARE)[events // _RAMP_SHARE]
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
        return Quantity(values, 0.05 * np.sqrt(l2_squared / facts.volume), signed=True)
    if name in ENERGIES:  # one that hardly counts beside the others need not be right by itself
        every = sum(abs(columns[each].mean()) for each in study.as_measured if each in ENERGIES)
        return Quantity(
            values, max(facts.thermal_energy, 0.1 * every, 1e-9 * abs(columns["energy"].mean())), signed=True
        )
    if name == "energy" and (thermal := facts.thermal_energy):  # beside which the ground state's is huge
        return Quantity(values, max(thermal, 1e-6 * abs(values.mean())), signed=True, has_offset=True)
    if name == "energy":  # which may be all gradient. Local terms can give it either sign
        return Quantity(
            values,
            facts.gradient_weight * rounding_floor("grad_squared", l2_squared, facts),
            study.has_local_energy,
        )
    return Quantity(values, rounding_floor(name, l2_squared, facts))


def _nearest(study: Study, name: str, columns: Table) -> Callable[[np.ndarray], np.ndarray]:
    """Return the function that turns the watchers' values into the best estimate that they give."""
    for each in passages_behind(study, name):
        if is_irregular(Moments.of(irregularities(columns[f"{each} watched"])), columns["step"][0]).any():
            return lambda views: views[:, 0]
    return extrapolated


def _watched(study: Study, name: str, quantity: Quantity, columns: Table) -> Iterator[tuple[Key, Quantity]]:
    """Yield the quantities of a first passage, or of what depends on one. A nested passage keeps a term in √k."""
    is_passage = name in passages(study.observables)
    nearest = _nearest(study, name, columns)
    limit = nearest(columns[f"{name} watched"])
    used = traits(study, 1.0).items() if is_passage else ()
    is_nested = any(each.after_passage and other in study.observable_graphs[name].names for other, each in used)
    quantity = quantity._replace(limit=limit, slowest=np.sqrt(2) if is_nested or nearest is not extrapolated else 2.0)
    yield from ((Key(name), quantity), (Key(name, CONTINUOUS), quantity._replace(values=limit)))
    if is_passage:
        views = columns[f"{name}_passed watched"]
        share = Quantity(
            views[:, 0], 0, False, 1.0 * study.equation.randomness.is_felt, quantity.slowest, nearest(views), True
        )
        yield Key(f"{name}_passed"), share
        yield Key(f"{name}_passed", CONTINUOUS), share._replace(values=nearest(views))
        yield Key(f"{name}_passed", MARGIN), Quantity(study.time.end - quantity.values)


def state_quantities(study: Study, names: Sequence[str], facts: Facts, columns: Table) -> Quantities:
    """Return the final means of these names, as quantities to compare."""
    known = traits(study, facts.volume)
    found = dict[Key, Quantity]()
    for name in names:
        if name not in study.observables:
            found[Key(name)] = _built_in(study, name, facts, columns)
        elif f"{name} watched" in columns:
            found |= _watched(study, name, _observable(name, known[name], columns), columns)
        else:
            found[Key(name)] = _observable(name, known[name], columns)
        if (margins := columns.get(f"{name} margin series")) is not None:
            found[Key(name, MARGIN)] = Quantity(margins)
    return found


def deviation(squares: np.ndarray) -> np.ndarray:
    """Return values whose mean is the square root of the mean of these squares."""
    root = np.sqrt(max(squares.mean(), 0))
    return (root + squares / root) / 2 if root else 0 * squares


def with_spreads(
    means: Quantities, further: Sequence[str], squares: Callable[[str], Sequence[np.ndarray]]
) -> Quantities:
    """Add to each mean its standard deviation over the paths, as a further quantity.

    `squares` gives each path's squared distance from a quantity's mean, and then that of its `limit`, if it has one.
    """
    found = dict(means)
    for key, mean in means.items():
        if key.aspect == MEAN and not mean.is_share and (parts := [deviation(part) for part in squares(key.name)]):
            floor = _FAINT_SPREAD * max(20 * mean.floor, abs(mean.values.mean()) * (not mean.has_offset))
            limit = parts[1] if parts[1:] else None
            found[Key(key.name, SPREAD)] = Quantity(parts[0], floor, False, mean.grain, mean.slowest, limit)
    # As with their means, a component is measured against the others.
    components = [key for name in (*MEANS, *further) if name in AVERAGES and (key := Key(name, SPREAD)) in found]
    floor = 0.05 * max((found[key].values.mean() for key in components), default=0)
    return found | {key: found[key]._replace(floor=max(floor, found[key].floor)) for key in components}


def ensemble_quantities(study: Study, names: Sequence[str], facts: Facts, columns: Table) -> Quantities:
    """Return the final means, spreads and series of these names. A passage's series follows from its mean."""
    known = traits(study, facts.volume)

    def squares(name: str) -> list[np.ndarray]:
        if (views := columns.get(f"{name} watched")) is not None:
            nearest = _nearest(study, name, columns)
            return [(views[:, 0] - views[:, 0].mean()) ** 2, nearest((views - nearest(views).mean()) ** 2)]
        return [(columns[name] - columns[name].mean()) ** 2] * known[name].of_state

    found = state_quantities(study, names, facts, columns)
    found = with_spreads(found, study.as_measured, squares) if study.equation.randomness.is_felt else found
    for name in names:
        if known[name].of_state and not known[name].after_passage and f"{name} series" in columns:
            series = columns[f"{name} series"]
            if (margins := columns.get(f"{name} margin series")) is not None:
                series = np.transpose(list(map(_blurred, series.T, margins.T)))
            found[Key(name, SERIES)] = found[Key(name)]._replace(values=series)
    return found
