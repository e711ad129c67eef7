"""This reads and checks Brownian increments that the user gives as a .npy file."""

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.schema.study import Study

_VALUES_AT_ONCE = 2**22


def map_increments(name: str) -> np.ndarray:
    """Map the array (path, step, process) into memory, without reading it."""
    try:
        return np.lib.format.open_memmap(name, mode="r")
    except OSError as error:
        raise InputError(f"sampling.increments: cannot read {name}: {error.strerror}") from None
    except (ValueError, EOFError):
        raise InputError(f"sampling.increments: {name} is not a whole .npy array of numbers") from None


def open_increments(study: Study) -> np.ndarray:
    """Map the study's increments into memory, and check that they have the shape that it needs."""
    name = study.sampling.increments or ""
    given = map_increments(name)
    if given.dtype.kind not in "fiu":
        raise InputError(f"sampling.increments: {name} holds {given.dtype}, not real numbers")
    paths = study.sampling.first_path + study.sampling.paths
    needed = (paths, study.time.steps, study.equation.randomness.processes)
    in_halves = any(study.traits_of(name).halves for name in study.scheme_names)
    if given.shape[1:] not in (needed[1:], ((1 + in_halves) * needed[1], needed[2])) or len(given) < paths:
        raise InputError(
            f"sampling.increments: {name} has shape {given.shape}, but the study needs (paths, steps, modes) = {needed}"
        )
    return given


def check_increments_finite(study: Study) -> None:
    given = open_increments(study)
    stride = max(1, _VALUES_AT_ONCE // max(1, given[0].size))
    for first in range(0, len(given), stride):
        not_finite = np.argwhere(~np.isfinite(given[first : first + stride]))
        if len(not_finite):
            path, step, _ = not_finite[0]
            raise InputError(f"sampling.increments: the entry for path {first + path}, step {step} is not finite")
