"""Which trials to run: the one that removes most doubt for its work, until the answer is clear or the budget ends.

The search is a function of the stored trials alone. It raises Missing when it needs more, and starts again.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sllb_hpc.model.study import Study
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.experiment import Experiment, Facts, Targets
from sllb_hpc.studies.resolution.comparison import Choice, Comparison, compare, negated
from sllb_hpc.studies.resolution.record import Record, TooManyFailures
from sllb_hpc.studies.resolution.settings import MOST_PATHS, Costs, Setting, own_setting
from sllb_hpc.studies.resolution.verdict import TOLERANCE, judged, unknown

LEAST_BUDGET = 3.0
_SHARE_OF_RUN = 0.1
_SEARCH_SHARE = 0.9  # of the budget; the rest is for trying the advice
_GOAL = 0.01  # of a quantity's size, for each source of doubt


def default_budget(kind: type[Experiment], study: Study, facts: Facts, targets: Targets) -> float:
    costs = Costs(study, facts["base_cells"])
    work = sum(
        costs.of_paths(Setting(True, *resolution), stop - start)
        for start, stop in targets
        for resolution in kind.resolutions(study, start)
    )
    return max(LEAST_BUDGET, _SHARE_OF_RUN * work)


class Search:
    def __init__(self, kind: type[Experiment], study: Study, facts: Facts, tally: Tally, budget: float) -> None:
        self._kind, self._study, self._facts, self._tally, self._budget = kind, study, facts, tally, budget
        self._costs = Costs(study, facts["base_cells"])
        effort = kind.trial_effort(study)
        self._record = Record(tally, self._costs, effort, lambda columns: kind.headline(study, facts, columns))
        self._most_paths = min(MOST_PATHS, facts["given_paths"] or MOST_PATHS) if study.is_random else 1
        self._subject = kind.subject(study, tally, self._affordable_subject)

    def _first_paths(self, cells: int, steps: int) -> int:
        batched = self._costs.is_batched(Setting(True, cells, steps))
        return min(self._most_paths, (16 if self._study.mesh.dimension == 1 else 8) if batched else 4)

    def _affordable_subject(self, cells: int, steps: int) -> bool:
        return self._record.work([(Setting(True, cells, steps), self._first_paths(cells, steps))]) <= self._budget / 4

    def _start(self) -> Choice:
        """At the run's own resolution if that is cheap, but never on levels that cannot see the data."""
        facts, record, (cells, steps) = self._facts, self._record, self._subject.resolution
        own, paths = own_setting(self._study, cells, steps), self._first_paths(cells, steps)
        least_cells, least_steps = max(2 * facts["fewest_cells"], facts["resolving_cells"]), facts["resolving_steps"]
        # A material's mesh is part of its model, and is neither refined nor coarsened.
        least_cells, coarsest = (cells, cells) if self._study.material else (least_cells, max(4, least_cells))
        while not self._affordable_subject(own.cells, steps) and own.cells >= 2 * coarsest:
            own = own._replace(cells=own.cells // 2)
        reference = Setting(False, own.cells, 2 * steps if self._study.material else steps)
        while reference.cells < coarsest:
            reference = reference._replace(cells=2 * reference.cells)
        while reference.steps % 4 or reference.steps < least_steps:
            reference = reference._replace(steps=2 * reference.steps)
        choice = Choice(own, reference, paths, facts["fewest_cells"], stands_in=own.cells < cells)
        while record.work(choice.wanted) - record.work([(own, paths)]) > self._budget / 12:
            top = choice.reference
            may_lengthen = top.steps % 8 == 0 and top.steps >= 2 * max(16, least_steps)
            may_coarsen = top.cells >= 2 * coarsest
            if may_lengthen and (top.steps > 8 * top.cells or not may_coarsen):
                choice = replace(choice, reference=top._replace(steps=top.steps // 2))
            elif may_coarsen:
                choice = replace(choice, reference=top._replace(cells=top.cells // 2))
            else:
                break
        if record.work(choice.wanted) > self._budget / 2 and least_cells <= choice.reference.cells // 2:
            return replace(choice, reference=choice.reference._replace(cells=choice.reference.cells // 2))
        return choice

    def _with_control(self, choice: Choice, size: np.ndarray) -> Choice | None:
        """On the coarsest mesh at which the schemes differ as they do on the finer ones, if there is one."""
        record, paths = self._record, choice.paths
        direct = [(1.0, choice.own), (-1.0, choice.reference)]
        for mesh in reversed(choice.coarser_meshes(choice.reference)):
            control = (choice.own._replace(cells=mesh.cells), mesh)
            trial = replace(choice, control=control, control_paths=min(self._most_paths, 4 * paths))
            cheap, dear = (sum(self._costs.of_paths(s, 64) for s in pair) for pair in (control, (s for _, s in direct)))
            if 3 * cheap > dear or record.work(trial.wanted) > _SEARCH_SHARE * self._budget:
                break
            record.use((setting, paths) for setting in control)
            rest = record.combined([*direct, (-1, control[0]), (1, control[1])], paths).spread
            if (rest <= np.maximum(0.15 * record.combined(direct, paths).spread, _GOAL * size)).all():
                return trial
        return None

    def _refinements(self, choice: Choice, source: str, size: np.ndarray) -> Iterator[Choice | None]:
        top = choice.reference
        if source in ("cells", "steps"):
            yield replace(choice, reference=top._replace(**{source: 2 * getattr(top, source)}))
        elif source == "own":
            cells = min(2 * choice.own.cells, self._subject.resolution[0])
            yield replace(choice, own=choice.own._replace(cells=cells), stands_in=cells < self._subject.resolution[0])
        elif source == "control":
            for factor in (2, 1.5, 1.25):
                yield replace(choice, control_paths=min(self._most_paths, 8 * round(factor * choice.control_paths / 8)))
        else:
            yield None if choice.control else self._with_control(choice, size)
            paths = min(self._most_paths, 2 * choice.paths)
            yield replace(choice, paths=paths, control_paths=choice.control_paths and max(paths, choice.control_paths))

    def _next(self, choice: Choice, found: Comparison) -> Choice | None:
        tolerance = self._subject.tolerance
        error = np.abs(found.error + self._subject.offset)
        allowed = np.minimum(TOLERANCE * found.size, tolerance or np.inf)
        goal = allowed * _GOAL / TOLERANCE
        open_question = (error + found.doubt > allowed) | (found.unsettled > 2 * goal)
        # A large error is wanted to a twentieth of itself, and the reference well enough to give advice.
        goals = dict.fromkeys(("cells", "steps"), goal)
        eagerness = 4 if self._record.work() < LEAST_BUDGET / 10 else 1  # sharper figures, while they are cheap
        shares = {
            source: np.max(eagerness * open_question * doubt / goals.get(source, np.maximum(goal, error / 20)))
            for source, doubt in found.sources.items()
        }
        spent, gains = self._record.work(), {}
        for source in (source for source in shares if shares[source] > 1):
            for refined in self._refinements(choice, source, found.size):
                work = self._record.work(refined.wanted) if refined and refined != choice else np.inf
                if work <= _SEARCH_SHARE * self._budget:
                    gains[refined] = shares[source] ** 2 / max(work - spent, 1e-6)
                    break
        return max(gains, key=gains.__getitem__, default=None)

    def _advice(self, choice: Choice, found: Comparison) -> Setting | None:
        """The cheapest setting that is well within the tolerance, among those that the study could take."""
        record, paths, top = self._record, choice.paths, choice.reference
        cells, steps = self._subject.resolution
        tried = sorted((s for s in record.used if not s.own), key=lambda s: self._costs.of_paths(s, 64))
        for setting in (*tried, Setting(False, max(cells, top.cells), max(steps, top.steps))):
            changed = setting.applied(self._study)
            no_finer = (
                changed.time.scheme == self._study.time.scheme and setting.cells <= cells and setting.steps <= steps
            )
            if no_finer or any(changed.study.complaints(changed)):
                continue
            if record.work([(setting, paths)]) > self._budget:
                continue
            record.use([(setting, paths)])
            error = record.combined([(1, setting), *negated(found.limit)], paths)
            if (np.abs(error.mean) + 2 * error.stderr + found.unsettled <= 0.7 * TOLERANCE * found.size).all():
                return setting
        return None

    def _found(self) -> dict[str, Any]:
        choice = self._start()
        if (needed := self._record.work(choice.wanted)) > self._budget:
            return unknown("even its first trials cost more than its budget", needed=needed)
        while True:
            self._record.use(choice.wanted)
            found = compare(self._record, choice)
            if not (refined := self._next(choice, found)):
                break
            choice = refined
        outcome = judged(found, self._subject)
        if outcome["verdict"] == "resolved":
            advice: Setting | None = Setting(True, *self._subject.finest)
        else:
            advice = None if self._subject.tolerance else self._advice(choice, found)
        return outcome | {
            "advice": advice and advice.described(self._study),
            "reference": choice.reference.described(self._study),
            "paths": max(choice.paths, choice.control_paths),
        }

    def outcome(self) -> dict[str, Any]:
        """The summary's `resolution`."""
        try:
            found = self._found()
        except TooManyFailures:
            found = unknown("most of its paths failed")
        if self._study.time.traits.smooth:
            found["note"] = (
                "The regularised scheme can be compared only with itself, so an error that all its resolutions "
                "share would go unseen."
            )
        return found | {"work": self._record.work(), "budget": self._budget} | self._subject.notes
