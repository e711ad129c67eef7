"""The first trials of a check: at the run's own resolution if that is cheap, but never on levels that miss the data."""

import math
from collections.abc import Sequence
from dataclasses import replace

from sllb_hpc.results.facts import Facts
from sllb_hpc.results.feature import Feature
from sllb_hpc.schema.study import Study
from sllb_hpc.studies.resolution.comparison import Choice
from sllb_hpc.studies.resolution.record import Record
from sllb_hpc.studies.resolution.settings import Setting, own_setting, refines_mesh
from sllb_hpc.studies.resolution.verdict import Outcome, unknown


def least_steps(facts: Facts, features: Sequence[Feature]) -> float:
    return max([facts.resolving_steps, *(each.resolving for each in features if each.setting == "steps")])


def least_cells(facts: Facts, features: Sequence[Feature]) -> float:
    seen = [each.resolving for each in features if each.setting == "cells"]
    return max(2 * facts.fewest_cells, facts.resolving_cells, *seen)


def _unseen_on_fixed_mesh(study: Study, facts: Facts, features: Sequence[Feature]) -> str | None:
    # Without noise the mesh has a limit, and what is drawn on it needs some cells across.
    if not (noise := study.equation.randomness).is_felt or noise.is_in_data_alone:
        coarse = (each for each in features if not each.observable and each.is_missed(study.mesh.parts / 4, math.inf))
        reasons = (f"{each.description}, with fewer than 4 cells across it" for each in coarse)
        return facts.narrow_wall or next(reasons, None)
    in_time = [key for key, _, names in study.equation.expressions() if "t" in names or key in study.changing_keys]
    conditions = (each for each in features if each.key in in_time)
    return next((each.missing for each in conditions if each.is_missed(study.mesh.parts, math.inf)), None)


def out_of_reach(study: Study, facts: Facts, features: Sequence[Feature]) -> Outcome | None:
    """Return the outcome `unknown` if a mesh that is part of the model hides the data, whatever the budget."""
    if study.equation.has_mesh_limit or not (reason := _unseen_on_fixed_mesh(study, facts, features)):
        return None
    return unknown(f"{reason}, and the check does not refine a material's mesh", can_go_on=False)


def own_reference_note(study: Study) -> Outcome:
    if not study.model or study.traits.reference == "strang":
        return {}
    return {
        "note": f"The {study.time.scheme} scheme can be compared only with itself, so an error that all its "
        "resolutions share would go unseen."
    }


def doubled(count: int, least: float, factor: int = 1) -> int:
    while count < 0.99 * least or count % factor:  # the features' widths are measured ones
        count *= 2
    return count


def first_choice(
    study: Study, facts: Facts, features: Sequence[Feature], run: Setting, paths: int, record: Record, budget: float
) -> Choice:
    own = own_setting(study, run.cells, run.steps)
    steps = least_steps(facts, features)
    fewest = least_cells(facts, features)
    keeps_mesh = not refines_mesh(study, facts)
    traits = study.traits
    own = own._replace(cells=1) if facts.is_uniform else own
    fewest, coarsest = (own.cells, own.cells) if keeps_mesh else (fewest, max(4, fewest))
    while record.work([(own._replace(own=True), paths)]) > budget / 4 and own.cells >= 2 * coarsest:
        own = own._replace(cells=own.cells // 2)
    cells = own.cells if keeps_mesh else doubled(own.cells, coarsest)
    reference = Setting(False, cells, doubled(traits.reference_factor * run.steps, steps, 4))
    choice = Choice(own, reference, paths, facts.fewest_cells, stands_in=own.cells < run.cells and not keeps_mesh)
    while record.work(choice.wanted) - record.work([(own, paths)]) > budget / 12:
        top = choice.reference
        may_lengthen = top.steps % 8 == 0 and top.steps >= 2 * max(16, steps)
        may_coarsen = top.cells >= 2 * coarsest
        if may_lengthen and (top.steps > 8 * top.cells or not may_coarsen):
            choice = replace(choice, reference=top._replace(steps=top.steps // 2))
        elif may_coarsen:
            choice = replace(choice, reference=top._replace(cells=top.cells // 2))
        else:
            break
    if record.work(choice.wanted) > budget / 2 and fewest <= choice.reference.cells // 2:
        return replace(choice, reference=choice.reference._replace(cells=choice.reference.cells // 2))
    longer = Setting(True, run.cells, doubled(int(facts.resolving_steps), steps) if traits.draws_noise else run.steps)
    if record.work(choice.wanted) > budget and longer.steps < run.steps:
        return Choice(longer, longer, paths, run.cells, dearer_steps=run.steps)
    return choice
