"""Sums over a tuple of laws, which are unrolled into a kernel when it is compiled for their types."""

from typing import Any

from sllb_hpc.lanes.compiler import inlined
from sllb_hpc.lanes.values import Vector
from sllb_hpc.thermal.term import At, Law


def _sum_of(method: str) -> Any:
    def total(laws: tuple[Law, ...], at: At, m: Vector) -> Any:
        raise TypeError("this is for kernels")

    @inlined(total)
    def _unrolled(laws: Any, at: Any, m: Any) -> Any:
        if not len(laws):
            return lambda laws, at, m: 0.0 * m  # no term has a field; one always has an energy
        if not (first := getattr(laws[0].instance_class, method, None)):
            return lambda laws, at, m: total(laws[1:], at, m)
        if not any(hasattr(law.instance_class, method) for law in laws.types[1:]):
            return lambda laws, at, m: first(laws[0], at, m)
        return lambda laws, at, m: first(laws[0], at, m) + total(laws[1:], at, m)

    return total


total_field, total_energy = _sum_of("field"), _sum_of("energy")
