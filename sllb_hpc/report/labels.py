"""How quantities are written: as text, and in LaTeX, which Matplotlib also reads."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

from sllb_hpc.loading.parameter_units import parameter_units
from sllb_hpc.schema.dimensions import EXPECTED
from sllb_hpc.schema.study import equation_in

_LABELS = {
    "l2": ("E₀", r"$E_0$"),
    "h1": ("E₁", r"$E_1$"),
    "h2": ("E₂", r"$E_2$"),
    "path_l2": ("path L²", r"path $L^2$"),
    "path_h1": ("path H¹", r"path $H^1$"),
    "l2_squared": ("‖u‖²", r"$\|u\|^2$"),
    "grad_squared": ("‖∇u‖²", r"$\|\nabla u\|^2$"),
    "h1_squared": ("‖u‖² in H¹", r"$\|u\|^2_{H^1}$"),
    "mean_x": ("mean u₁", r"mean $u_1$"),
    "mean_y": ("mean u₂", r"mean $u_2$"),
    "mean_z": ("mean u₃", r"mean $u_3$"),
    "epsilons": ("ε", r"$\varepsilon$"),
    "kappa": ("κ", r"$\kappa$"),
    "beta0": ("β₀", r"$\beta_0$"),
    "g0": ("G₀", r"$G_0$"),
    "distance_squared": ("E‖v−w‖²", r"$\mathrm{E}\,\|v-w\|^2$"),
    "max_l2": ("max ‖u‖²", r"$\max\|u^n\|^2$"),
    "max_h1": ("max ‖u‖² in H¹", r"$\max\|u^n\|^2_{H^1}$"),
    "jumps_l2": ("Σ‖u−u⁻‖²", r"$\sum\|u^n-u^{n-1}\|^2$"),
    "jumps_h1": ("Σ‖u−u⁻‖² in H¹", r"$\sum\|u^n-u^{n-1}\|^2_{H^1}$"),
    "integral_h1": ("kΣ‖u‖² in H¹", r"$k\sum\|u^n\|^2_{H^1}$"),
    "integral_h2": ("kΣ‖u‖² in H²", r"$k\sum\|u^n\|^2_{H^2}$"),
    "integral_laplacian": ("kΣ‖w‖²", r"$k\sum\|w^n\|^2$"),
}
_LATEX_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "_": " "}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}"}
)
_MEANINGS = {
    "l2": "the root-mean-square error at the final time, in L²",
    "h1": "the root-mean-square error at the final time, in H¹",
    "h2": "the root-mean-square error at the final time, in H²",
    "path_l2": "the root of E[max ‖e‖² + kΣ‖∇e‖²], where e is the error at each step",
    "path_h1": "the root of E max ‖e‖² in H¹, where e is the error at each step",
    "l2_squared": "the integral of |u|² over the domain",
    "grad_squared": "the integral of |∇u|² over the domain",
    "h1_squared": "‖u‖² + ‖∇u‖²",
    **{f"mean_{axis}": f"the average over the domain of u's {axis} component" for axis in "xyz"},
    "cells": "the number of parts into which each edge of the coarsest mesh is cut; h is the largest cell's size",
    "steps": "the number of time steps, each of length k",
    "epsilons": "the coefficient of −Δ²u in the regularised equation",
    "kappa": "Ω_κ is the set of paths on which ‖u‖² in H¹ never exceeds κ",
    "beta0": "the largest rate for which the paper bounds the gradient's exponential moment",
    "g0": "‖∇g‖² + ‖g‖⁴ in W¹⁴, where g is the noise's coefficient",
    "distance_squared": "the mean squared L² distance of two solutions v and w on one Brownian path",
    "decay_rate": "λ in a fit of C exp(−λt) to that distance",
    "jumps_l2": "the sum over the steps of the squared change in each; u⁻ is the state before it",
    "integral_laplacian": "w is the discrete Laplacian of u",
    "discretisation_error": "this run's mean less the equation's, with the uncertainty of that difference",
    "percent": "the discretisation error, in per cent of the quantity's size",
    "bias": "how far the finest level is estimated to be from the equation",
    "kurtosis": "the fourth central moment over the squared variance; it is large where a few paths dominate",
    "autocorrelation_time": "the integral of the normalised autocorrelation function over positive lags",
    "effective_samples": "the number of independent samples that would give the same error bar",
    "effective_paths": "about how many paths carry the mean",
}
_BY_EQUATION = {
    "model": {
        "u": "the magnetisation",
        "energy": "κ₁‖∇u‖²/2 + κ₂‖u‖²/2 + κ₂μ∫|u|⁴/4, and κ₁∫(w − h·u) for a potential w and a field h",
    },
    "material": {"u": "the reduced magnetisation m = M/Ms", "energy": "the free energy, in joules"},
}
_UNIT_SIZES = {"ps": 1e-12, "nm": 1e-9}
ERROR_NORMS = ("l2", "h1", "h2", "path_l2", "path_h1")
SWEEPS = {"space": "cells", "time": "steps", "joint": "steps", "regularisation": "epsilons"}


def text(key: str) -> str:
    return _LABELS[key][0] if key in _LABELS else key.replace("_", " ")


def latex(key: str) -> str:
    return _LABELS[key][1] if key in _LABELS else escaped(key)


def escaped(words: str) -> str:
    return words.translate(_LATEX_ESCAPES).encode("ascii", "replace").decode()


def literal(words: str) -> str:
    """For a figure, where a pair of dollar signs would start a formula."""
    return words.replace("$", r"\$")


def plain(value: Any) -> str:
    if isinstance(value, Real):
        return f"{value:g}"
    return literal(words if len(words := str(value)) < 25 else f"…{words[-23:]}")


def _unit(key: str, study: dict[str, Any]) -> str:
    """The unit that a figure shows a quantity in."""
    if not equation_in(study).has_units:
        return ""
    mesh = study["mesh"]
    norms = ("m", "1/m") if mesh["cross_section"] else ("m²", "") if mesh["thickness"] else ("m³", "m")
    units = parameter_units(study)
    units |= {name: "s" for name, each in study["observables"].items() if each["first_time"]}
    units |= {name: str(expected.dimension) for name, expected in EXPECTED.items()} | dict.fromkeys("xyz", "m")
    units |= {"t": "s", "time.dt": "s", "energy": "J", "l2_squared": norms[0], "grad_squared": norms[1]}
    unit = units.get(key.removeprefix("parameters."), "")
    return {"m": "nm", "s": "ps"}.get(unit, unit)


def axis(key: str, study: dict[str, Any]) -> str:
    """With its unit, to which `scale_ticks` then fits the numbers."""
    unit = _unit(key, study)
    return (_LABELS[key][1] if key in _LABELS else key) + f" ({unit})" * bool(unit)


def scale_ticks(figure: Any) -> None:
    for each in (each for axes in figure.axes for each in (axes.xaxis, axes.yaxis)):
        size = _UNIT_SIZES.get(each.get_label_text().rpartition(" (")[2][:-1])
        if size and type(each.get_major_locator()).__name__ != "FixedLocator":
            each.set_major_formatter(lambda value, _, size=size: f"{value / size:g}")


def ticks(key: str, values: Iterable[Any], study: dict[str, Any]) -> list[str]:
    size = _UNIT_SIZES.get(_unit(key, study), 1)
    return [plain(value / size if isinstance(value, Real) else value) for value in values]


def meanings(keys: Iterable[Any], study: dict[str, Any]) -> dict[str, str]:
    """Of the symbols among these keys, after those that every report uses."""
    own = _MEANINGS | _BY_EQUATION[equation_in(study).key]
    common = {"u": own.pop("u"), "‖·‖": "the L² norm over the domain", "E": "the mean over the sample paths"}
    common["a ± b"] = "an estimate and its standard error; [a, b] is a 95% confidence interval"
    return common | {text(key): own[key] for key in keys if isinstance(key, str) and key in own}


def valued(key: str, value: Any, study: dict[str, Any]) -> str:
    shown = float(f"{value:.4g}") if key in tuple("txyz") else value
    return f"{literal(key)} = {ticks(key, [shown], study)[0]} {_unit(key, study)}".rstrip()
