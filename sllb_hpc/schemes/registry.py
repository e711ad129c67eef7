"""This table gives the schemes for a [model] by their names in the study file. Each takes the step size and ε."""

from collections.abc import Callable

from sllb_hpc.engines.protocol import Engine
from sllb_hpc.levels.scheme import Scheme
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.schemes.paper import Implicit, SemiImplicit
from sllb_hpc.schemes.splitting import Splitting

STEPS: dict[str, Callable[[Engine, Discretisation, float, float], Scheme]] = {
    "semi-implicit": SemiImplicit,
    "implicit": Implicit,
    "regularised": SemiImplicit,
    "splitting": Splitting,
    "strang": Splitting,
}
