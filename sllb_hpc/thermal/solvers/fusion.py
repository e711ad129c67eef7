"""Sums over the terms are unrolled into a kernel when it is compiled, by recursion on the tuple of their types."""

from collections.abc import Callable
from typing import Any

from numba import types

from sllb_hpc.lanes.compiler import inlined
from sllb_hpc.lanes.values import Scalar, Vector
from sllb_hpc.thermal.material.site_arrays import At
from sllb_hpc.thermal.terms.base.term import TermKernel


def _have(kernels: types.BaseTuple, method: str) -> bool:
    return any(hasattr(kernel.instance_class, method) for kernel in kernels)


def _sum_of(method: str) -> Callable:
    """Build the formula that sums a method over the kernels that have it. Its arguments begin with `at` and m."""

    def total(kernels: tuple[TermKernel, ...], *arguments: Any) -> Any:
        raise TypeError("this is for kernels")

    @inlined(total)
    def _unrolled(kernels: types.BaseTuple, *arguments: types.Type) -> Callable:
        if not _have(kernels, method):
            return lambda kernels, *arguments: 0.0 * arguments[1]
        first = getattr(kernels[0].instance_class, method, None)
        if not first:
            return lambda kernels, *arguments: total(kernels[1:], *arguments)
        if not _have(kernels.types[1:], method):
            return lambda kernels, *arguments: first(kernels[0], *arguments)
        return lambda kernels, *arguments: first(kernels[0], *arguments) + total(kernels[1:], *arguments)

    return total


total_field = _sum_of("field")
total_energy = _sum_of("energy")
_total_torque = _sum_of("torque")
_total_recoil = _sum_of("recoil")


def with_torques(kernels: tuple[TermKernel, ...], at: At, m: Vector, turn: Scalar, change: Vector) -> Vector:
    """Add the torques' part of a step to the `change` of m. `turn` is g k."""
    raise TypeError("this is for kernels")


@inlined(with_torques)
def _with_torques(
    kernels: types.BaseTuple, at: types.Type, m: types.Type, turn: types.Type, change: types.Type
) -> Callable:
    def added(kernels: tuple[TermKernel, ...], at: At, m: Vector, turn: Scalar, change: Vector) -> Vector:
        torque = _total_torque(kernels, at, m)
        return change + turn * (torque + _total_recoil(kernels, at, m, torque))

    return added if _have(kernels, "torque") else lambda kernels, at, m, turn, change: change


def prepare(kernels: tuple[TermKernel, ...], at: At, is_predicted: bool) -> None:
    """Let the terms that need a pack's whole state look at it, before they are asked about its sites."""
    raise TypeError("this is for kernels")


@inlined(prepare)
def _prepare(kernels: types.BaseTuple, at: types.Type, is_predicted: types.Type) -> Callable:
    if not _have(kernels, "prepare"):
        return lambda kernels, at, is_predicted: None
    first = getattr(kernels[0].instance_class, "prepare", None)
    if not first:
        return lambda kernels, at, is_predicted: prepare(kernels[1:], at, is_predicted)

    def first_and_rest(kernels: tuple[TermKernel, ...], at: At, is_predicted: bool) -> None:
        first(kernels[0], at, is_predicted)
        prepare(kernels[1:], at, is_predicted)

    return first_and_rest
