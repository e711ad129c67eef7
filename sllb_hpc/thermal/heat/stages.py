"""These compiled kernels take the steps of the heat balance, whose equations are in `balance.py`.

The method is Kennedy and Carpenter's L-stable ESDIRK of order 4, with its estimate of order 3. The pulse enters by
its exact integral, and each step adds up rates, so the energy is conserved however roughly a stage is solved.
"""

from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.compiler import kernel, routine

ELECTRONS, LATTICE = range(2)  # the rows of a state
TOLERANCE = 1e-7  # of a step
STAGE_TIMES = np.array([0, 1 / 2, 83 / 250, 31 / 50, 17 / 20, 1])
_DIAGONAL = 1 / 4
_STAGES = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 4, _DIAGONAL, 0, 0, 0, 0],
        [8611 / 62500, -1743 / 31250, _DIAGONAL, 0, 0, 0],
        [5012029 / 34652500, -654441 / 2922500, 174375 / 388108, _DIAGONAL, 0, 0],
        [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912, _DIAGONAL, 0],
        [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, _DIAGONAL],
    ]
)
_EMBEDDED_WEIGHTS = [
    4586570599 / 29645900160,
    0,
    178811875 / 945068544,
    814220225 / 1159782912,
    -3700637 / 11593932,
    61727 / 225920,
]
_ERROR_WEIGHTS = _STAGES[-1] - _EMBEDDED_WEIGHTS
_COLDEST = 1.0  # kelvin, below which errors count as they would there
_MOST_ITERATIONS = 12  # of Newton's method


class Sites(NamedTuple):
    """These are the coefficients of the heat balance, integrated over each site."""

    gamma: np.ndarray  # γV
    capacity: np.ndarray  # CV
    coupling: np.ndarray  # GV
    cooling: np.ndarray  # CV/τ
    ambient: np.ndarray
    absorbed: np.ndarray  # joules of the pulse
    # The matrix of the conduction, by rows.
    starts: np.ndarray
    columns: np.ndarray
    entries: np.ndarray
    diagonal: np.ndarray


class Steps(NamedTuple):
    """These are some consecutive steps with their sources. The kernel fills in what they lead to."""

    lengths: np.ndarray
    powers: np.ndarray  # (step, stage, site), in watts
    arrived: np.ndarray  # (step, stage): the share of the pulse
    errors: np.ndarray  # (step, system, site), in joules
    # These three are (knot, system, site), and their first knot is given.
    states: np.ndarray
    rates: np.ndarray  # without the pulse
    temperatures: np.ndarray


class _Room(NamedTuple):
    rates: np.ndarray  # (stage, system, site)
    known: np.ndarray  # (system, site): the explicit part of a stage
    vectors: np.ndarray  # (7, site), for the linear solve


@routine
def _conjugate_gradients(sites: Sites, scale: float, vectors: np.ndarray) -> None:
    """Solve (shift + scale·conduction) x = b, from x = 0 and the residual b, until that is within `allowed`."""
    x = vectors[0]
    residual = vectors[1]
    shift = vectors[2]
    allowed = vectors[3]
    direction = vectors[4]
    image = vectors[5]
    inverse_diagonal = vectors[6]
    for i in range(len(x)):
        x[i] = direction[i] = 0.0
        inverse_diagonal[i] = 1 / (shift[i] + scale * sites.diagonal[i])
    earlier_product = 1.0
    for _ in range(20 * len(x) + 100):
        product = 0.0
        curvature = 0.0
        is_done = True
        for i in range(len(x)):
            product += residual[i] ** 2 * inverse_diagonal[i]
            is_done &= abs(residual[i]) <= allowed[i]
        if is_done or not product > 0:
            return
        for i in range(len(x)):
            direction[i] = inverse_diagonal[i] * residual[i] + product / earlier_product * direction[i]
        for i in range(len(x)):
            total = 0.0
            for entry in range(sites.starts[i], sites.starts[i + 1]):
                total += sites.entries[entry] * direction[sites.columns[entry]]
            image[i] = shift[i] * direction[i] + scale * total
            curvature += direction[i] * image[i]
        for i in range(len(x)):
            x[i] += product / curvature * direction[i]
            residual[i] -= product / curvature * image[i]
        earlier_product = product


