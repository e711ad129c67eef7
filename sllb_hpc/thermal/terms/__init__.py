"""The terms of the free energy, one in each file. A new file is found by itself."""

import importlib
import pkgutil

from sllb_hpc.thermal.term import Term


def all_terms() -> list[type[Term]]:
    modules = (importlib.import_module(f"{__name__}.{file.name}") for file in pkgutil.iter_modules(__path__))
    return [each for module in modules for each in Term.__subclasses__() if each.__module__ == module.__name__]
