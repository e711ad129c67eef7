"""The schemes, by their name in the study file."""

from sllb_hpc.schemes.paper import Implicit, Regularised, SemiImplicit
from sllb_hpc.schemes.scheme import Scheme
from sllb_hpc.schemes.splitting import Splitting

SCHEMES: dict[str, type[Scheme]] = {
    "semi-implicit": SemiImplicit,
    "implicit": Implicit,
    "regularised": Regularised,
    "splitting": Splitting,
}
