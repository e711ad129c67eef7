"""Monte Carlo solver for the stochastic Landau-Lifshitz-Bloch equation.

The names in `__all__` are the whole public interface; the subpackages are internal.
"""

from importlib import import_module
from typing import Any

from sllb_hpc.environment import set_defaults
from sllb_hpc.errors import InputError, StorageError
from sllb_hpc.version import __version__

set_defaults()

# Loaded on first use, so that importing the package starts neither NumPy nor MPI.
_HOMES = {
    "load_study": "sllb_hpc.loading.load",
    "run": "sllb_hpc.runs.run",
    "open_results": "sllb_hpc.runs.stored.reading",
    "scheme": "sllb_hpc.custom.registry",
    "SchemeTerms": "sllb_hpc.custom.terms",
}
__all__ = ["InputError", "SchemeTerms", "StorageError", "__version__", "load_study", "open_results", "run", "scheme"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sllb_hpc' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
