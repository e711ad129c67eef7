"""Routines and formulas are only linked into kernels, so they are optimised there and get no machine code of their own.

Numba would optimise and translate each of them by itself, and then again within every caller.
"""

from typing import Any, Self

from llvmlite.binding import ModuleRef
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.cpu import CPUContext


class _LinkedLibrary(JITCodeLibrary):
    """This holds a function's LLVM code as Numba emitted it, together with that of the functions that it calls."""

    def _optimize_functions(self, module: ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Self:
        """Stand in for the code generator, which is only asked to `set_env`."""
        return self

    def set_env(self, name: str, environment: object) -> None:
        """Do nothing. An environment serves calls from Python, and there are none."""


class LinkedOnly(Compiler):
    """This is Numba's usual pipeline, with a library that is never translated."""

    def __init__(self, typing: object, target: CPUContext, _library: None, *arguments: Any) -> None:
        super().__init__(typing, target, _LinkedLibrary(target.codegen(), "linked"), *arguments)
