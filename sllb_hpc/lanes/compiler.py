"""These decorators compile kernels once and keep them on disk."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload

from sllb_hpc.lanes.kernel_cache import KernelCache
from sllb_hpc.lanes.linked_code import LinkedOnly

# Kernels never allocate, so they run without reference counts, whose atomics would dominate.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_LINKED = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": LinkedOnly}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a kernel, which is an entry point that Python calls."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return compiled


def routine(function: Callable[..., Any]) -> Any:
    """Compile a routine, which is a loop that only kernels call."""
    return numba.njit(**_LINKED)(function)


def formula(function: Callable[..., Any]) -> Any:
    """Compile a formula, which is a few operations that are always inlined, so their values stay in registers."""
    return numba.njit(forceinline=True, **_LINKED)(function)


def inlined(name: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Decorate a function that gets the types of the arguments, and returns the formula that `name` then is."""

    def register(implementation: Callable[..., Any]) -> Any:
        vars(name)["implementation"] = implementation  # for the fingerprints of the kernels that call it
        return overload(name, jit_options=_LINKED | {"forceinline": True}, strict=False)(implementation)

    return register


def by_class(name: Callable[..., Any], routines: dict[type, Any]) -> None:
    """Make a call of `name` in compiled code one of the routine for the class of its first argument."""

    @inlined(name)
    def choose(first: Any, *rest: Any) -> Callable[..., Any]:
        chosen = routines[first.instance_class]
        return lambda first, *rest: chosen(first, *rest)

    vars(name)["implementation"] = tuple(routines.values())


def section(function: Callable[..., Any]) -> Any:
    """Compile a part of a long kernel by pasting it in. The routines that it calls are then compiled less often."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def address_of(compiled: Any, *arguments: Any) -> int:
    """Return the address of a kernel's code for such arguments. Calling that spares compiling it all again."""
    argument_types = tuple(map(numba.typeof, arguments))
    compiled.compile(argument_types)
    result = compiled.overloads[argument_types]
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


@intrinsic
def call_at(_: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at an address from compiled code. It must return nothing."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = context.call_conv.get_function_type(numba.none, arguments.types).as_pointer()
        parts = cgutils.unpack_tuple(builder, values[1])
        context.call_conv.call_function(builder, builder.inttoptr(values[0], kind), numba.none, arguments.types, parts)
        return context.get_dummy_value()

    return numba.void(address, arguments), emit


@intrinsic
def call_back(_: Any, address: Any) -> Any:
    """Call a C function without arguments or a result from compiled code, such as one that ctypes has made."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        builder.call(builder.inttoptr(values[0], ir.FunctionType(ir.VoidType(), []).as_pointer()), [])
        return context.get_dummy_value()

    return numba.void(address), emit
