"""The advice is the cheapest scheme, mesh and step that the check can try and find enough."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sllb_hpc.results.facts import Facts
from sllb_hpc.schema.study import Study
from sllb_hpc.studies.resolution.comparison import Choice, negated
from sllb_hpc.studies.resolution.quantities import SERIES, SPREAD
from sllb_hpc.studies.resolution.record import Record, Term
from sllb_hpc.studies.resolution.settings import COMPARED_PATHS, Costs, Setting, most_paths, refines_mesh
from sllb_hpc.studies.resolution.verdict import Judgement, Outcome

_WELL_WITHIN = 0.7  # of the tolerance
_FEWEST_PATHS = 16  # with which a setting is tried


class JudgedGroup(NamedTuple):
    """Some entries of the comparison are judged together, by the same choice of trials."""

    entries: np.ndarray  # a mask
    choice: Choice
    judgement: Judgement

    @property
    def has_doubtful_mean(self) -> bool:
        return bool((self.entries & self.judgement.is_mean & (self.judgement.verdicts != "resolved")).any())


class Adviser:
    """This searches for the cheapest settings that would resolve a study, and tries them before it names them."""

    def __init__(
        self, study: Study, facts: Facts, record: Record, costs: Costs, budget: float, groups: Sequence[JudgedGroup]
    ) -> None:
        self._study = study
        self._is_uniform = facts.is_uniform
        self._record = record
        self._costs = costs
        self._most_paths = most_paths(study, facts)
        self._refines_mesh = refines_mesh(study, facts)
        self._budget = budget
        self._groups = sorted(groups, key=lambda group: group.choice.paths)

    def _for_the_run(self, setting: Setting) -> Setting:
        return setting._replace(cells=self._study.mesh.parts) if self._is_uniform else setting

    def _candidates(self) -> Iterator[Setting]:
        """Yield the settings that are finer than the run's and that the study could take."""
        study = self._study
        run_cells = 1 if self._is_uniform else study.mesh.parts
        run_steps = study.time.steps
        tried = [setting for setting in self._record.used if not setting.own]
        tried.sort(key=lambda setting: self._costs.of_paths(setting, COMPARED_PATHS))
        cells = max(run_cells, *(group.choice.reference.cells for group in self._groups))
        steps = max(run_steps, *(group.choice.reference.steps for group in self._groups))
        further = [
            Setting(False, cells, steps),
            Setting(False, 2 * cells if self._refines_mesh else cells, steps),
            # A first passage needs far shorter steps than the reference, which is extrapolated.
            Setting(False, cells, 4 * steps),
            Setting(False, cells, 16 * steps),
        ]
        if study.time.scheme == study.traits.reference:  # for which less of either is no advice
            tried = [Setting(False, max(run_cells, cells), max(run_steps, steps)) for _, cells, steps in tried]
        for setting in dict.fromkeys([*tried, *further]):
            changed = self._for_the_run(setting).applied(study)
            same_scheme = changed.time.scheme == study.time.scheme
            no_finer = same_scheme and setting.cells <= run_cells and setting.steps <= run_steps
            if not no_finer and not any(changed.study.complaints(changed)):
                yield setting

    def _suffices(self, setting: Setting, group: JudgedGroup) -> tuple[bool, bool]:
        """Say whether a setting is enough for the final means, and whether it is for the series and spreads.

        It is compared with the reference's limit, on four times as many paths while only the noise is in the way.
        """
        entries, choice, judgement = group
        record = self._record
        comparison = judgement.comparison
        is_mean = entries & judgement.is_mean
        settings = [setting, *(term.setting for term in choice.limit)]

        def wanted(count: int) -> list[tuple[Setting, int]]:
            return [(needed, count) for needed in settings]

        paths = choice.paths
        while record.work(wanted(paths)) > self._budget:
            paths //= 4
            if paths < _FEWEST_PATHS:
                return False, False
        room = _WELL_WITHIN * judgement.allowed - comparison.unsettled
        while True:
            record.use(wanted(paths))
            error = record.combined([Term(1, setting, as_limit=False), *negated(choice.limit)], paths)
            distance = np.abs(error.mean)
            noise = 2 * np.hypot(error.stderr, comparison.grain * choice.paths / paths)
            means_pass = (distance + noise <= room)[is_mean].all()
            may_pass = (distance + noise / 2 <= room)[is_mean].all()
            is_spent = 4 * paths > self._most_paths or record.work(wanted(4 * paths)) > self._budget
            if means_pass or is_spent or not may_pass:
                break
            paths *= 4
        # What was found to be off must be shown to be right, and the rest must not be shown to be off.
        passes = np.where(judgement.verdicts == "unresolved", distance + noise, distance - noise) <= judgement.allowed
        return means_pass, passes[entries & np.isin(comparison.aspects, (SERIES, SPREAD))].all()

    def advice(self) -> Outcome:
        """Return the first setting that is enough. Failing that, one that mends the final means will do."""
        partial: Outcome = {"advice": None}
        means_are_off = any(group.has_doubtful_mean for group in self._groups)
        for setting in self._candidates():
            mends_all = True
            for group in self._groups:
                for_means, for_others = self._suffices(setting, group)
                if not for_means:
                    break
                mends_all &= bool(for_others)
            else:
                described = self._for_the_run(setting).described(self._study)
                if mends_all:
                    return {"advice": described}
                if means_are_off and not partial["advice"]:
                    partial = {"advice": described, "advice_is_partial": True}
        return partial
