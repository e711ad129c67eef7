"""The terms of the equation, one in each file. A new file is found by itself."""

import importlib
import inspect
import pkgutil

from sllb_hpc.thermal.terms.base.term import Term


def all_terms() -> list[type[Term]]:
    modules = (importlib.import_module(f"{__name__}.{file.name}") for file in pkgutil.iter_modules(__path__))
    classes = ((module, each) for module in modules for _, each in inspect.getmembers(module, inspect.isclass))
    return [each for module, each in classes if issubclass(each, Term) and each.__module__ == module.__name__]
