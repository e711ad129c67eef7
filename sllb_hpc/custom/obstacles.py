"""This says which forms the batched engine can compile. Any other runs on PETSc, with FFCx's kernels."""

import ufl
from ufl import classes
from ufl.corealg.traversal import unique_pre_traversal

RULES = ("default", "vertex")
_TERMINALS = (
    *(classes.Argument, classes.Coefficient, classes.Constant, classes.SpatialCoordinate, classes.FacetNormal),
    *(classes.CellVolume, classes.CellDiameter, classes.MaxCellEdgeLength, classes.FacetArea),
    *(classes.RealValue, classes.Zero, classes.Identity, classes.PermutationSymbol, classes.MultiIndex, classes.Label),
)
_OPERATORS = (
    *(classes.Sum, classes.Product, classes.Division, classes.Power, classes.Abs, classes.MathFunction, classes.Atan2),
    *(classes.MinValue, classes.MaxValue, classes.Conditional, classes.Condition, classes.Conj, classes.Real),
    *(classes.Indexed, classes.IndexSum, classes.ComponentTensor, classes.ListTensor, classes.Variable, classes.Grad),
)
_OF_FACETS = (classes.FacetNormal, classes.FacetArea)
_MEASURES = {"interior_facet": "inner facets (dS)", "vertex": "vertices (dP)"}


def _of_integral(integral: ufl.Integral) -> str:
    kind = integral.integral_type()
    if kind not in ("cell", "exterior_facet"):
        return f"an integral over {_MEASURES.get(kind, kind)}"
    metadata = integral.metadata()
    if metadata.get("quadrature_rule", "default") not in RULES:
        return f"the quadrature rule {metadata['quadrature_rule']!r}"
    degree = metadata.get("quadrature_degree", 0)
    if not isinstance(degree, int) or degree < 0:
        return f"the quadrature degree {degree!r}"
    for node in unique_pre_traversal(integral.integrand()):
        if not isinstance(node, _TERMINALS + _OPERATORS) or (kind == "cell" and isinstance(node, _OF_FACETS)):
            return f"UFL's {type(node).__name__}"
        if isinstance(node, classes.Grad) and not isinstance(node.ufl_operands[0], classes.FormArgument | classes.Grad):
            return f"the derivative of UFL's {type(node.ufl_operands[0]).__name__}"
    return ""


def obstacle(forms: list[ufl.Form]) -> str:
    """Name the first thing in these forms that the batched engine does not know, or return an empty text."""
    return next(filter(None, (_of_integral(integral) for form in forms for integral in form.integrals())), "")
