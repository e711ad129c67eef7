"""These routines build the right-hand sides of the P1 schemes for one pack, on any mesh."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.algebra import cross, symmetric_times, zero_vector
from sllb_hpc.lanes.compiler import formula, routine
from sllb_hpc.lanes.memory import scalar, shared_six, shared_vector, store, vector
from sllb_hpc.lanes.values import Vector
from sllb_hpc.paper.discretisation import Discretisation


class Constants(NamedTuple):
    """These are the matrices that all paths share, in compressed rows."""

    starts: np.ndarray
    columns: np.ndarray
    mass: np.ndarray
    pairs: np.ndarray  # where the next two keep each entry
    carried: np.ndarray  # symmetric blocks that multiply u⁻ whatever the increments
    rotations: np.ndarray
    loads: np.ndarray


def constants(problem: Discretisation, carried: np.ndarray) -> Constants:
    assembly = problem.assembly
    noise = problem.noise_terms
    mass = np.ascontiguousarray(assembly.mass)
    pattern = assembly.starts.view(np.uint32), assembly.columns.view(np.uint32)
    return Constants(*pattern, mass, noise.pairs, carried, noise.rotations, noise.loads)


def semi_implicit_constants(problem: Discretisation, k: float) -> Constants:
    assembly = problem.assembly
    carried = k * problem.noise_terms.ito
    carried[:, :3] += assembly.mass[assembly.rows <= assembly.columns, None]
    return constants(problem, carried)


@formula
def driven(by_process: np.ndarray, index: int, increments: np.ndarray) -> Vector:
    """Return Σ_j by_process[index, j] ΔW_j."""
    if len(increments) == 1:  # the usual case, which is much quicker without a loop
        return scalar(increments, 0) * shared_vector(by_process, index)
    total = zero_vector()
    for process in range(len(increments)):
        total += scalar(increments, process) * shared_vector(by_process, index * len(increments) + process)
    return total


@routine
def noisy_side(matrices: Constants, u: np.ndarray, increments: np.ndarray, out: np.ndarray) -> None:
    """Set out = carried u + Σ_j ⟨G_j(u), φ⟩ ΔW_j."""
    for row in range(len(u)):
        total = driven(matrices.loads, row, increments)
        for entry in range(matrices.starts[row], matrices.starts[row + 1]):
            neighbour = vector(u, matrices.columns[entry])
            pair = matrices.pairs[entry]
            rotation = driven(matrices.rotations, pair, increments)
            total += symmetric_times(shared_six(matrices.carried, pair), neighbour) + cross(neighbour, rotation)
        store(out, row, total)


@routine
def mass_side(matrices: Constants, u: np.ndarray, out: np.ndarray) -> None:
    """Set out = M u."""
    for row in range(len(u)):
        total = zero_vector()
        for entry in range(matrices.starts[row], matrices.starts[row + 1]):
            total += matrices.mass[entry] * vector(u, matrices.columns[entry])
        store(out, row, total)


@routine
def add_forcing(matrices: Constants, forcing: np.ndarray | None, pack: int, out: np.ndarray) -> None:
    """Add M φ to `out`. Numba compiles this away where there is no forcing."""
    if forcing is not None:
        for row in range(len(out)):
            total = vector(out, row)
            for entry in range(matrices.starts[row], matrices.starts[row + 1]):
                total += matrices.mass[entry] * vector(forcing[pack], matrices.columns[entry])
            store(out, row, total)
