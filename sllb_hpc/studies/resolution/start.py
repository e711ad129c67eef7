"""This chooses the first trials of a check.

They have the run's own resolution if that is cheap. Otherwise they are coarser, but never so as to miss the data.
"""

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
    return max([facts.resolving_steps, *(feature.resolving for feature in features if feature.setting == "steps")])


def least_cells(facts: Facts, features: Sequence[Feature]) -> float:
    of_features = [feature.resolving for feature in features if feature.setting == "cells"]
    return max(2 * facts.fewest_cells, facts.resolving_cells, *of_features)


def _unseen_on_fixed_mesh(study: Study, facts: Facts, features: Sequence[Feature]) -> str | None:
    """Describe the first feature that a mesh which is part of the model hides, if there is one."""
    noise = study.equation.randomness
    if not noise.is_felt or noise.is_in_data_alone:
        # Without noise the mesh has a limit, and what is drawn on it needs some cells across.
        if facts.narrow_wall:
            return facts.narrow_wall
        for feature in features:
            if not feature.observable and feature.is_missed(study.mesh.parts / 4, math.inf):
                return f"{feature.description}, with fewer than 4 cells across it"
        return None
    in_time = [key for key, _, names in study.equation.expressions() if "t" in names or key in study.changing_keys]
    for feature in features:
        if feature.key in in_time and feature.is_missed(study.mesh.parts, math.inf):
            return feature.missing
    return None


def out_of_reach(study: Study, facts: Facts, features: Sequence[Feature]) -> Outcome | None:
    """Return the outcome `unknown` if a mesh that is part of the model hides the data, whatever the budget."""
    if study.equation.has_mesh_limit:
        return None
    if reason := _unseen_on_fixed_mesh(study, facts, features):
        why = "a finer mesh is out of the check's reach" if facts.continuum else "the cells stand for grains"
        return unknown(f"{reason}, and {why}", can_go_on=False, remedy="Use smaller cells.")
    return None


def own_reference_note(study: Study) -> Outcome:
    if not study.model or study.traits.reference == "strang":
        return {}
    return {
        "note": f"The {study.time.scheme} scheme can be compared only with itself, so an error that all its "
        "resolutions share would go unseen."
    }


def doubled(count: int, least: float, factor: int = 1) -> int:
    """Double a count until it reaches `least` and is a multiple of `factor`."""
    while count < 0.99 * least or count % factor:  # the features' widths are measured ones
        count *= 2
    return count


def _cheaper_reference(reference: Setting, fewest_cells: float, fewest_steps: float) -> Setting | None:
    """Halve the steps or the cells of a reference, or return None if it has none to spare."""
    may_lengthen = reference.steps % 8 == 0 and reference.steps >= 2 * max(16, fewest_steps)
    may_coarsen = reference.cells >= 2 * fewest_cells
    if may_lengthen and (reference.steps > 8 * reference.cells or not may_coarsen):
        return reference._replace(steps=reference.steps // 2)
    if may_coarsen:
        return reference._replace(cells=reference.cells // 2)
    return None


def first_choice(
    study: Study, facts: Facts, features: Sequence[Feature], run: Setting, paths: int, record: Record, budget: float
) -> Choice:
    """Choose first trials that leave most of the budget for refining them, as far as the features allow."""
    tried = own_setting(study, 1 if facts.is_uniform else run.cells, run.steps)
    keeps_mesh = not refines_mesh(study, facts)
    fewest_steps = least_steps(facts, features)
    fewest_cells = tried.cells if keeps_mesh else least_cells(facts, features)
    coarsest = tried.cells if keeps_mesh else max(4, fewest_cells)  # unless the budget forces `fewest_cells`

    # The run's scheme should take a quarter of the budget at most, and the reference's trials a twelfth.
    while record.work([(tried._replace(own=True), paths)]) > budget / 4 and tried.cells >= 2 * coarsest:
        tried = tried._replace(cells=tried.cells // 2)
    cells = tried.cells if keeps_mesh else doubled(tried.cells, coarsest)
    steps = doubled(study.traits.reference_factor * run.steps, fewest_steps, factor=4)
    stands_in = tried.cells < run.cells and not keeps_mesh
    choice = Choice(tried, Setting(False, cells, steps), paths, facts.fewest_cells, stands_in=stands_in)
    while record.work(choice.wanted) - record.work([(tried, paths)]) > budget / 12:
        cheaper = _cheaper_reference(choice.reference, coarsest, fewest_steps)
        if cheaper is None:
            break
        choice = replace(choice, reference=cheaper)

    # If that is still too dear, the last resorts are a still coarser mesh, and longer steps than the run's.
    if record.work(choice.wanted) > budget / 2 and fewest_cells <= choice.reference.cells // 2:
        return replace(choice, reference=choice.reference._replace(cells=choice.reference.cells // 2))
    if study.traits.draws_noise:
        longer = Setting(True, run.cells, doubled(int(facts.resolving_steps), fewest_steps))
        if record.work(choice.wanted) > budget and longer.steps < run.steps:
            return Choice(longer, longer, paths, run.cells, dearer_steps=run.steps)
    return choice
