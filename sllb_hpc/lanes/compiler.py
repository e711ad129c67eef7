"""Decorators that compile kernels once and keep them on disk."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import cgutils
from numba.extending import intrinsic, overload

from sllb_hpc.cache import cache_key, cache_root, processor
from sllb_hpc.lanes.kernel_cache import KernelCache

# Kernels never allocate, so they run without reference counts, whose atomics would dominate.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@functools.cache
def _cache_folder() -> str:
    # Numba notices a change to a kernel's own file only, not to the helpers that it calls.
    package = Path(__file__).parents[1]
    patterns = (
        "lanes/*.py",
        "engines/batched/*.py",
        "engines/protocol.py",
        "noise/*.py",
        "thermal/**/*.py",
        "engines/faults.py",
        "engines/step.py",
        "schemes/*.py",
        "studies/rare/*.py",
    )
    files = sorted(path for pattern in patterns for path in package.glob(pattern))
    target = (processor(), str(numba.config.CPU_NAME), str(numba.config.CPU_FEATURES), numba.__version__)
    return str(cache_root() / f"numba-{cache_key(*target, *(path.read_text('utf-8') for path in files))}")


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point, called from Python."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder()
    try:
        compiled._cache = KernelCache(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    return compiled


def routine(function: Callable[..., Any]) -> Any:
    """A loop that kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def formula(function: Callable[..., Any]) -> Any:
    """A few operations, always inlined so that their values stay in registers."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def inlined(name: Callable[..., Any]) -> Any:
    """Decorates a function that gets the types of the arguments, and returns the formula that `name` then is."""
    return overload(name, jit_options={"forceinline": True, "_nrt": False, "error_model": "numpy"}, strict=False)


def section(function: Callable[..., Any]) -> Any:
    """A part of a long kernel, which is pasted into it. The routines that it calls are then compiled less often."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def address_of(compiled: Any, *arguments: Any) -> int:
    """Of a kernel's code for arguments like these. A call by `call_at` spares the caller compiling it all again."""
    compiled.compile(kinds := tuple(map(numba.typeof, arguments)))
    found = compiled.overloads[kinds]
    return found.library.get_pointer_to_function(found.fndesc.llvm_func_name)


@intrinsic
def call_at(_: Any, address: Any, arguments: Any) -> Any:
    """For a kernel that returns nothing."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = context.call_conv.get_function_type(numba.none, arguments.types).as_pointer()
        parts = cgutils.unpack_tuple(builder, values[1])
        context.call_conv.call_function(builder, builder.inttoptr(values[0], kind), numba.none, arguments.types, parts)
        return context.get_dummy_value()

    return numba.void(address, arguments), emit
