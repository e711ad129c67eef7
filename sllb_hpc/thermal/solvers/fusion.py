"""Sums over the terms, which are unrolled into a kernel when it is compiled for their types."""

from typing import Any

from sllb_hpc.lanes.compiler import inlined
from sllb_hpc.lanes.values import Scalar, Vector
from sllb_hpc.thermal.material.site_arrays import At
from sllb_hpc.thermal.terms.base.term import TermKernel


def _have(kernels: Any, method: str) -> bool:
    return any(hasattr(kernel.instance_class, method) for kernel in kernels)


def _sum_of(method: str) -> Any:
    def total(kernels: tuple[TermKernel, ...], *arguments: Any) -> Any:
        raise TypeError("this is for kernels")

    @inlined(total)
    def _unrolled(kernels: Any, *arguments: Any) -> Any:
        if not _have(kernels, method):
            return lambda kernels, *arguments: 0.0 * arguments[1]
        if not (first := getattr(kernels[0].instance_class, method, None)):
            return lambda kernels, *arguments: total(kernels[1:], *arguments)
        if not _have(kernels.types[1:], method):
            return lambda kernels, *arguments: first(kernels[0], *arguments)
        return lambda kernels, *arguments: first(kernels[0], *arguments) + total(kernels[1:], *arguments)

    return total


total_field, total_energy, _total_torque, _total_recoil = map(_sum_of, ("field", "energy", "torque", "recoil"))


def with_torques(kernels: tuple[TermKernel, ...], at: At, m: Vector, turn: Scalar, change: Vector) -> Vector:
    raise TypeError("this is for kernels")


@inlined(with_torques)
def _with_torques(kernels: Any, at: Any, m: Any, turn: Any, change: Any) -> Any:
    def added(kernels: tuple[TermKernel, ...], at: At, m: Vector, turn: Scalar, change: Vector) -> Vector:
        torque = _total_torque(kernels, at, m)
        return change + turn * (torque + _total_recoil(kernels, at, m, torque))

    return added if _have(kernels, "torque") else lambda kernels, at, m, turn, change: change


def prepare(kernels: tuple[TermKernel, ...], at: At, is_predicted: bool) -> None:
    raise TypeError("this is for kernels")


@inlined(prepare)
def _prepare(kernels: Any, at: Any, is_predicted: Any) -> Any:
    if not _have(kernels, "prepare"):
        return lambda kernels, at, is_predicted: None
    if not (first := getattr(kernels[0].instance_class, "prepare", None)):
        return lambda kernels, at, is_predicted: prepare(kernels[1:], at, is_predicted)

    def each(kernels: tuple[TermKernel, ...], at: At, is_predicted: bool) -> None:
        first(kernels[0], at, is_predicted)
        prepare(kernels[1:], at, is_predicted)

    return each
