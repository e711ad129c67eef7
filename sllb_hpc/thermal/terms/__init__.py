"""Each file of this package defines one term of the equation. A new file is found by itself."""

import importlib
import inspect
import pkgutil

from sllb_hpc.thermal.terms.base.term import Term


def all_terms() -> list[type[Term]]:
    """Return the terms' classes in the order of their files' names, which is the order in which they are summed."""
    terms = []
    for file in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{file.name}")
        for _, member in inspect.getmembers(module, inspect.isclass):
            if issubclass(member, Term) and member.__module__ == module.__name__:
                terms.append(member)
    return terms