@routine
def _solve_stage(sites: Sites, step: float, room: _Room, temperatures: np.ndarray, rates: np.ndarray) -> bool:
    """Find by Newton's method the temperatures whose state is known + step · rates, and those rates.

    The electrons' temperatures begin as a guess. The lattice's equation is linear and local, and so is eliminated.
    What leaves one site or one system enters the other, so only cooling loses energy.
    """
    electrons = temperatures[ELECTRONS]
    residual = room.vectors[1]
    shift = room.vectors[2]
    allowed = room.vectors[3]
    for _ in range(_MOST_ITERATIONS):
        worst = 0.0
        is_done = True
        for i in range(len(electrons)):
            coupling = sites.coupling[i]
            cooling = sites.cooling[i]
            weight = 1 / (sites.capacity[i] + step * (coupling + cooling))
            lattice = (room.known[LATTICE, i] + step * (cooling * sites.ambient[i] + coupling * electrons[i])) * weight
            conducted = 0.0
            for entry in range(sites.starts[i], sites.starts[i + 1]):
                conducted += sites.entries[entry] * (electrons[i] - electrons[sites.columns[entry]])
            to_lattice = coupling * (electrons[i] - lattice)
            temperatures[LATTICE, i] = lattice
            rates[ELECTRONS, i] = conducted - to_lattice
            rates[LATTICE, i] = to_lattice - cooling * (lattice - sites.ambient[i])

            size = abs(electrons[i])
            energy = sites.gamma[i] * electrons[i] * size / 2
            residual[i] = room.known[ELECTRONS, i] + step * rates[ELECTRONS, i] - energy
            # With long steps, rounding in the flows outweighs the tolerance.
            rounding = 1e-14 * step * (sites.diagonal[i] + coupling) * size
            allowed[i] = TOLERANCE / 100 * sites.gamma[i] * max(size, _COLDEST) ** 2 / 2 + rounding
            leak = step * coupling * (sites.capacity[i] + step * cooling) * weight
            shift[i] = sites.gamma[i] * max(size, 1e-6 * _COLDEST) + leak
            worst = max(worst, abs(residual[i]) / allowed[i])
            is_done &= abs(residual[i]) <= allowed[i]
        if is_done:
            return True
        # Far from the solution, the linear system need not be solved to the final tolerance.
        for i in range(len(electrons)):
            allowed[i] *= max(0.3, 1e-4 * worst)
        _conjugate_gradients(sites, step, room.vectors)
        for i in range(len(electrons)):
            electrons[i] += room.vectors[0, i]
    return False


@routine
def _take_step(sites: Sites, steps: Steps, number: int, room: _Room) -> bool:
    step = steps.lengths[number]
    powers = steps.powers[number]
    temperatures = steps.temperatures[number + 1]
    count = len(sites.gamma)
    for system in range(2):
        for i in range(count):
            room.rates[0, system, i] = steps.rates[number, system, i]

    for stage in range(1, len(_STAGES)):
        arrived = steps.arrived[number, stage] - steps.arrived[number, 0]
        for i in range(count):
            for system in range(2):
                change = 0.0
                for earlier in range(stage):
                    change += _STAGES[stage, earlier] * room.rates[earlier, system, i]
                room.known[system, i] = steps.states[number, system, i] + step * change
            room.known[ELECTRONS, i] += arrived * sites.absorbed[i] + step * _DIAGONAL * powers[stage, i]
            # Newton's method starts from the energy that a stage would have at the last one's rates.
            last_rate = room.rates[stage - 1, ELECTRONS, i] - powers[stage - 1, i]
            likely = room.known[ELECTRONS, i] + step * _DIAGONAL * last_rate
            temperatures[ELECTRONS, i] = np.sqrt(2 * max(likely, 0.0) / sites.gamma[i])
        if not _solve_stage(sites, step * _DIAGONAL, room, temperatures, room.rates[stage]):
            return False
        for i in range(count):
            for system in range(2):
                implicit_part = step * _DIAGONAL * room.rates[stage, system, i]
                steps.states[number + 1, system, i] = room.known[system, i] + implicit_part
            room.rates[stage, ELECTRONS, i] += powers[stage, i]

    for system in range(2):
        for i in range(count):
            error = 0.0
            for stage in range(len(_STAGES)):
                error += _ERROR_WEIGHTS[stage] * room.rates[stage, system, i]
            steps.errors[number, system, i] = abs(step * error)
            steps.rates[number + 1, system, i] = room.rates[len(_STAGES) - 1, system, i]
    return True


@kernel
def _take_steps(sites: Sites, steps: Steps, room: _Room) -> int:
    for number in range(len(steps.lengths)):
        if not _take_step(sites, steps, number, room):
            return number
    return len(steps.lengths)


def take_steps(sites: Sites, steps: Steps) -> None:
    """Take the steps, whatever their errors. One that cannot be solved gets an infinite error, and is the last."""
    count = len(sites.gamma)
    room = _Room(np.zeros((len(_STAGES), 2, count)), np.zeros((2, count)), np.zeros((7, count)))
    taken = _take_steps(sites, steps, room)
    steps.errors[taken : taken + 1] = np.inf


def error_scales(sites: Sites, states: np.ndarray) -> np.ndarray:
    """Return the errors that steps to these states may have."""
    coldest = np.array([sites.gamma * _COLDEST**2 / 2, sites.capacity * _COLDEST])
    return TOLERANCE * np.maximum(np.abs(states), coldest)
