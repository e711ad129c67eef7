"""What each scheme is: its space, orders, norms and limits. Its step is in the package `schemes`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SchemeTraits:
    dimensions: tuple[int, ...] = (1, 2)
    batched_dimensions: tuple[int, ...] = (1, 2)  # where the batched engine can run it
    proved_dimensions: tuple[int, ...] | None = (1,)  # None for a scheme that is not the paper's
    smooth: bool = False  # it takes the term εΔ²u, and so needs the C¹ space on a convex domain
    strong_order: float = 0.5
    path_norm: str = "path_l2"  # the error along the path that its theorem bounds
    further_moments: tuple[str, ...] = ()  # of its stability lemma, beyond those of every scheme

    @property
    def error_norms(self) -> tuple[str, ...]:
        return ("l2", "h1", "h2") if self.smooth else ("l2", "h1")


SCHEMES = {
    "semi-implicit": SchemeTraits(),
    "implicit": SchemeTraits(
        batched_dimensions=(1,), path_norm="path_h1", further_moments=("max_h1", "jumps_h1", "integral_laplacian")
    ),
    "regularised": SchemeTraits(
        dimensions=(2,), batched_dimensions=(), proved_dimensions=(2,), smooth=True, further_moments=("integral_h2",)
    ),
    "splitting": SchemeTraits(proved_dimensions=None, strong_order=1.0),
}
