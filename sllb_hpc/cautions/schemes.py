"""These are the warnings about the schemes for the paper's equation, and about the data that they are given."""

from sllb_hpc.cautions.record import Wording

OUTSIDE_THEORY = Wording(
    "outside-theory", "Outside the theory: {why}. Rely on the resolution check and on measured orders.", separator="; "
)
OTHER_EQUATION = Wording(
    "other-equation",
    "The scheme '{name}' converges to another equation than the paper's, however short its steps: {why}. "
    "Mend its form, or register it with same_equation=False.",
    separator=" and ",
)
OTHER_ENERGY = Wording(
    "other-energy",
    "The scheme '{name}' solves an equation of its own, but `energy` is still that of the paper's, and need not fall. "
    "Give its own density as model.energy.",
    separator=" and ",
)
CURVED_BOUNDARY = Wording(
    "curved-boundary",
    "The boundary has {corners} corners and looks like a curve. The C¹ space has ∇u = 0 at every corner, so it locks: "
    "the result does not approximate the solution on the curved domain. Use a P1 scheme.",
)
OBTUSE_CORNERS = Wording(
    "obtuse-corners",
    "The domain has obtuse corners, which lower the regularised scheme's order of convergence. Measure the order, or "
    "use a P1 scheme.",
)
STIFF_STEP = Wording(
    "stiff-step",
    "Rounding may leave only {digits:.0f} digits in each step, since {cause}. {question}",
    least_is_worst=True,
)
UNRESOLVED_INITIAL = Wording(
    "unresolved-initial",
    "The mesh does not resolve model.initial: the run starts {share:.0%} away from it in L². Raise mesh.cells.",
)
TWO_EQUATIONS = Wording(
    "two-equations",
    "Of {schemes}, only one steps the paper's equation, so the errors include the distance between two equations. "
    "Choose another study.reference_scheme.",
)
BOUNDARY_LAYER = Wording(
    "boundary-layer",
    "model.initial violates ∂u/∂n = 0, so it gets a boundary layer of width √ε that the mesh must resolve. Use cells "
    "of less than that width.",
)
TOO_ROUGH = Wording(
    "too-rough",
    "{key} is too rough to be integrated within the budget: on {meshes} its integrals can be {error:.1%} off, so "
    "results there are those of other data. Smooth it, or use finer meshes.",
)
LOST_VARIANCE = Wording(
    "lost-variance",
    "On {meshes}, the polynomials that give the scheme {name!r} its noise lack up to {share:.0%} of the variance. "
    "Terms that are linear in s.noise are right, but others, such as an Itô correction, are too small by that much. "
    "Use finer meshes.",
)
ROUGH_FORM = Wording(
    "rough-form",
    "The scheme {name!r} has a function of s.x that its quadrature misses by {error:.0%} on {meshes}. Give that term "
    "a higher degree, as in s.dx(degree=30), or use finer meshes.",
)
FAST_FORM = Wording(
    "fast-form",
    "Your scheme's form changes with s.t faster than {steps} steps can follow. Raise time.steps to {enough} or more.",
)
OTHER_BOUNDARY = Wording(
    "other-boundary",
    "On {meshes}, model.dirichlet picks another part of the boundary than on the finest mesh, since it ends within a "
    "facet. Let it end at a vertex of every mesh.",
)
NO_SOLUTION = Wording(
    "no-solution",
    "model.exact is not the solution of this study, so errors against it will not vanish: {why}.",
    separator="; ",
)
HIDDEN_FIELD = Wording(
    "hidden-field",
    "In an observable, {name} is not the scheme's real field, since a constant, a variable or a parameter has that "
    "name, in small or capital letters. To measure the field, rename it.",
)
