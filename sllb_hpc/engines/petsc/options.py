"""Users give PETSc options in the study and in the PETSC_OPTIONS variable. These functions set and examine them."""

import contextlib
from collections.abc import Iterator

from petsc4py import PETSc

from sllb_hpc.errors import InputError

_ONLY_REPORT = ("monitor", "view", "converged_reason")


@contextlib.contextmanager
def inserted(text: str) -> Iterator[None]:
    """Set the user's options for a block. They must outlast the first solve, when PETSc reads some of them."""
    database = PETSc.Options()
    before = database.getAll()
    if text.strip() and not text.strip().startswith("-"):
        raise InputError(f"solver.petsc_options must look like '-ksp_type gmres -pc_type ilu', not {text!r}")
    with blaming_options():
        database.insertString(text)
    try:
        yield
    finally:
        for name in database.getAll().keys() - before.keys():
            database.delValue(name)
        for name, value in before.items():
            database.setValue(name, value)


def user_chose(*families: str) -> bool:
    """Say whether the user has set any option that starts like this and changes the solve."""
    names = (name for name in PETSc.Options().getAll() if name.startswith(families))
    return any(not any(word in name for word in _ONLY_REPORT) for name in names)


def largest_residual(tolerance: float) -> float:
    """Return the bound on the true residual with the user's options. PETSc calls some solves converged unseen."""
    return min(max(1000 * tolerance, 1e-8), 1e-4)


@contextlib.contextmanager
def blaming_options() -> Iterator[None]:
    """Turn an error of PETSc's within the block into one about the user's options."""
    try:
        yield
    except PETSc.Error as error:
        lines = [line.split("]", 1)[-1].strip() for line in str(error).splitlines()[1:] if "() at " not in line]
        raise InputError(
            f"PETSc refused its options (solver.petsc_options or PETSC_OPTIONS): {' '.join(lines)}"
        ) from None
