"""The search runs the trial that removes most doubt for its work, until the answer is clear or the budget ends.

It is a function of the stored trials alone. It raises Missing when it needs more, and then starts again.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sllb_hpc.levels.features import stepped_features
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.feature import Feature
from sllb_hpc.results.verdicts import TOLERANCE
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.plan import Plan, Targets
from sllb_hpc.studies.resolution.advice import Adviser, JudgedGroup
from sllb_hpc.studies.resolution.cell_verdict import with_cells
from sllb_hpc.studies.resolution.cells import CellCheck
from sllb_hpc.studies.resolution.check import Check
from sllb_hpc.studies.resolution.comparison import Choice, Comparison, compare, negated, run_less_limit
from sllb_hpc.studies.resolution.quantities import MARGIN, SERIES, SPREAD
from sllb_hpc.studies.resolution.record import Record, TooManyFailures
from sllb_hpc.studies.resolution.settings import COMPARED_PATHS, Costs, Setting, most_paths
from sllb_hpc.studies.resolution.start import first_choice, out_of_reach, own_reference_note
from sllb_hpc.studies.resolution.verdict import Judgement, Outcome, judged, unknown

LEAST_BUDGET = 3.0  # like all work, in the seconds of `Costs`
_FOR_OWN_SCHEME = 4  # times as much, since it takes its paths one by one
_SHARE_OF_RUN = 0.1
_TRIALS_AT_LEAST = 8
_MOST_FOR_FEW_PATHS = 100.0  # the most that is granted for the sake of those trials
_SEARCH_SHARE = 0.9  # of the budget; the rest is for trying the advice
_FIRST_SHARE = 0.6  # for the user's own observables, before the built-in quantities have their turn
_GOAL = 0.01  # of a quantity's size, for each source of doubt
_EAGEREST = 5  # for more paths, so that an event which none has had does not take the whole budget
_CONTROL_LEAVES = 0.15  # of the difference's spread, at most, for a control variate to be of use


class _Group(NamedTuple):
    """Some entries of the comparison are refined together, and so have the same choice of trials."""

    entries: np.ndarray  # a mask
    choice: Choice


def default_budget(plan: Plan, facts: Facts, targets: Targets) -> float:
    """Return the work that a check may take: a share of the run's, but enough for its first trials."""
    study = plan.study
    costs = Costs(study, facts.base_cells)
    least = LEAST_BUDGET
    if study.first_scheme in study.as_registered:
        least *= _FOR_OWN_SCHEME
    if study.equation.further_work(study.mesh, 1):  # which is not done in every step, and so needs the check most
        one_trial = costs.of_paths(Setting(True, study.mesh.parts, study.time.steps), 1)
        if study.material and study.material.fixed_length:  # whose steps are longer, while smaller cells cost as much
            one_trial *= 2
        least = max(least, min(_TRIALS_AT_LEAST * one_trial, _MOST_FOR_FEW_PATHS))
    return plan.check_effort * max(least, _SHARE_OF_RUN * costs.of_run(plan, targets))


def _dependents(study: Study, reasons: dict[str, str]) -> dict[str, str]:
    """Extend the reasons for some observables to those that use them."""
    extended = dict(reasons)
    for name, root in study.observable_graphs.items():
        for used in sorted(root.names & extended.keys()):
            extended.setdefault(name, extended[used])
    return extended | {f"{name}_passed": reason for name, reason in extended.items()}


