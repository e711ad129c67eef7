"""How quantities are written: as text, and in LaTeX, which Matplotlib also reads."""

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
)
ERROR_NORMS = ("l2", "h1", "h2", "path_l2", "path_h1")
SWEEPS = {"space": "cells", "time": "steps", "joint": "steps", "regularisation": "epsilons"}


def text(key: str) -> str:
    return _LABELS[key][0] if key in _LABELS else key.replace("_", " ")


def latex(key: str) -> str:
    return _LABELS[key][1] if key in _LABELS else key.translate(_LATEX_ESCAPES)
