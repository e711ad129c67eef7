"""A user's equations may have any units, and norms and pivots need them alike in size. Both engines scale them so.

Each equation is scaled to answer a change of u as the mass matrix does, and each auxiliary field to count as much in
its own equation as u. So (u − u⁻)/k and u − u⁻ are solved alike. A field whose equation has no u is scaled by its
effect on u's equation, or by its own magnitude. The initial state decides the scales, so no path depends on another.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

# This multiplies the unscaled Jacobian by a change (dof, 3) of one field, and gives (equation, dof, 3).
type Response = Callable[[int, np.ndarray], np.ndarray]


# Errors are measured against |u|² plus this share of all fields' squares, so that a large field cannot hide those of u.
SHARE_OF_OTHER_FIELDS = 1e-12
_FAR_LARGER = 100


class Scales(NamedTuple):
    """Each field is its size times the solver's unknown, and each equation is multiplied by its weight."""

    sizes: np.ndarray
    weights: np.ndarray
    excess: np.ndarray  # each row's size over the usual one, as (dof, field)
    enlargement: float  # the most by which a size exceeds what the field's own equation suggests


def _usual(rows: np.ndarray) -> np.ndarray:
    """Return the usual size along the last axis. A penalty makes some rows far larger, and must not count."""
    return np.quantile(rows, 0.1, axis=-1)


def _or(scales: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    return np.where(np.isfinite(scales) & (scales != 0), scales, otherwise)


def _without_padding(whole: Response, residual: np.ndarray, kinds: Sequence[str]) -> tuple[Response, np.ndarray]:
    """Leave out the spare components of the fields that are no vectors. Their first stands for all three."""
    kept = np.array([[0, 1, 2] if kind == "vector" else [0, 0, 0] for kind in kinds])[:, None]

    def response(field: int, change: np.ndarray) -> np.ndarray:
        return np.take_along_axis(whole(field, change * (kept[field] == np.arange(3))), kept, axis=2)

    return response, np.take_along_axis(residual, kept, axis=2)


def choose_scales(
    response: Response, residual: np.ndarray, start: np.ndarray, volumes: np.ndarray, kinds: Sequence[str]
) -> Scales:
    """Choose the scales from how the Jacobian answers a constant change and a rough one.

    The residual (equation, dof, 3) is that of a step from the state `start`, with the auxiliary fields at zero.
    """
    fields = len(residual)
    response, residual = _without_padding(response, residual, kinds)
    rough = np.random.default_rng(0).standard_normal((len(volumes), 3))
    constant_rows = response(0, np.ones_like(rough)).mean(axis=2) / volumes
    responses = [np.abs(response(field, rough)).mean(axis=2) for field in range(fields)]
    rough_rows = np.array(responses) / volumes  # (changed field, equation, dof)

    # These are each equation's usual answers: to a rough u, to its own field, and to a constant u.
    to_u = _usual(rough_rows[0])
    to_own_field = _usual(rough_rows).diagonal()
    to_constant = _usual(np.abs(constant_rows))
    signed = np.copysign(to_constant, np.median(constant_rows, axis=1))
    with np.errstate(all="ignore"):
        by_own_equation = to_u / to_own_field
        by_effect = to_u[0] / _usual(rough_rows[:, 0])
        sizes = _or(by_own_equation, _or(by_effect, 1.0))
        magnitudes = np.abs(residual).mean(axis=2) / volumes / rough_rows.diagonal().T
        by_magnitude = _or(magnitudes.mean(axis=1) / (np.abs(start).max() or 1), 0.0)
        sizes = np.where(by_magnitude > _FAR_LARGER * sizes, by_magnitude, sizes)
        sizes[0] = 1
        answer = np.where(to_constant > 1e-9 * to_u, signed, np.where(to_u > 0, to_u, sizes * to_own_field))
        whole = np.tensordot(sizes, rough_rows, 1)
        excess = np.nan_to_num(whole / _usual(whole)[:, None], nan=1, posinf=1).T
        return Scales(sizes, _or(1 / answer, 1.0), excess, (sizes / _or(by_own_equation, 1.0)).max())
