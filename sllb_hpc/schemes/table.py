"""The schemes' steps, by their name in the study file."""

from sllb_hpc.schemes.paper import Implicit, SemiImplicit
from sllb_hpc.schemes.scheme import Scheme
from sllb_hpc.schemes.splitting import Splitting
from sllb_hpc.schemes.strang import Strang

STEPS: dict[str, type[Scheme]] = {
    "semi-implicit": SemiImplicit,
    "implicit": Implicit,
    "regularised": SemiImplicit,
    "splitting": Splitting,
    "strang": Strang,
}
