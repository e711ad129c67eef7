"""These are the element integrals: means of products of basis functions, as (cell, column, polynomial, polynomial)."""

import numpy as np

from sllb_hpc.spaces.polynomials import Rule, bernstein
from sllb_hpc.spaces.space import Space


def _table(space: Space, rule: Rule, order: int) -> np.ndarray:
    table = bernstein(space.degree, rule.points, order)
    return table.reshape(*table.shape[:2], -1)


def _physical_table(space: Space, rule: Rule, order: int) -> np.ndarray:
    """Return the basis functions' values, gradients or Laplacians, as (cell, point, polynomial, part)."""
    directions = space.directions(order)
    table = _table(space, rule, order)
    if order == 2:
        directions = directions[..., :1] + directions[..., 3:]  # xx + yy, of xx, xy, yx and yy
    return (table.reshape(-1, table.shape[2]) @ directions).reshape(len(directions), *table.shape[:2], -1)


def weighted_mass(space: Space, weights: np.ndarray, rule: Rule) -> np.ndarray:
    """Integrate w φ_i φ_j, for weights w given as (cell, point, column)."""
    table = _table(space, rule, 0)[..., 0]
    return np.tensordot(weights, np.einsum("q,qi,qj->qij", rule.weights, table, table), axes=(1, 0))


def weighted_stiffness(space: Space, functions: np.ndarray) -> np.ndarray:
    """Integrate f ∇φ_i·∇φ_j, for functions f of the space itself, given as (dof, column)."""
    local = space.on_cells(functions)
    # The barycentric gradients sum to zero, so one metric coefficient for each edge says it all.
    first, second = np.triu_indices(space.mesh.dimension + 1, 1)
    metric = -(space.cell_mesh.gradients[:, first] * space.cell_mesh.gradients[:, second]).sum(axis=2)
    rule = space.rule(3 * space.degree - 2)
    along = _table(space, rule, 1)[..., first] - _table(space, rule, 1)[..., second]
    triples = np.einsum("q,qk,qie,qje->ekij", rule.weights, _table(space, rule, 0)[..., 0], along, along)
    return np.tensordot(np.einsum("pe,pkc->pcek", metric, local), triples, axes=2)


def transport(space: Space, gradients: np.ndarray, rule: Rule) -> np.ndarray:
    """Integrate φ_j ∇f·∇φ_i, for gradients ∇f given as (cell, point, dimension, column)."""
    values = _table(space, rule, 0)[..., 0]
    slopes = _physical_table(space, rule, 1)
    return np.einsum("q,pqdc,pqid,qj->pcij", rule.weights, gradients, slopes, values, optimize=True)


def gram(space: Space, order: int) -> np.ndarray:
    """Integrate Dφ_i·Dφ_j, where D is the identity, the gradient or the Laplacian."""
    rule = space.rule(2 * max(0, space.degree - order))
    if not order:
        return weighted_mass(space, np.ones((len(space.dofs), len(rule.weights), 1)), rule)
    table = _physical_table(space, rule, order) * np.sqrt(rule.weights)[:, None, None]
    table = table.swapaxes(1, 2).reshape(len(table), table.shape[2], -1)
    return (table @ table.swapaxes(1, 2))[:, None]


def load(space: Space, data: np.ndarray, rule: Rule, order: int = 0) -> np.ndarray:
    """Integrate f·Dφ_i to (cell, column, polynomial), for data f given as (cell, point, part, column)."""
    if order:
        return np.einsum("q,pqbd,pqdc->pcb", rule.weights, _physical_table(space, rule, order), data, optimize=True)
    return np.tensordot(data[:, :, 0], rule.weights[:, None] * _table(space, rule, 0)[..., 0], axes=(1, 0))
