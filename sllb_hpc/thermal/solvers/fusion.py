"""Sums over a tuple of laws, which are unrolled into a kernel when it is compiled for their types."""

from typing import Any

from sllb_hpc.lanes.compiler import inlined
from sllb_hpc.lanes.values import Scalar, Vector
from sllb_hpc.thermal.material.site_arrays import At
from sllb_hpc.thermal.terms.base.term import Law


def _have(laws: Any, method: str) -> bool:
    return any(hasattr(law.instance_class, method) for law in laws)


def _sum_of(method: str) -> Any:
    def total(laws: tuple[Law, ...], *arguments: Any) -> Any:
        raise TypeError("this is for kernels")

    @inlined(total)
    def _unrolled(laws: Any, *arguments: Any) -> Any:
        if not _have(laws, method):
            return lambda laws, *arguments: 0.0 * arguments[1]
        if not (first := getattr(laws[0].instance_class, method, None)):
            return lambda laws, *arguments: total(laws[1:], *arguments)
        if not _have(laws.types[1:], method):
            return lambda laws, *arguments: first(laws[0], *arguments)
        return lambda laws, *arguments: first(laws[0], *arguments) + total(laws[1:], *arguments)

    return total


total_field, total_energy, _total_torque, _total_recoil = map(_sum_of, ("field", "energy", "torque", "recoil"))


def with_torques(laws: tuple[Law, ...], at: At, m: Vector, turn: Scalar, change: Vector) -> Vector:
    raise TypeError("this is for kernels")


@inlined(with_torques)
def _with_torques(laws: Any, at: Any, m: Any, turn: Any, change: Any) -> Any:
    def added(laws: tuple[Law, ...], at: At, m: Vector, turn: Scalar, change: Vector) -> Vector:
        torque = _total_torque(laws, at, m)
        return change + turn * (torque + _total_recoil(laws, at, m, torque))

    return added if _have(laws, "torque") else lambda laws, at, m, turn, change: change


def prepare(laws: tuple[Law, ...], at: At, is_predicted: bool) -> None:
    raise TypeError("this is for kernels")


@inlined(prepare)
def _prepare(laws: Any, at: Any, is_predicted: Any) -> Any:
    if not _have(laws, "prepare"):
        return lambda laws, at, is_predicted: None
    if not (first := getattr(laws[0].instance_class, "prepare", None)):
        return lambda laws, at, is_predicted: prepare(laws[1:], at, is_predicted)

    def each(laws: tuple[Law, ...], at: At, is_predicted: bool) -> None:
        first(laws[0], at, is_predicted)
        prepare(laws[1:], at, is_predicted)

    return each
