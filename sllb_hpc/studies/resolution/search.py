"""Which trials to run: the one that removes most doubt for its work, until the answer is clear or the budget ends.

The search is a function of the stored trials alone. It raises Missing when it needs more, and starts again.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sllb_hpc.levels.features import stepped_features
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.feature import Feature
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.plan import Plan, Targets
from sllb_hpc.studies.resolution.advice import Adviser
from sllb_hpc.studies.resolution.check import Check
from sllb_hpc.studies.resolution.comparison import Choice, compare, negated, run_less_limit
from sllb_hpc.studies.resolution.quantities import MARGIN, SERIES, SPREAD
from sllb_hpc.studies.resolution.record import Record, TooManyFailures
from sllb_hpc.studies.resolution.settings import Costs, Setting, most_paths
from sllb_hpc.studies.resolution.start import first_choice, out_of_reach, own_reference_note
from sllb_hpc.studies.resolution.verdict import TOLERANCE, Judgement, Outcome, judged, unknown

LEAST_BUDGET = 3.0
_FOR_OWN_SCHEME = 4  # times as much, since it takes its paths one by one
_SHARE_OF_RUN = 0.1
_TRIALS_AT_LEAST = 8
_MOST_FOR_FEW_PATHS = 100.0
_SEARCH_SHARE = 0.9  # of the budget; the rest is for trying the advice
_FIRST_SHARE = 0.6  # for the user's own observables, before the built-in quantities have their turn
_GOAL = 0.01  # of a quantity's size, for each source of doubt
_EAGEREST = 5  # for more paths, so that an event which none has had does not take the whole budget

type RegionSpec = tuple[np.ndarray, Choice]  # entries, and the trials that they are judged by


def default_budget(plan: Plan, facts: Facts, targets: Targets) -> float:
    least = LEAST_BUDGET * (_FOR_OWN_SCHEME if plan.study.first_scheme in plan.study.as_registered else 1)
    costs = Costs(plan.study, facts.base_cells)
    study = plan.study
    if study.equation.further_work(study.mesh, 1):  # which is not done in every step, and so needs the check most
        one_trial = costs.of_paths(Setting(True, study.mesh.parts, study.time.steps), 1)
        least = max(least, min(_TRIALS_AT_LEAST * one_trial, _MOST_FOR_FEW_PATHS))
    return plan.check_effort * max(least, _SHARE_OF_RUN * costs.of_run(plan, targets))


def _dependents(study: Study, reasons: dict[str, str]) -> dict[str, str]:
    """Extend the reasons for some observables to those that use them."""
    found = dict(reasons)
    for name, root in study.observable_graphs.items():
        for used in sorted(root.names & found.keys()):
            found.setdefault(name, found[used])
    return found | {f"{name}_passed": reason for name, reason in found.items()}


class Search:
    """This chooses the trials of a resolution check one after another, and gives the check's outcome."""

    def __init__(self, check: Check, tally: Tally, budget: float) -> None:
        study, facts = self._study, self._facts = check.study, check.facts
        self._check = check
        self._costs = check.costs
        self._budget = budget
        self._record = Record(tally, check.costs, check.effort, check.quantities)
        self._most_paths = most_paths(study, facts)
        self._subject = check.subject(tally, self._affordable_subject)
        self._asked = [*study.observables, *(f"{name}_passed" for name in study.observables)]

    def _first_paths(self, cells: int, steps: int) -> int:
        batched = self._costs.is_batched(Setting(True, cells, steps))
        return min(self._most_paths, (16 if self._study.mesh.dimension == 1 else 8) if batched else 4)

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
        direct = run_less_limit(choice.own, choice.reference)
        for mesh in reversed(choice.coarser_meshes(choice.reference)):
            control = (choice.own._replace(cells=mesh.cells), mesh)
            trial = replace(choice, control=control, control_paths=min(self._most_paths, 4 * paths))
            cheap, dear = (
                sum(self._costs.of_paths(s, 64) for s in pair) for pair in (control, (choice.own, choice.reference))
            )
            if 3 * cheap > dear or record.work(trial.wanted) > _SEARCH_SHARE * self._budget:
                break
            record.use((setting, paths) for setting in control)
            rest = record.combined([*direct, *negated(run_less_limit(*control))], paths).spread
            if (rest <= np.maximum(0.15 * record.combined(direct, paths).spread, _GOAL * size)).all():
                return trial
        return None

    def _refinements(self, choice: Choice, source: str, share: float, size: np.ndarray) -> Iterator[Choice | None]:
        top = choice.reference
        if source == "steps" and choice.dearer_steps:
            finer = top._replace(steps=2 * top.steps)
            yield replace(choice, own=finer, reference=finer) if finer.steps <= choice.dearer_steps else None
        elif source in ("cells", "steps"):
            yield replace(choice, reference=top._replace(**{source: 2 * getattr(top, source)}))
        elif source == "own":
            cells = min(2 * choice.own.cells, self._subject.resolution[0])
            yield replace(choice, own=choice.own._replace(cells=cells), stands_in=cells < self._subject.resolution[0])
        elif source == "control":
            for factor in (2, 1.5, 1.25):
                yield replace(choice, control_paths=min(self._most_paths, 8 * round(factor * choice.control_paths / 8)))
        else:
            yield None if choice.control else self._with_control(choice, size)
            for paths in (min(self._most_paths, factor * choice.paths) for factor in ((4, 2) if share > 3 else (2,))):
                yield replace(
                    choice, paths=paths, control_paths=choice.control_paths and max(paths, choice.control_paths)
                )

    def _next(self, choice: Choice, judgement: Judgement, entries: np.ndarray, most_work: float) -> Choice | None:
        """Return the refinement that removes most doubt from these entries for its work, if any is needed."""
        found = judgement.found
        error = np.abs(judgement.error)
        allowed = np.minimum(judgement.allowed, self._subject.tolerance or np.inf)
        if self._subject.tolerance:  # which is all that counts for what is rare
            allowed = np.where(judgement.lacks_events, self._subject.tolerance, allowed)
        goal = allowed * _GOAL / TOLERANCE
        entries = entries & ((error + found.doubt > allowed) | (found.unsettled > 2 * goal))
        # Near the tolerance it takes more to decide.
        goal = np.where(judgement.verdicts == "unknown", np.clip(np.abs(allowed - error) / 4, goal / 3, goal), goal)
        eagerness = 4 if self._record.work() < LEAST_BUDGET / 10 else 1  # sharper figures, while they are cheap
        spent = self._record.work()
        gains = {}
        # Where values jump, what the ladder of steps leaves in doubt may be only its noise.
        noisy = found.sources["steps"] * found.needs_paths
        moved = {"steps": found.sources["steps"] - noisy, "paths": np.maximum(found.sources["paths"], noisy)}
        for source, doubt in (found.sources | moved).items():
            # A large error is wanted to a twentieth of itself, and the reference well enough to give advice.
            shares = eagerness * doubt / (goal if source in ("cells", "steps") else np.maximum(goal, error / 20))
            shares = np.where(judgement.lacks_events, _EAGEREST * (source == "paths"), shares)
            if not (share := np.max(shares[entries], initial=0)) > 1:
                continue
            for refined in self._refinements(choice, source, share, np.where(entries, found.size, np.inf)):
                work = self._record.work(refined.wanted) if refined and refined != choice else np.inf
                if work <= most_work:
                    gains[refined] = min(share, 1e100) ** 2 / max(work - spent, 1e-6)
                    break
        return max(gains, key=gains.__getitem__, default=None)

    def _refined(self, choice: Choice, entries: np.ndarray, share: float, *, sharpen: bool) -> Choice:
        """Refine for verdicts on the means first, then on series and spreads, and last for sharper figures."""
        while True:
            judgement = self._judgement(choice)
            undecided = entries & (judgement.verdicts == "unknown")
            means = entries & judgement.is_mean
            names = judgement.found.names
            aspects = judgement.found.aspects
            is_off = np.isin(names, names[(judgement.verdicts == "unresolved") & (aspects != MARGIN)])
            tiers = [undecided & means, undecided & ~is_off & np.isin(aspects, (SERIES, SPREAD))]
            found = (self._next(choice, judgement, tier, share * self._budget) for tier in [*tiers, *[means] * sharpen])
            if not (refined := next(filter(None, found), None)):
                return choice
            choice = refined

    def _parts(self, start: Choice, unseen: dict[str, str]) -> list[RegionSpec]:
        """Refine observables and built-in quantities apart: one may need many paths, and the other fine meshes."""
        names = self._judgement(start).found.names
        asked = np.isin(names, self._asked) & ~np.isin(names, list(unseen))
        rest = ~np.isin(names, self._asked)
        for_asked = self._refined(start, asked, _FIRST_SHARE, sharpen=False)
        firsts = (asked, for_asked), (rest, self._refined(start, rest, _SEARCH_SHARE, sharpen=False))
        parts = [(entries, self._refined(choice, entries, _SEARCH_SHARE, sharpen=True)) for entries, choice in firsts]
        return [part for part in parts if part[0].any()] or parts

    def _too_dear(self, features: list[Feature], needed: float) -> Outcome:
        reason = "even its first trials cost more than its budget"
        (cells, steps) = self._subject.finest
        if features and self._record.work(self._start([]).wanted) < needed:
            hardest = max(features, key=lambda each: each.resolving / (cells if each.setting == "cells" else steps))
            seen = hardest.missing if hardest.is_missed(cells, steps) else hardest.description
            reason = f"{seen}, and trials that resolve it cost more than the check's budget"
        return unknown(reason, needed=needed)

    def _unseen(self, features: list[Feature]) -> tuple[Choice, dict[str, str]]:
        """Return the first trials, and the observables whose features they leave out, each with the reason."""
        study = self._study
        data = [each for each in features if not each.observable]
        own = [each for each in features if each.observable]
        reasons = {}
        for feature in sorted(own, key=lambda each: each.resolving):
            start = self._start([*data, feature])
            if not study.equation.has_mesh_limit and feature.is_missed(study.mesh.parts, np.inf):
                reasons[str(feature.observable)] = feature.missing
            elif start == self._start(data) or self._record.work(start.wanted) <= self._budget / 2:
                data.append(feature)
            else:
                reasons[str(feature.observable)] = self._too_dear([feature], np.inf)["reason"]
        return self._start(data), _dependents(study, reasons)

    def _found(self) -> Outcome:
        features = stepped_features(self._study, self._facts)
        if outcome := out_of_reach(self._study, self._facts, features):
            return outcome
        start, unseen = self._unseen(features)
        if (needed := self._record.work(start.wanted)) > self._budget:
            return self._too_dear([each for each in features if not each.observable], needed)
        parts = self._parts(start, unseen)
        found = self._judgement(parts[0][1]).found.updated(self._judgement(parts[-1][1]).found, parts[-1][0])
        paths = {name: choice.paths for entries, choice in parts for name in found.names[entries]}
        times = self._check.checked_times.tolist()
        outcome = judged(Judgement(found, self._subject), times, paths, unseen)
        advice: Outcome = {"advice": None}
        if outcome["verdict"] == "resolved":
            advice["advice"] = Setting(True, *self._subject.finest).described(self._study)
        elif not (self._subject.tolerance or unseen or start.dearer_steps):
            judgements = [(entries, choice, self._judgement(choice)) for entries, choice in parts]
            advice = Adviser(self._study, self._facts, self._record, self._costs, self._budget, judgements).advice()
        outcome |= advice
        return outcome | {
            "covers": outcome["covers"] + ", on this mesh" * (not self._study.equation.has_mesh_limit),
            "asked": [name for name in outcome["quantities"] if name in self._asked],
            "reference": parts[-1][1].reference.described(self._study),
            "paths": max(max(choice.paths, choice.control_paths) for _, choice in parts),
        }

    def outcome(self) -> Outcome:
        """Run the search, and return the summary's `resolution`."""
        try:
            found = self._found()
        except TooManyFailures:
            found = unknown("most of its paths failed")
        found |= own_reference_note(self._study)
        return found | {"work": self._record.work(), "budget": self._budget} | self._subject.notes
