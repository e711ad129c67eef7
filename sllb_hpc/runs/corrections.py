"""Corrections that change a study's paths. A run that was stored without one is not extended with it."""

from sllb_hpc.errors import InputError
from sllb_hpc.results.store import Store
from sllb_hpc.schema.kinds import Multilevel
from sllb_hpc.schema.study import Study
from sllb_hpc.schemes.inputs import Inputs
from sllb_hpc.schemes.problems import Problems
from sllb_hpc.schemes.survey import rounding_decides
from sllb_hpc.spaces.files.source import ENDS_APART, IN_BLOCKS, IN_PARTS, IN_PIECES, IN_POLYLINES
from sllb_hpc.studies.table import KINDS

LEVEL_MODES = "each level of a multilevel study has the noise modes of its own mesh"
CHAINED_MODES = "close noise modes are no longer mixed with those past the truncation"
CUTS = "values on a cut in the mesh are taken from their own side"
BLOCKS = "all blocks of an XDMF collection are read"
PROJECTION = "the regularised scheme's u⁰ no longer depends on the unit of length"
WHOLE_MESH = "all parts of the mesh file are read, and its lines from end to end"
TABLE_HEADER = "a table's columns and units are those that its header names"
ONE_SIDE = "vertices on one plane fall on the same side of a comparison"
_MOST_CELLS = 2**15


def corrections_of(study: Study) -> list[str]:
    """Those that the study file shows."""
    return [LEVEL_MODES] * (study.mode_cells(1) != study.mode_cells(2))


def all_corrections(inputs: Inputs, problems: Problems) -> list[str]:
    study, measured = inputs.study, problems.magnet.measured if inputs.study.material else None
    transfers = study.study.kind == "convergence" or bool(study.equation.randomness.modes)
    applies = {
        CHAINED_MODES: any(was_chain for _, was_chain in problems.modes.values()),
        CUTS: transfers and problems.base.has_cuts,
        BLOCKS: IN_BLOCKS in inputs.notes,
        PROJECTION: study.time.traits.smooth and problems.base.extent != 1,
        WHOLE_MESH: not {IN_PARTS, IN_PIECES, IN_POLYLINES, ENDS_APART}.isdisjoint(inputs.notes),
        TABLE_HEADER: inputs.needs_header or bool(measured and measured.needs_header),
        ONE_SIDE: rounding_decides(
            study, map(problems.mesh, _cells_of_levels(study, len(inputs.base.cells))), inputs.scope
        ),
    }
    return corrections_of(study) + [name for name in applies if applies[name]]


def _cells_of_levels(study: Study, base_cells: int) -> list[int]:
    """A multilevel study has no last level, so the first ones stand for all."""
    own, options = study.mesh.cells, study.study
    if isinstance(options, Multilevel):
        every = [own * options.space_factor**level for level in range(options.max_levels)]
        return sorted({own, *(n for n in every if base_cells * n**study.mesh.dimension <= _MOST_CELLS)})
    return sorted({cells for cells, _ in KINDS[options.kind].resolutions(study, 0)})


def refuse_uncorrected(store: Store, corrections: list[str]) -> None:
    if store.header and (missing := [name for name in corrections if name not in store.header.corrections]):
        raise InputError(
            f"{store.folder} was computed before a correction that changes its paths ({missing[0]}). "
            "It still opens, but cannot be extended, checked or replayed; run the study into another folder"
        )
