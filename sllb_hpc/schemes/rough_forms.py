"""These warnings are of data that a user's form cannot integrate on a coarse mesh."""

import functools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.cautions.record import Caution
from sllb_hpc.cautions.schemes import LOST_VARIANCE, ROUGH_FORM
from sllb_hpc.levels.features import on_cells
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.cellwise import projection_misfits
from sllb_hpc.spaces.data_quadrature import mixture

if TYPE_CHECKING:  # UFL is slow to load
    from sllb_hpc.custom.residual import Residual

_LARGEST_LOSS = 0.01
_SAMPLED_CELLS = 12


def _lost_variance(problem: Discretisation, residual: "Residual") -> float:
    """Return the share of Σ|g_j|² that the polynomials on the cells leave out."""
    degree = residual.noise_element.degree
    if problem.noise_quadrature.degree <= degree and not problem.noise_quadrature.is_refined:
        return 0.0
    return projection_misfits(problem.noise_quadrature, mixture(problem.noise), degree)[degree] ** 2


def _position_error(problem: Discretisation, residual: "Residual") -> float:
    """Return the largest relative error of the form's rules in the mean of a function of s.x, over a few cells."""
    space = problem.space
    cells = np.random.default_rng(0).permutation(len(space.dofs))[:_SAMPLED_CELLS]
    sample = space.restricted(cells)
    errors = [0.0]
    for function, degree in residual.functions_of_position():
        at_points = functools.partial(np.apply_along_axis, lambda point, f=function: f(tuple(point)), -1)
        form_rule = space.rule(degree)
        better_rule = space.rule(max(degree + 4, space.data_degree(np.inf)))
        form_values = at_points(sample.points(form_rule))
        better_values = at_points(sample.points(better_rule))
        misses = form_values @ form_rule.weights - better_values @ better_rule.weights
        size = np.sqrt((better_values**2 @ better_rule.weights).sum())
        errors.append(np.linalg.norm(misses) / (size or 1))
    return max(errors)


def form_warnings(study: Study, meshes: Mapping[int, tuple[Discretisation, "Residual"]]) -> Iterator[Caution]:
    """Warn of one scheme of the user's, which is given with its problem for each count of cells."""
    _, residual = next(iter(meshes.values()))
    name = residual.entry.name
    if not residual.is_linear_in_noise and (study.paper_model.gamma or study.has_own_equation):
        losses = {cells: _lost_variance(*pair) for cells, pair in meshes.items()}
        if coarse := [cells for cells, loss in losses.items() if loss > _LARGEST_LOSS]:
            yield LOST_VARIANCE(meshes=on_cells(study, coarse), name=name, share=max(losses.values()))
    errors = {cells: _position_error(*pair) for cells, pair in meshes.items()}
    if coarse := [cells for cells, error in errors.items() if error > _LARGEST_LOSS]:
        yield ROUGH_FORM(name=name, error=max(errors.values()), meshes=on_cells(study, coarse))
