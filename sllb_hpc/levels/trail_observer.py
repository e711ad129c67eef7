"""Some observables can be evaluated at all steps of one call of a kernel, from the trail of means that it leaves.

That holds for formulas of the means of u on any mesh. A grain's means are its state, so there it holds for all.
"""

from collections.abc import Callable, Collection, Iterator
from typing import Self

import numpy as np

from sllb_hpc.engines.step import Trail
from sllb_hpc.expressions.graph import Evaluator, Node, node, substituted
from sllb_hpc.expressions.names import COMPONENTS
from sllb_hpc.lanes.layout import WIDTH, pack_count, zeros
from sllb_hpc.levels.level import Level
from sllb_hpc.levels.observer import Observer
from sllb_hpc.schema.observables import ENERGIES, MEANS, NETS, Observable, field_label, with_inputs
from sllb_hpc.schema.study import Study

type Values = dict[str, np.ndarray]  # by name, as (step, lane)
# This takes the values of a passage's condition or of an integrand, and returns min(τ, t) or the integral.
type Note = Callable[[str, np.ndarray], np.ndarray]

_TRAIL_BYTES = 2**20  # so that it stays in the cache
_AS_MEANS = {node(component): node(mean) for component, mean in zip(COMPONENTS, MEANS, strict=True)}


def _of_means(observable: Observable, root: Node, level: Level) -> Node | None:
    """Return an observable as a formula of the means, or None if it needs more of the state."""
    if not observable.is_spatial:
        return root
    is_one_mean = observable.kind != "value" and not observable.region and root in _AS_MEANS
    if level.space.size > 1 and not is_one_mean:
        return None
    formula = substituted(root, _AS_MEANS)
    return formula * float(level.integrals.sum()) if observable.kind == "integral" else formula


class TrailObserver:
    """This evaluates some quantities and observables after each of many steps."""

    def __init__(self, level: Level, observer: Observer, formulas: dict[str, Node], built_in: set[str]) -> None:
        self._level = level
        self._observer = observer
        self._of_state = built_in - {*MEANS}
        used = MEANS if self._of_state else [name for name in MEANS if name in built_in]
        self._means = list(used or MEANS[:1])

        def over_time(field: Callable[[np.ndarray], np.ndarray]) -> Callable[..., np.ndarray]:
            return lambda times, *_: field(np.ravel(times))[:, :1]

        symbols = {field_label(name): over_time(field) for name, field in level.symbol_fields().items()}
        tables = {**level.scope.tables, **symbols}
        self._evaluators = {name: Evaluator([root], tables) for name, root in formulas.items()}

    @classmethod
    def of(
        cls, level: Level, observer: Observer, study: Study, names: Collection[str], roots: dict[str, Node]
    ) -> Self | None:
        """Return the observer of these names, whose graphs are `roots`, or None if the means are not enough."""
        needed = with_inputs(roots, names)
        formulas = {}
        for name, observable in study.observables.items():
            if name in needed:
                formula = _of_means(observable, roots[name], level)
                if formula is None or not formula.names.isdisjoint(level.scope.axes):
                    return None
                formulas[name] = formula

        is_grain = level.space.size == 1
        same = dict(zip(NETS, MEANS, strict=True)) if is_grain else study.same_as_means
        nets = {net: node(mean) for net, mean in same.items() if net in needed and net in study.quantities}
        formulas = nets | formulas
        used = needed.union(*(formula.names for formula in formulas.values()))
        built_in = {name for name in study.quantities if name in used and name not in nets}
        if built_in - {*MEANS} and not is_grain:
            return None
        # An energy's kernels are those of one time, and of each lane's own disorder.
        has_energy = not built_in.isdisjoint(("energy", *ENERGIES))
        is_by_path = study.material and study.material_spec.is_redrawn and study.study.kind != "rare"
        if has_energy and (study.changing_keys or getattr(study, "heat", None) or is_by_path):
            return None
        return cls(level, observer, formulas, built_in)

    def new_trail(self, paths: int, most_steps: int) -> Trail:
        """Make room for the trail of so many paths, over up to so many steps."""
        packs = pack_count(paths)
        components = [MEANS.index(name) for name in self._means]
        steps = min(most_steps, max(1, _TRAIL_BYTES // (8 * WIDTH * packs * len(components))))
        return Trail(self._level.averaging, np.array(components), zeros(steps, packs, len(components)))

    def values(
        self, trail: Trail, times: np.ndarray, paths: np.ndarray, note: Note | None = None
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each name with its values at these times, which are those of the trail's first steps."""
        count = len(times)
        means = trail.means[:count]
        known: Values = {name: means[:, :, place].reshape(count, -1) for place, name in enumerate(self._means)}
        if self._of_state:  # of a grain, whose steps then pass for a larger batch
            states = means.reshape(-1, 1, 3, WIDTH)
            found = self._observer(self._of_state, states, times[-1], zeros(len(states)), paths)
            known |= {name: found[name].reshape(count, -1) for name in self._of_state}
        yield from known.items()
        shape = (count, means.shape[1] * WIDTH)
        for name, evaluator in self._evaluators.items():
            known[name] = np.broadcast_to(evaluator(t=times[:, None], **known)[0], shape)
            yield name, known[name]
            if note and name in (*self._observer.passages, *self._observer.time_integrals):
                known[name] = note(name, known[name])
