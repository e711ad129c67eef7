"""A run that goes on from another keeps that run's disorder, though it needs other noise. The choice is made here."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.cautions.materials import OTHER_DISORDER
from sllb_hpc.cautions.record import Caution
from sllb_hpc.levels.inputs import Inputs
from sllb_hpc.spaces.mesh import Mesh


class DisorderChoice(NamedTuple):
    """This says from which seed a run draws its disorder, and whether all paths share one draw."""

    seed: int
    number: int | None = None  # of the one draw, unless each path has its own
    doubt: Caution | None = None


def choose_disorder(inputs: Inputs, mesh: Mesh) -> DisorderChoice:
    study = inputs.study
    given = inputs.given
    spread = study.material_spec.material.spread
    run = given.run if given else None
    if spread.seed is not None or not (given and run) or run.sample_seed is None:
        seed = study.sampling.seed if spread.seed is None else spread.seed
        return DisorderChoice(seed, None if spread.redraw else 0)
    reason = ""
    if not study.material_spec.spread_keys:
        reason = "this study has no spread"
    elif not np.array_equal(given.points, mesh.points):  # type: ignore[arg-type]
        reason = "they are drawn by the number of the site, and the sites here are others"
    elif spread.redraw and run.sample_number is not None:
        reason = "each path draws its own. With material.spread.redraw = false, all go on in the sample of their start"
    elif not spread.redraw and run.sample_number is None:
        reason = "all paths share one sample. With material.spread.redraw = true, each goes on in its own"
    doubt = OTHER_DISORDER(reason=reason) if reason else None
    number = None if spread.redraw else (run.sample_number or 0)
    return DisorderChoice(run.sample_seed, number, doubt)
