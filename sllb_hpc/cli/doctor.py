"""`sllb doctor` checks the stack from the bottom up, and gives the remedy for what fails."""

import argparse
import importlib
import logging
import math
import os
import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from typing import TYPE_CHECKING

from sllb_hpc.cache import cache_root
from sllb_hpc.environment import THREAD_VARIABLES
from sllb_hpc.runs.execution.launcher import is_first_task, launcher_size
from sllb_hpc.version import __version__

if TYPE_CHECKING:  # loading MPI is one of the checks
    from mpi4py import MPI

_INSTALL = (
    "install the stack as docs/installation.md describes, and never petsc4py beside the dolfinx-solver-real wheel"
)
_LARGE_MESSAGES = (
    "in a container, set UCX_POSIX_USE_PROC_LINK=n and MPIR_CVAR_CH4_CMA_ENABLE=0, and give Docker --shm-size 1g"
)


def _world() -> "MPI.Comm":
    return importlib.import_module("mpi4py.MPI").COMM_WORLD


def _require(condition: bool, finding: str) -> str:
    if not condition:
        raise RuntimeError(finding)
    return finding


def _versions(*names: str) -> str:
    return ", ".join(f"{name} {importlib.import_module(name).__version__}" for name in names)


def _mpi_library() -> str:
    return f"{importlib.import_module('sllb_hpc.runs.folders.provenance').mpi_library()}, {_versions('mpi4py')}"


def _world_size() -> str:
    size = _world().size
    return _require(
        launcher_size() in (1, size), f"{size} rank(s) in the world, {launcher_size()} by the launcher's account"
    )


def _collective() -> str:
    total = _world().allreduce(_world().rank + 1)
    size = _world().size
    return _require(total == size * (size + 1) // 2, f"the rank numbers sum to {total}")


def _large_message() -> str:
    """Pass a large message around. It takes another route than small ones, which containers often break."""
    world = _world()
    size = 2**24
    received = bytearray(size)
    sender = (world.rank - 1) % world.size
    world.Sendrecv(bytes([world.rank % 256]) * size, (world.rank + 1) % world.size, recvbuf=received, source=sender)
    return _require(received.count(sender % 256) == size, f"{size >> 20} MiB from each rank to the next")


def _threads() -> str:
    settings = {name: os.environ[name] for name in THREAD_VARIABLES}
    return _require(_world().size == 1 or set(settings.values()) == {"1"}, " ".join(map("=".join, settings.items())))


def _scalar_type() -> str:
    name = importlib.import_module("petsc4py.PETSc").ScalarType.__name__
    return _require(name == "float64", name)


def _compiler() -> str:
    os.environ.setdefault("PATH", os.defpath)
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC")).split()[0]
    _require(os.path.exists(f"{sysconfig.get_path('include')}/Python.h"), "Python.h is missing")  # noqa: PTH110
    path = shutil.which(compiler)
    finding = path or f"{compiler} is not on PATH"
    return _require(bool(path), f"{finding}; cache in {cache_root()}")


def _tiny_solve(engine: str) -> str:
    """Take one step from a constant state, and compare it with its known result."""
    model = dict.fromkeys(("kappa1", "gamma", "kappa2", "mu"), 1) | {"initial": [1, 0, 0]}
    study = {"model": model, "mesh": {"shape": "interval", "cells": 8}, "time": {"end": 0.1, "steps": 1}}
    run = importlib.import_module("sllb_hpc").run
    alone = importlib.import_module("mpi4py.MPI").COMM_SELF
    with tempfile.TemporaryDirectory() as folder:
        summary = run(study, folder, paths=1, engine=engine, report=False, comm=alone).summary
    error = abs(summary["final"]["l2_squared"]["mean"] - 1 / 1.2**2) if "final" in summary else math.inf
    return _require(error < 1e-12, f"compiled and solved, with error {error:.0e}")


_CHECKS: list[tuple[str, Callable[[], str], str]] = [
    ("MPI library", _mpi_library, "install mpi4py and an MPI library, or load the site's MPI module"),
    (
        "world size",
        _world_size,
        "use `srun --mpi=pmi2` (pmix for Open MPI), or the mpiexec that belongs to this MPI library",
    ),
    ("collective", _collective, "the ranks load different MPI libraries; give them all one environment"),
    ("large message", _large_message, _LARGE_MESSAGES),
    ("threads", _threads, "set these to 1, or the ranks' threads will fight for the cores"),
    (
        "libraries",
        lambda: _versions(
            "numpy", "scipy", "numba", "h5py", "pydantic", "matplotlib", "meshio", "jinja2", "pint", "PIL", "sympy"
        ),
        _INSTALL,
    ),
    ("solvers", lambda: _versions("dolfinx", "basix", "petsc4py", "slepc4py"), _INSTALL),
    ("scalar type", _scalar_type, "use a build of PETSc with real double-precision scalars"),
    ("C compiler", _compiler, "install gcc and Python's headers, or set CC"),
    (
        "batched engine",
        lambda: _tiny_solve("batched"),
        "set SLLB_CACHE_DIR to an empty folder; if that fails, reinstall numba",
    ),
    (
        "petsc engine",
        lambda: _tiny_solve("petsc"),
        "mend the checks above; unset PETSC_OPTIONS; set SLLB_CACHE_DIR to an empty folder",
    ),
]


def _outcomes(check: Callable[[], str]) -> list[tuple[bool, str]]:
    """Run a check, and return every rank's outcome."""
    try:
        outcome = (True, check())
    except Exception as error:
        outcome = (False, " ".join(str(error).split())[:300] or type(error).__name__)
    return _world().allgather(outcome) if "mpi4py.MPI" in sys.modules else [outcome]


def doctor(_arguments: argparse.Namespace) -> int:
    logging.getLogger("sllb_hpc").setLevel(logging.WARNING)
    lines = [f"sllb {__version__} on Python {sys.version.split()[0]}"]
    status = 0
    for name, check, remedy in _CHECKS:
        if check is _large_message and launcher_size() > 1 and is_first_task():
            print(f"      if the next check crashes: {remedy}")
        outcomes = _outcomes(check)
        failures = [(rank, finding) for rank, (passed, finding) in enumerate(outcomes) if not passed]
        if failures:
            rank, finding = failures[0]
            lines += [f"FAIL  {name}: {finding} (rank {rank})", f"      remedy: {remedy}"]
            status = 1
        else:
            _, finding = outcomes[0]
            lines.append(f"ok    {name}: {finding}")
        # Each result is printed at once, so that a check which hangs or crashes can be told.
        if is_first_task():
            print("\n".join(lines))
        lines = []
    return status
