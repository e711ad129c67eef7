"""The kernels' machine code is kept on disk, where any number of jobs may read and write it at once.

Numba's own cache numbers its files and lists them in an index. Two jobs that compile one kernel for different
arguments then both take the first free number, and the index of one can end up pointing at the code of the other.
It also misses a change to a function that the kernel calls. Here there is no index. Each file is named after the
fingerprint of what was compiled, and carries that fingerprint beside the code.
"""

import contextlib
import functools
import pickle
import sys
from collections.abc import Callable
from pathlib import Path

import llvmlite
import numba
from numba import types
from numba.core import event
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.cpu import CPUContext
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from sllb_hpc.activity import doing
from sllb_hpc.cache import cache_key, cache_root, keep, processor
from sllb_hpc.lanes.fingerprint import fingerprint

# Every kernel depends on these without naming them: they define the operators on lanes, and how code is compiled.
_COMPILER_FILES = ("compiler.py", "layout.py", "linked_code.py", "values.py")


@functools.cache
def kernel_folder() -> Path:
    """Return the folder of the code that this compiler makes for this processor."""
    versions = (numba.__version__, llvmlite.__version__, sys.implementation.cache_tag)
    settings = (numba.config.CPU_NAME, numba.config.CPU_FEATURES, numba.config.OPT)
    sources = [Path(__file__).with_name(name).read_text("utf-8") for name in _COMPILER_FILES]
    return cache_root() / f"numba-{cache_key(processor(), *versions, *map(str, settings), *sources)}"


class _Compiling(event.Listener):
    """This marks the time in which Numba compiles a kernel, together with the routines that it calls."""

    def __init__(self) -> None:
        self._depth = 0
        self._mark = contextlib.ExitStack()

    def on_start(self, _event: event.Event) -> None:
        if not self._depth:
            self._mark.enter_context(doing("compiling kernels, which later runs reuse"))
        self._depth += 1

    def on_end(self, _event: event.Event) -> None:
        self._depth = max(0, self._depth - 1)
        if not self._depth:
            self._mark.close()


event.register("numba:compile", _Compiling())


class KernelCache(NullCache):
    """This is the cache of one kernel. A missing, damaged or unwritable file costs a compilation, never the run."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function

    def _file(self, key: str) -> Path:
        return kernel_folder() / f"{self._function.__name__}.{key}.nbc"

    def load_overload(self, argument_types: tuple[types.Type, ...], context: CPUContext) -> CompileResult | None:
        """Return the stored code for these arguments, if there is any."""
        key = fingerprint(self._function, argument_types)
        rtsys.initialize(context)  # stored code needs only this, and not the compiler's many imports
        with contextlib.suppress(Exception):
            stored_key, code = pickle.loads(self._file(key).read_bytes())
            if stored_key == key:
                return CompileResult._rebuild(context, *code)
        return None

    def save_overload(self, argument_types: tuple[types.Type, ...], compiled: CompileResult) -> None:
        """Store the key and the code together, by one rename."""
        if compiled.library.has_dynamic_globals:  # those are addresses in this process
            return
        key = fingerprint(self._function, argument_types)
        with contextlib.suppress(Exception):
            keep(self._file(key), dumps((key, compiled._reduce())))
