"""This finds the corrections that change a study's paths. A run that was stored without one is not extended with it."""

import re
from typing import TYPE_CHECKING, cast

import numpy as np

from sllb_hpc.cautions.inputs import ENDS_APART, IN_BLOCKS, IN_PARTS, IN_PIECES, IN_POLYLINES
from sllb_hpc.errors import InputError
from sllb_hpc.levels.survey import rounding_decides
from sllb_hpc.levels.system import System
from sllb_hpc.results.corrections import BLOCKS, CUTS, EARLY_STOP, IN_ORDER, MAXWELL, ONE_SIDE, TABLE_HEADER, WHOLE_MESH
from sllb_hpc.results.store import Store
from sllb_hpc.schema.kinds import Multilevel
from sllb_hpc.schema.parameters import TableFile
from sllb_hpc.schema.study import Study
from sllb_hpc.studies.multilevel.allocation import FIRST_LEVELS
from sllb_hpc.studies.registry import plan_of
from sllb_hpc.tables.measured import susceptibility_heading

if TYPE_CHECKING:  # a material has no use for it
    from sllb_hpc.schemes.system import PaperSystem

_MOST_CELLS = 2**15
_DECEIVING = 1e5  # an imbalance up to this leaves an error below 10⁻⁶ in a step
_GAUSSIAN = re.compile(r"Mx|maxwell|franklin|Fr\b|esu\b|stat[A-ZΩacvwtomhf]")


def all_corrections(system: System) -> list[str]:
    study = system.study
    inputs = system.inputs
    transfers = study.study.kind == "convergence" or bool(study.equation.randomness.modes)
    meshes = map(system.mesh, _cells_of_levels(study, len(system.base.cells)))
    applies = {
        CUTS: transfers and system.base.has_cuts,
        BLOCKS: IN_BLOCKS() in inputs.notes,
        WHOLE_MESH: not {IN_PARTS(), IN_PIECES(), IN_POLYLINES(), ENDS_APART()}.isdisjoint(inputs.notes),
        TABLE_HEADER: inputs.needs_header,
        ONE_SIDE: rounding_decides(study, meshes, system.scope),
        MAXWELL: _has_gaussian_table(study),
        EARLY_STOP: bool(study.as_registered) and _deceives_newton(cast("PaperSystem", system)),
    }
    of_data = system.data_corrections(first_meshes(system))
    return sorted(system.corrections() | of_data | {name for name in applies if applies[name]}, key=IN_ORDER.index)


def _deceives_newton(system: "PaperSystem") -> bool:
    """Say whether a small correction, measured over all fields together, can leave a user's step far from its root."""
    from sllb_hpc.engines.batched.forms.solvers import FormSolvers  # UFL is slow to load

    study = system.study
    solvers = FormSolvers(study.solver.tolerance)
    for problem, residual in system.own_schemes():
        if residual.is_linear or not (residual.has_kinks or residual.entry.fields > 1):
            continue
        if residual.obstacle:  # so it cannot be measured
            deceives = residual.has_kinks
        else:
            with np.errstate(all="ignore"):
                deceives = solvers.own(problem, residual, study.time.step_size).imbalance() > _DECEIVING
        if deceives:
            return True
    return False


def _has_gaussian_table(study: Study) -> bool:
    """Say whether a table has a Gaussian unit, which unlike one in an expression changes no canonical text."""
    units = [spec.unit or "" for spec in study.parameters.values() if isinstance(spec, TableFile)]
    regions = study.material_spec.region_specs if study.material else []
    for file in {region.material.table for region in regions if region.material.table}:
        units.append(susceptibility_heading(file).partition("/")[2])  # χ may be per such a unit
    return any(map(_GAUSSIAN.search, units))


def _cells_of_levels(study: Study, base_cells: int) -> list[int]:
    """Return the cells of a study's levels. A multilevel study has no last level, so the first stand for all."""
    coarsest = study.mesh.parts
    options = study.study
    if isinstance(options, Multilevel):
        levels = [coarsest * options.space_factor**level for level in range(options.max_levels)]
        return sorted({coarsest, *(n for n in levels if base_cells * n**study.mesh.dimension <= _MOST_CELLS)})
    return sorted({cells for cells, _ in plan_of(study).resolutions(0)})


def first_meshes(system: System) -> list[int]:
    """Return the cells of the meshes that the study is sure to use. A multilevel study may add finer ones."""
    meshes = _cells_of_levels(system.study, len(system.base.cells))
    return meshes[:FIRST_LEVELS] if isinstance(system.study.study, Multilevel) else meshes


def refuse_uncorrected(store: Store, corrections: list[str]) -> None:
    missing = [name for name in corrections if store.header and name not in store.header.corrections]
    if missing:
        raise InputError(
            f"{store.folder} was computed before a correction that changes its paths ({missing[0]}). "
            "It still opens, but cannot be extended, checked or replayed; run the study into another folder"
        )