class Search:
    """This chooses the trials of a resolution check one after another, and gives the check's outcome."""

    def __init__(self, check: Check, tally: Tally, budget: float) -> None:
        study = check.study
        self._study = study
        self._facts = check.facts
        self._check = check
        self._costs = check.costs
        self._budget = budget
        self._record = Record(tally, check.costs, check.effort, check.quantities)
        self._features = stepped_features(study, check.facts)
        self._cells = None if study.equation.has_mesh_limit else CellCheck(check, tally, budget, self._features)
        self._most_paths = most_paths(study, check.facts)
        self._subject = check.subject(tally, self._affordable_subject)
        self._asked = [*study.observables, *(f"{name}_passed" for name in study.observables)]

    def _first_paths(self, cells: int, steps: int) -> int:
        if not self._costs.is_batched(Setting(True, cells, steps)):
            return min(self._most_paths, 4)
        return min(self._most_paths, 16 if self._study.mesh.dimension == 1 else 8)

    def _affordable_subject(self, cells: int, steps: int) -> bool:
        return self._record.work([(Setting(True, cells, steps), self._first_paths(cells, steps))]) <= self._budget / 4

    def _start(self, features: list[Feature]) -> Choice:
        run = Setting(True, *self._subject.resolution)
        paths = self._first_paths(*self._subject.resolution)
        return first_choice(self._study, self._facts, features, run, paths, self._record, self._budget)

    def _judgement(self, choice: Choice) -> Judgement:
        self._record.use(choice.wanted)
        return Judgement(compare(self._record, choice, self._subject.shares), self._subject)

    def _with_control(self, choice: Choice, size: np.ndarray) -> Choice | None:
        """Add a control variate on the coarsest mesh where the schemes differ as on finer ones, if there is one."""
        record = self._record
        paths = choice.paths

        def cost(*settings: Setting) -> float:
            return sum(self._costs.of_paths(setting, COMPARED_PATHS) for setting in settings)

        direct = run_less_limit(choice.run, choice.reference)
        for coarse in reversed(choice.coarser_meshes(choice.reference)):
            control = (choice.run._replace(cells=coarse.cells), coarse)
            controlled = replace(choice, control=control, control_paths=min(self._most_paths, 4 * paths))
            saves_little = 3 * cost(*control) > cost(choice.run, choice.reference)
            if saves_little or record.work(controlled.wanted) > _SEARCH_SHARE * self._budget:
                break
            record.use((setting, paths) for setting in control)
            spread_with = record.combined([*direct, *negated(run_less_limit(*control))], paths).spread
            spread_without = record.combined(direct, paths).spread
            if (spread_with <= np.maximum(_CONTROL_LEAVES * spread_without, _GOAL * size)).all():
                return controlled
        return None

    def _refinements(self, choice: Choice, source: str, excess: float, size: np.ndarray) -> Iterator[Choice]:
        """Yield the choices that lessen one source of doubt, which is `excess` times its goal. The best is first."""
        reference = choice.reference
        if source == "cells":
            yield replace(choice, reference=reference._replace(cells=2 * reference.cells))
        elif source == "steps":
            finer = reference._replace(steps=2 * reference.steps)
            if not choice.dearer_steps:
                yield replace(choice, reference=finer)
            elif finer.steps <= choice.dearer_steps:
                yield replace(choice, run=finer, reference=finer)
        elif source == "run_mesh":
            run_cells, _ = self._subject.resolution
            cells = min(2 * choice.run.cells, run_cells)
            yield replace(choice, run=choice.run._replace(cells=cells), stands_in=cells < run_cells)
        elif source == "control":
            for factor in (2, 1.5, 1.25):
                whole_packs = 8 * round(factor * choice.control_paths / 8)
                yield replace(choice, control_paths=min(self._most_paths, whole_packs))
        else:
            yield from self._less_noise(choice, excess, size)

    def _less_noise(self, choice: Choice, excess: float, size: np.ndarray) -> Iterator[Choice]:
        if not choice.control:
            controlled = self._with_control(choice, size)
            if controlled:
                yield controlled
        factors = (4, 2) if excess > 3 else (2,)
        for factor in factors:
            paths = min(self._most_paths, factor * choice.paths)
            control_paths = max(paths, choice.control_paths) if choice.control_paths else 0
            yield replace(choice, paths=paths, control_paths=control_paths)

    def _excesses(self, judgement: Judgement, entries: np.ndarray) -> tuple[dict[str, float], np.ndarray]:
        """Return how many times its goal each source of doubt is at worst, and the entries that are still open."""
        comparison = judgement.comparison
        tolerance = self._subject.tolerance
        error = np.abs(judgement.error)
        allowed = np.minimum(judgement.allowed, tolerance or np.inf)
        if tolerance:  # which is all that counts for what is rare
            allowed = np.where(judgement.lacks_events, tolerance, allowed)
        goal = allowed * _GOAL / TOLERANCE
        is_open = entries & ((error + comparison.doubt > allowed) | (comparison.unsettled > 2 * goal))
        # Near the tolerance it takes more to decide.
        goal = np.where(judgement.verdicts == "unknown", np.clip(np.abs(allowed - error) / 4, goal / 3, goal), goal)
        eagerness = 4 if self._record.work() < LEAST_BUDGET / 10 else 1  # sharper figures, while they are cheap

        # Where values jump, what the ladder of steps leaves in doubt may be only its noise.
        doubts = dict(comparison.sources)
        noise_of_steps = doubts["steps"] * comparison.needs_paths
        doubts["steps"] = doubts["steps"] - noise_of_steps
        doubts["paths"] = np.maximum(doubts["paths"], noise_of_steps)

        excesses = {}
        for source, doubt in doubts.items():
            # A large error is wanted to a twentieth of itself, and the reference well enough to give advice.
            source_goal = goal if source in ("cells", "steps") else np.maximum(goal, error / 20)
            if_few_events = _EAGEREST if source == "paths" else 0
            excess = np.where(judgement.lacks_events, if_few_events, eagerness * doubt / source_goal)
            excesses[source] = np.max(excess[is_open], initial=0)
        return excesses, is_open

    def _next(self, choice: Choice, judgement: Judgement, entries: np.ndarray, most_work: float) -> Choice | None:
        """Return the refinement that removes most doubt from these entries for its work, if any is needed."""
        excesses, is_open = self._excesses(judgement, entries)
        size = np.where(is_open, judgement.comparison.size, np.inf)
        spent = self._record.work()
        gains = {}
        for source, excess in excesses.items():
            if not excess > 1:
                continue
            for refined in self._refinements(choice, source, excess, size):
                work = self._record.work(refined.wanted) if refined != choice else np.inf
                if work <= most_work:
                    gains[refined] = min(excess, 1e100) ** 2 / max(work - spent, 1e-6)  # the limits keep it finite
                    break
        return max(gains, key=lambda refined: gains[refined], default=None)

    def _refined(self, choice: Choice, entries: np.ndarray, budget_share: float, *, sharpen: bool) -> Choice:
        """Refine for verdicts on the means first, then on series and spreads, and last for sharper figures."""
        while True:
            judgement = self._judgement(choice)
            names = judgement.comparison.names
            aspects = judgement.comparison.aspects
            undecided = entries & (judgement.verdicts == "unknown")
            means = entries & judgement.is_mean
            is_off = np.isin(names, names[(judgement.verdicts == "unresolved") & (aspects != MARGIN)])
            priorities = [undecided & means, undecided & ~is_off & np.isin(aspects, (SERIES, SPREAD))]
            if sharpen:
                priorities.append(means)
            for urgent in priorities:
                if refined := self._next(choice, judgement, urgent, budget_share * self._budget):
                    choice = refined
                    break
            else:
                return choice

    def _groups(self, start: Choice, unseen: dict[str, str]) -> list[_Group]:
        """Refine observables and built-in quantities apart: one may need many paths, and the other fine meshes."""
        names = self._judgement(start).comparison.names
        asked = np.isin(names, self._asked) & ~np.isin(names, list(unseen))
        built_in = ~np.isin(names, self._asked)
        for_asked = self._refined(start, asked, _FIRST_SHARE, sharpen=False)
        for_built_in = self._refined(start, built_in, _SEARCH_SHARE, sharpen=False)
        groups = [
            _Group(asked, self._refined(for_asked, asked, _SEARCH_SHARE, sharpen=True)),
            _Group(built_in, self._refined(for_built_in, built_in, _SEARCH_SHARE, sharpen=True)),
        ]
        return [group for group in groups if group.entries.any()] or groups

    def _too_dear(self, features: list[Feature], needed: float) -> Outcome:
        """Return the outcome where the first trials cost too much, and name the feature that makes them so."""
        reason = "even its first trials cost more than its budget"
        cells, steps = self._subject.finest
        if features and self._record.work(self._start([]).wanted) < needed:
            hardest = max(
                features, key=lambda feature: feature.resolving / (cells if feature.setting == "cells" else steps)
            )
            seen = hardest.missing if hardest.is_missed(cells, steps) else hardest.description
            reason = f"{seen}, and trials that resolve it cost more than the check's budget"
        return unknown(reason, needed=needed) if np.isfinite(needed) else unknown(reason, can_go_on=False)

    def _unseen(self, features: list[Feature]) -> tuple[Choice, dict[str, str]]:
        """Return the first trials, and the observables whose features they leave out, each with the reason."""
        study = self._study
        resolved = [feature for feature in features if not feature.observable]  # those of the data always must be
        of_observables = [feature for feature in features if feature.observable]
        reasons = {}
        for feature in sorted(of_observables, key=lambda feature: feature.resolving):
            start = self._start([*resolved, feature])
            if not study.equation.has_mesh_limit and feature.is_missed(study.mesh.parts, np.inf):
                reasons[str(feature.observable)] = feature.missing
            elif start == self._start(resolved) or self._record.work(start.wanted) <= self._budget / 2:
                resolved.append(feature)
            else:
                reasons[str(feature.observable)] = self._too_dear([feature], np.inf)["reason"]
        return self._start(resolved), _dependents(study, reasons)

    def _advice(self, groups: list[_Group]) -> Outcome:
        judged_groups = [JudgedGroup(entries, choice, self._judgement(choice)) for entries, choice in groups]
        return Adviser(self._study, self._facts, self._record, self._costs, self._budget, judged_groups).advice()

    def _joined(self, groups: list[_Group]) -> Comparison:
        """Take every entry from the trials of its group. There are at most two groups."""
        first = self._judgement(groups[0].choice).comparison
        last = self._judgement(groups[-1].choice).comparison
        return first.updated(last, groups[-1].entries)

    def _verdict(self, comparison: Comparison, groups: list[_Group], unseen: dict[str, str]) -> Outcome:
        paths = {name: choice.paths for entries, choice in groups for name in comparison.names[entries]}
        return judged(Judgement(comparison, self._subject), self._check.checked_times.tolist(), paths, unseen)

    def _search(self) -> Outcome:
        study = self._study
        features = self._features
        hidden = out_of_reach(study, self._facts, features)
        if hidden and not (self._cells and self._cells.can_refine):
            return hidden
        start, unseen = self._unseen(features)
        needed = self._record.work(start.wanted)
        if needed > self._budget:
            return self._too_dear([feature for feature in features if not feature.observable], needed)

        groups = self._groups(start, unseen)
        comparison = self._joined(groups)
        outcome = self._verdict(comparison, groups, unseen)
        if outcome["verdict"] == "resolved":
            advice: Outcome = {"advice": Setting(True, *self._subject.finest).described(study)}
        elif self._subject.tolerance or unseen or start.dearer_steps:
            advice = {"advice": None}
        else:
            advice = self._advice(groups)

        refinement = self._cells.refined(comparison, self._subject) if self._cells else None
        if hidden and not refinement:
            return hidden
        if self._cells and not refinement:
            refinement = self._cells.by_texture(comparison)
        if refinement:
            is_step_enough = outcome["verdict"] == "resolved"
            outcome = self._verdict(refinement.comparison, groups, unseen) | {"cells": refinement.outcome}
            if is_step_enough and outcome["verdict"] != "resolved":
                advice = {"advice": None} | ({"cause": "cells"} if outcome["verdict"] == "unresolved" else {})
        return (
            outcome
            | advice
            | {
                "asked": [name for name in outcome["quantities"] if name in self._asked],
                "reference": groups[-1].choice.reference.described(study),
                "paths": max(max(choice.paths, choice.control_paths) for _, choice in groups),
            }
        )

    def outcome(self) -> Outcome:
        """Run the search, and return the summary's `resolution`."""
        try:
            outcome = self._search()
        except TooManyFailures:
            outcome = unknown("most of its paths failed", can_go_on=False)
        if self._cells:
            cells = outcome.get("cells", {}) | self._cells.by_nudge() | self._cells.by_heat()
            cells["work"] = self._cells.record.work()
            outcome = with_cells(outcome, self._study, self._facts, cells)
        outcome |= own_reference_note(self._study)
        return outcome | {"work": self._record.work(), "budget": self._budget} | self._subject.notes
