"""These are the keys of a convergence study."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sllb_hpc.schema.kinds.options import NO_LIMIT_IN_H, Counts, KindOptions, Positives
from sllb_hpc.schema.schemes import SCHEMES
from sllb_hpc.schema.setup import Setup
from sllb_hpc.schema.units import PURE_NUMBER
from sllb_hpc.schema.values import NonNegative, Positive, SchemeName


class Convergence(KindOptions):
    """A convergence study measures errors and orders, against a reference on the same Brownian paths."""

    stops_at_stderr = True
    observes = True

    kind: Literal["convergence"]
    cells: Counts = ()
    steps: Annotated[Counts, PURE_NUMBER] = ()
    joint_steps: Counts = ()
    joint_cells: Counts = ()
    joint_exponent: Positive = 0.75
    reference_scheme: SchemeName | None = None
    path_errors: bool = False
    kappa: Positives = ()
    thresholds: Positives = (0.1, 1.0, 10.0)
    alpha: Annotated[Positive, Field(le=0.5)] = 0.45
    delta: Annotated[NonNegative, Field(lt=1)] = 0.25

    @model_validator(mode="after")
    def _has_levels(self) -> Self:
        if not (self.cells or self.steps or self.joint_steps):
            raise ValueError("a convergence study needs levels: give cells, steps or joint_steps")
        if self.joint_cells and len(self.joint_cells) != len(self.joint_steps):
            raise ValueError("joint_cells needs one entry for each of joint_steps")
        if self.kappa and not self.path_errors:
            raise ValueError("kappa localises the path errors: set path_errors = true")
        return self

    @property
    def unsuited_to_material(self) -> str | None:
        if self.cells or self.joint_steps:
            return f"{NO_LIMIT_IN_H}; give study.steps alone"
        if self.path_errors or self.reference_scheme:
            return "path_errors and reference_scheme are for the paper's equation"
        return None

    def complaints(self, study: Setup) -> Iterator[str]:
        if self.reference_scheme and study.traits.smooth:
            yield "study.reference_scheme compares P1 schemes, and the regularised one solves another equation"
        name = self.reference_scheme
        if name in SCHEMES and SCHEMES[name].reference != "strang":
            yield f"study.reference_scheme must be a P1 scheme for the paper's equation, and {name!r} is none"
        for key in ("cells", "steps", "joint_cells", "joint_steps"):
            levels = getattr(self, key)
            whole, reference = ("mesh.cells", study.mesh.parts) if "cells" in key else ("time.steps", study.time.steps)
            if "cells" in key and isinstance(study.mesh.cells, tuple):
                whole = "the greatest common divisor of mesh.cells"
            for level in levels:
                if reference % level or (level == reference and key != "joint_cells" and not self.reference_scheme):
                    yield (
                        f"study.{key}: {level} does not nest in the reference, {whole} = {reference}; "
                        "each level must be smaller than the reference and divide it"
                    )
            if len(set(levels)) < len(levels) and key != "joint_cells":
                yield f"study.{key} lists a level twice"
