"""The cheapest scheme, mesh and step that the check can try and find enough."""

from collections.abc import Iterator, Sequence

import numpy as np

from sllb_hpc.results.facts import Facts
from sllb_hpc.schema.study import Study
from sllb_hpc.studies.resolution.comparison import Choice, negated
from sllb_hpc.studies.resolution.quantities import SERIES, SPREAD
from sllb_hpc.studies.resolution.record import Record, Term
from sllb_hpc.studies.resolution.settings import Costs, Setting, most_paths, refines_mesh
from sllb_hpc.studies.resolution.verdict import Judgement, Outcome

type Judged = tuple[np.ndarray, Choice, Judgement]  # entries, and the trials that they are judged by

_WELL_WITHIN = 0.7  # of the tolerance


class Adviser:
    """This searches for the cheapest settings that would resolve a study, and tries them before it names them."""

    def __init__(
        self, study: Study, facts: Facts, record: Record, costs: Costs, budget: float, parts: Sequence[Judged]
    ) -> None:
        self._study = study
        self._is_uniform = facts.is_uniform
        self._record = record
        self._costs = costs
        self._most_paths = most_paths(study, facts)
        self._refines_mesh = refines_mesh(study, facts)
        self._budget = budget
        self._parts = sorted(parts, key=lambda part: part[1].paths)

    def _for_the_run(self, setting: Setting) -> Setting:
        return setting._replace(cells=self._study.mesh.parts) if self._is_uniform else setting

    def _candidates(self) -> Iterator[Setting]:
        """Yield the settings that are finer than the run's and that the study could take."""
        study = self._study
        tried = (setting for setting in self._record.used if not setting.own)
        run = 1 if self._is_uniform else study.mesh.parts, study.time.steps
        cells, steps = np.max([run, *(choice.reference[1:] for _, choice, _ in self._parts)], axis=0).tolist()
        # A first passage needs far shorter steps than the reference, which is extrapolated.
        further = [Setting(False, cells, steps * factor) for factor in (1, 4, 16)]
        further.insert(1, Setting(False, cells * (1 + self._refines_mesh), steps))
        for setting in dict.fromkeys([*sorted(tried, key=lambda each: self._costs.of_paths(each, 64)), *further]):
            changed = self._for_the_run(setting).applied(study)
            no_finer = changed.time.scheme == study.time.scheme and setting.cells <= run[0] and setting.steps <= run[1]
            if not no_finer and not any(changed.study.complaints(changed)):
                yield setting

    def _suffices(self, setting: Setting, part: Judged) -> tuple[bool, bool]:
        """Say whether a setting is enough for the final means, and whether it is for the series and spreads."""
        (entries, choice, judgement) = part
        record = self._record
        found = judgement.found
        is_mean = entries & judgement.is_mean
        paths = choice.paths

        def wanted(count: int) -> list[tuple[Setting, int]]:
            return [(each, count) for each in (setting, *(term.setting for term in choice.limit))]

        while record.work(wanted(paths)) > self._budget:
            if (paths := paths // 4) < 16:
                return False, False
        room = _WELL_WITHIN * judgement.allowed - found.unsettled
        while True:
            record.use(wanted(paths))
            error = record.combined([Term(1, setting, as_limit=False), *negated(choice.limit)], paths)
            distance = np.abs(error.mean)
            noise = 2 * np.hypot(error.stderr, found.grain * choice.paths / paths)
            means = distance + noise <= room
            may_pass = (distance + noise / 2 <= room)[is_mean].all()
            is_spent = 4 * paths > self._most_paths or record.work(wanted(4 * paths)) > self._budget
            if means[is_mean].all() or is_spent or not may_pass:
                break
            paths *= 4
        # What was found to be off must be shown to be right, and the rest must not be shown to be off.
        others = np.where(judgement.verdicts == "unresolved", distance + noise, distance - noise) <= judgement.allowed
        return means[is_mean].all(), others[entries & np.isin(found.aspects, (SERIES, SPREAD))].all()

    def advice(self) -> Outcome:
        """Return the first setting that is enough. Failing that, one that mends the final means will do."""
        partial: Outcome = {"advice": None}
        means_are_off = any(
            (entries & each.is_mean & (each.verdicts != "resolved")).any() for entries, _, each in self._parts
        )
        for setting in self._candidates():
            is_whole = True
            for part in self._parts:
                for_means, for_others = self._suffices(setting, part)
                if not for_means:
                    break
                is_whole &= bool(for_others)
            else:
                described = self._for_the_run(setting).described(self._study)
                if is_whole:
                    return {"advice": described}
                if means_are_off and not partial["advice"]:
                    partial = {"advice": described, "advice_is_partial": True}
        return partial
