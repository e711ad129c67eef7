"""These kernels compute one path's right-hand sides, in the rows that a rank owns.

They use the few numbers that a block of each constant matrix needs. As PETSc matrices of full blocks, they would
take three times the memory.
"""

import numpy as np

from sllb_hpc.lanes.compiler import kernel


@kernel
def mass_rows(
    rows: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    mass: np.ndarray,
    scale: float,
    u: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set out = scale·M u."""
    for place, row in enumerate(rows):
        x = y = z = 0.0
        for entry in range(starts[row], starts[row + 1]):
            weight = mass[entry]
            column = columns[entry]
            x = x + weight * u[column, 0]
            y = y + weight * u[column, 1]
            z = z + weight * u[column, 2]
        out[place, 0] = scale * x
        out[place, 1] = scale * y
        out[place, 2] = scale * z


@kernel
def add_noise_rows(
    rows: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    pairs: np.ndarray,
    ito: np.ndarray,
    rotations: np.ndarray,
    loads: np.ndarray,
    k: float,
    increments: np.ndarray,
    u: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add k⟨C(u), φ⟩ + Σ ⟨G_j(u), φ⟩ ΔW_j to `out`, from the arrays of `NoiseTerms`."""
    for place, row in enumerate(rows):
        x = y = z = 0.0
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            pair = pairs[entry]
            a = u[column, 0]
            b = u[column, 1]
            c = u[column, 2]
            x += k * (ito[pair, 0] * a + ito[pair, 3] * b + ito[pair, 4] * c)
            y += k * (ito[pair, 3] * a + ito[pair, 1] * b + ito[pair, 5] * c)
            z += k * (ito[pair, 4] * a + ito[pair, 5] * b + ito[pair, 2] * c)
            for process, increment in enumerate(increments):
                x += increment * (b * rotations[pair, process, 2] - c * rotations[pair, process, 1])
                y += increment * (c * rotations[pair, process, 0] - a * rotations[pair, process, 2])
                z += increment * (a * rotations[pair, process, 1] - b * rotations[pair, process, 0])
        for component, value in enumerate((x, y, z)):
            out[place, component] += value
            for process, increment in enumerate(increments):
                out[place, component] += increment * loads[row, process, component]
