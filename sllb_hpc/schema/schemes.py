"""This says what each scheme is: its space, orders, norms and limits. Its step is in `schemes` or in `thermal`."""

from dataclasses import dataclass, replace

from sllb_hpc.schema.values import Table

FIELD_KINDS = ("vector", "scalar", "real")  # a real field is one number for the whole domain

type NamedFields = tuple[tuple[str, str], ...]  # the name and the kind of each field of a user's scheme


@dataclass(frozen=True)
class SchemeTraits:
    """These are the facts about a scheme that validation, planning and reports need without running it."""

    # Nanoseconds for a vertex and step on the faster engine, by dimension. They count work, and are never timed.
    vertex_costs: dict[int, float]
    petsc_step_cost: float = 1.5e-3  # seconds for a step of one path on that engine, whatever the mesh
    equation: str = "model"  # the table of the equation that it steps
    reference: str = "strang"  # the scheme that the resolution check refines
    reference_factor: int = 1  # the check's reference starts with this many times the run's steps
    runs_on_petsc: bool = True
    draws_noise: bool = False  # at each vertex, in place of taking the increments of shared Wiener processes
    obstacle: str = ""  # what its form has that the batched engine cannot compile
    form_fields: int = 0  # the fields of its form, if the batched engine compiles it from one
    proved_dimensions: tuple[int, ...] | None = (1,)  # None for a scheme that is not the paper's
    smooth: bool = False  # it takes the term εΔ²u, and so needs the C¹ space on a convex domain
    strong_order: float = 0.5  # where the noises commute; otherwise it is ½
    weak_order: float = 1.0  # likewise; otherwise it is 1
    noise_at_vertices: bool = False  # it takes values of the g_j, and not their integrals
    halves: bool = False  # it takes the Brownian increment of each half of a step
    path_norm: str = "path_l2"  # the error along the path that its theorem bounds
    second_norm: str = ""  # the sum of the error's second derivatives that its proposition bounds too
    further_moments: tuple[str, ...] = ()  # of its stability lemma, beyond those of every scheme

    @property
    def error_norms(self) -> tuple[str, ...]:
        return ("l2", "h1", "h2") if self.smooth else ("l2", "h1")

    def of_degree(self, degree: int) -> "SchemeTraits":
        """Return the traits with the costs of this degree, at which a vertex has more dofs, each with more entries."""
        costs = {dimension: cost * degree ** (1.5 * dimension) for dimension, cost in self.vertex_costs.items()}
        return replace(self, vertex_costs=costs)

    @property
    def as_form(self) -> "SchemeTraits":
        """Return the traits of a built-in scheme where it runs as a form, as it does outside plain P1."""
        costs = {dimension: cost * (1 if self.form_fields else 4) for dimension, cost in self.vertex_costs.items()}
        return replace(self, vertex_costs=costs, form_fields=self.form_fields or 1)


SCHEMES = {
    "semi-implicit": SchemeTraits({1: 15, 2: 250, 3: 700}),
    "implicit": SchemeTraits(
        {1: 125, 2: 10_000, 3: 40_000},
        form_fields=2,
        path_norm="path_h1",
        second_norm="path_laplacian",
        further_moments=("max_h1", "jumps_h1", "integral_laplacian"),
    ),
    "regularised": SchemeTraits(
        {2: 15_000},
        reference="regularised",
        form_fields=1,
        proved_dimensions=(2,),
        smooth=True,
        second_norm="path_h2",
        further_moments=("integral_h2",),
    ),
    "splitting": SchemeTraits(
        {1: 45, 2: 600, 3: 1700}, proved_dimensions=None, noise_at_vertices=True, strong_order=1.0
    ),
    "strang": SchemeTraits(
        {1: 45, 2: 600, 3: 1700},
        proved_dimensions=None,
        noise_at_vertices=True,
        strong_order=1.0,
        weak_order=2.0,
        halves=True,
    ),
    "heun": SchemeTraits(
        {0: 12, 1: 14, 2: 15, 3: 18},
        equation="material",
        reference="heun",
        reference_factor=2,
        runs_on_petsc=False,
        draws_noise=True,
        proved_dimensions=None,
    ),
}


class CustomScheme(Table):
    """This is what is stored of a user's scheme. The defaults stand in where a study is not checked."""

    form: str = ""  # its digest
    fields: int = 1
    history: int = 1
    strong_order: float = 0.5
    same_equation: bool = True
    named: NamedFields = ()
    is_linear: bool = True
    is_forced: bool = False  # whether it takes the study's field, potential and source
    # What its form has that the batched engine cannot compile. A stored study may not say, and then stays on PETSc.
    obstacle: str = "a form that was not examined"

    @property
    def stepping(self) -> "CustomScheme":
        """Return the scheme without what changes no path and no check."""
        return self.model_copy(update={"strong_order": 0.5, "obstacle": "", "is_forced": False})

    def traits(self, name: str) -> SchemeTraits:
        if self.obstacle:
            costs = {1: 700, 2: 6000, 3: 35_000} if self.is_linear else {1: 5000, 2: 90_000, 3: 900_000}
        else:
            costs = {1: 60, 2: 800, 3: 2500} if self.is_linear else {1: 300, 2: 4000, 3: 15_000}
        return SchemeTraits(
            {dimension: cost * self.fields for dimension, cost in costs.items()},
            petsc_step_cost=1.5e-4 if self.is_linear else 7e-4,
            reference="strang" if self.same_equation else name,
            obstacle=self.obstacle,
            form_fields=self.fields,
            proved_dimensions=None,
            strong_order=self.strong_order,
        )
