"""The keys of the [study] table, for each kind of study."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from sllb_hpc.model.values import (
    ComponentRows,
    Components,
    Count,
    Index,
    Keyword,
    Listed,
    NonNegative,
    Positive,
    Table,
    keyword,
)

QUANTITIES = ("energy", "l2_squared", "grad_squared", "h1_squared", "mean_x", "mean_y", "mean_z")
Records = Annotated[Count, Field(le=100_000)]
Positives = Annotated[tuple[Positive, ...], Listed, Field(max_length=100)]
Counts = Annotated[tuple[Count, ...], Listed, Field(max_length=100)]


class Ensemble(Table):
    kind: Literal["ensemble"] = "ensemble"
    records: Records = 200
    sample_paths: Annotated[Index, Field(le=10_000)] = 30
    snapshots: Annotated[tuple[NonNegative, ...], Listed] = ()
    frames: Index = 0
    field_paths: Annotated[tuple[Index, ...], Listed] | None = None
    field_statistics: bool = False
    measure: Annotated[tuple[Annotated[Literal["moments", "balance", "exponential"], Keyword], ...], Listed] = ()


class Convergence(Table):
    kind: Literal["convergence"]
    cells: Counts = ()
    steps: Counts = ()
    joint_steps: Counts = ()
    joint_cells: Counts = ()
    joint_exponent: Positive = 0.75
    path_errors: bool = False
    kappa: Positives = ()
    thresholds: Positives = (0.1, 1.0, 10.0)
    alpha: Annotated[Positive, Field(le=0.5)] = 0.45
    delta: Annotated[NonNegative, Field(lt=1)] = 0.25

    @model_validator(mode="after")
    def _has_levels(self) -> "Convergence":
        if not (self.cells or self.steps or self.joint_steps):
            raise ValueError("a convergence study needs levels: give cells, steps or joint_steps")
        if self.joint_cells and len(self.joint_cells) != len(self.joint_steps):
            raise ValueError("joint_cells needs one entry for each of joint_steps")
        if self.kappa and not self.path_errors:
            raise ValueError("kappa localises the path errors: set path_errors = true")
        return self


class Stability(Table):
    kind: Literal["stability"]
    direction: Components = ("1", "0", "0")
    amplitudes: Annotated[Positives, Field(min_length=1)]
    fit_from: NonNegative | None = None
    records: Records = 200
    sample_paths: Annotated[Index, Field(le=10_000)] = 30


class Regularisation(Table):
    kind: Literal["regularisation"]
    epsilons: Annotated[Positives, Field(min_length=1)]


class Invariant(Table):
    kind: Literal["invariant"]
    initials: Annotated[ComponentRows, Field(max_length=100)] = (("0", "0", "0"),)
    burn_in: NonNegative | None = None
    records: Records = 400


class Spectrum(Table):
    kind: Literal["spectrum"]
    count: Annotated[Count, Field(le=300)] = 10


def _quantity(value: Any) -> str:
    name = str(keyword(value)).replace("-", "_")
    if name not in QUANTITIES:
        raise ValueError(f"{value!r} is not one of {', '.join(QUANTITIES)}")
    return name


class Multilevel(Table):
    kind: Literal["multilevel"]
    quantity: Annotated[str, BeforeValidator(_quantity)] = "energy"
    tolerance: Annotated[Positive, Field(ge=1e-100)]
    space_factor: Annotated[Count, Field(le=8)] = 2
    time_factor: Annotated[Count, Field(le=16)] = 2
    max_levels: Annotated[Count, Field(ge=3, le=20)] = 10
    budget: Positive = 1e11

    @model_validator(mode="after")
    def _refines(self) -> "Multilevel":
        if self.space_factor == self.time_factor == 1:
            raise ValueError("space_factor and time_factor are both 1, so no level would be finer")
        return self


Kind = Ensemble | Convergence | Stability | Regularisation | Invariant | Spectrum | Multilevel
KIND_TABLES: dict[str, Any] = {table.__name__.lower(): table for table in Kind.__args__}
