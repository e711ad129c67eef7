"""Corrections that change a study's paths. A run that was stored without one is not extended with it."""

from collections.abc import Sequence

from sllb_hpc.errors import InputError
from sllb_hpc.model.study import Study
from sllb_hpc.results.store import Store
from sllb_hpc.schemes.problems import Problems
from sllb_hpc.spaces.files.source import IN_BLOCKS

LEVEL_MODES = "each level of a multilevel study has the noise modes of its own mesh"
CHAINED_MODES = "close noise modes are no longer mixed with those past the truncation"
CUTS = "values on a cut in the mesh are taken from their own side"
BLOCKS = "all blocks of an XDMF collection are read"
PROJECTION = "the regularised scheme's u⁰ no longer depends on the unit of length"


def corrections_of(study: Study, problems: Problems | None = None, notes: Sequence[str] = ()) -> list[str]:
    """Without `problems`, only those that the study file shows."""
    applies = {LEVEL_MODES: study.mode_cells(1) != study.mode_cells(2)}
    if problems:
        applies[CHAINED_MODES] = any(was_chain for _, was_chain in problems.modes.values())
        transfers = study.study.kind == "convergence" or bool(study.model.correlated_noise)
        applies[CUTS] = transfers and problems.base.has_cuts
        applies[BLOCKS] = IN_BLOCKS in notes
        applies[PROJECTION] = study.time.traits.smooth and problems.base.extent != 1
    return [name for name in applies if applies[name]]


def refuse_uncorrected(store: Store, corrections: list[str]) -> None:
    if store.header and (missing := [name for name in corrections if name not in store.header.corrections]):
        raise InputError(
            f"{store.folder} was computed before a correction that changes its paths ({missing[0]}). "
            "It still opens, but cannot be extended or checked; run the study into another folder"
        )
