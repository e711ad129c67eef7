"""Studies that can fool a resolution check, each with one answer that was found in another way.

Some are set too coarse and some fine enough. The answers come from closed forms, quadrature, SciPy's ODE solver, the
generator of the Ornstein-Uhlenbeck process, or a run with far shorter steps.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import integrate, linalg, stats
from support import GRAIN

# u_z is the process du = -u dt + dW, and is the same everywhere.
OU = {
    "model": {"kappa1": 1, "gamma": 0, "kappa2": 1, "mu": 0, "initial": [0, 0, 0], "noise": [[0, 0, 1]]},
    "mesh": {"shape": "interval", "cells": 1},
    "time": {"scheme": "strang", "end": 2, "steps": 40},
    "sampling": {"paths": 100_000},
    "study": {"records": 8},
}
AT_THE_END = stats.norm(scale=np.sqrt((1 - np.exp(-4)) / 2))
SPIN = {
    "model": {"kappa1": 0.5, "gamma": 1, "kappa2": 1, "mu": 1, "initial": [0, 0, 1.4]}
    | {"potential": "-1.5*(ux**2 + uy**2 + uz**2) - 0.5*uz**2"},
    "mesh": {"shape": "interval", "cells": 4},
    "time": {"scheme": "strang", "end": 2, "steps": 20},
    "sampling": {"paths": 1},
}
# u_z obeys du/dt = 0.01 u'' - u + S.
HEAT = {
    "model": {"kappa1": 0.01, "gamma": 0, "kappa2": 1, "mu": 0, "initial": [0, 0, 0]},
    "mesh": {"shape": "interval", "cells": 8},
    "time": {"scheme": "strang", "end": 1, "steps": 40},
    "sampling": {"paths": 1},
}
COLD = GRAIN | {
    "material": {"name": "permalloy", "damping": 0.001, "temperature": 0, "initial": [0, 0, 1]},
    "time": {"end": "20 ps", "steps": 200},
    "sampling": {"paths": 1},
}
WARM = GRAIN | {
    "material": {"name": "FePt", "temperature": 300, "initial": [0, 0, 0.81]},
    "mesh": {"shape": "grain", "volume": "250 nm^3"},
    "time": {"end": "6 ps", "steps": 55},
    "sampling": {"paths": 20_000},
    "observables": {"length": {"mean": "sqrt(ux**2 + uy**2 + uz**2)"}},
}


class Hard(NamedTuple):
    base: dict
    keys: dict
    name: str
    answer: Callable  # of a function that runs the study with other keys; for a series, of the times too
    aspect: str = "mean"
    size: float = 0.0  # where it is not the answer's own


@functools.cache
def passage(barrier, end):
    """E[min(τ, end)] and P(τ ≤ end), from the generator on a grid that ends at the barrier."""
    h = barrier / round(barrier / 0.01)
    x = barrier - h * np.arange(round((barrier + 5) / h), 0, -1)
    up, down = 0.5 / h**2 - x / (2 * h), 0.5 / h**2 + x / (2 * h)
    down[0] = 0
    generator = np.diag(-up - down) + np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    survival, start = linalg.expm(end * generator).sum(axis=1), np.abs(x).argmin()
    return np.linalg.solve(generator, survival - 1)[start], 1 - survival[start]


def _spin(field, breaks, times, initial=(0, 0, 1.4), potential=1):
    def drift(t, u):
        force = field(t) + potential * (3 * u + [0, 0, u[2]])
        return 0.5 * force + np.cross(u, force) - (1 + u @ u) * u

    u, found, knots = np.array(initial, dtype=float), {}, np.unique([0, *breaks, *times])
    for start, stop in zip(knots, knots[1:], strict=False):
        u = found[stop] = integrate.solve_ivp(drift, (start, stop), u, rtol=1e-9, atol=1e-11).y[:, -1]
    return np.array([found[time] for time in times])


def _pulse(text, along_x, breaks, steps, scheme="strang"):
    keys = {"model.field": [text, 0, 0], "time.steps": steps, "time.scheme": scheme}
    return Hard(SPIN, keys, "mean_z", lambda _: _spin(lambda t: np.array([along_x(t), 0, 0]), breaks, [2])[0, 2])


def _precession(steps, scheme):
    keys = {"model.potential": None, "model.field": [0, 0, 5], "model.initial": [1, 0, 0.2]}
    keys |= {"time": {"scheme": scheme, "end": 10, "steps": steps}}
    return Hard(
        SPIN, keys, "mean_x", lambda _, t: _spin(lambda _: np.array([0, 0, 5]), [], t, (1, 0, 0.2), 0)[:, 0], "series"
    )


def _spot(text, profile, cells, name="l2_squared"):
    def answer(_):
        x, waves = (np.arange(40_000) + 0.5) / 40_000, np.pi * np.arange(400)
        rates, weights = 1 + 0.01 * waves**2, np.where(waves, 2, 1)
        modes = (np.cos(waves[:, None] * x) * profile(x)).mean(axis=1) * (1 - np.exp(-rates)) / rates
        return modes[0] if name == "mean_z" else weights @ modes**2

    return Hard(HEAT, {"model.source": [0, 0, text], "mesh.cells": cells}, name, answer)


def _window(text, weight, cells):
    keys = {"model.initial": [0, 0, "1 + cos(pi*x)"], "observables.w": {"integral": f"uz*{text}"}, "mesh.cells": cells}
    x = (np.arange(10**6) + 0.5) / 10**6
    solution = np.exp(-1) + np.exp(-1 - 0.01 * np.pi**2) * np.cos(np.pi * x)
    return Hard(HEAT, keys, "w", lambda _: np.mean(solution * weight(x)))


def _tail(observable, answer, scheme, steps, paths=100_000, size=0.0):
    keys = {"observables.p": observable, "time.scheme": scheme, "time.steps": steps, "sampling.paths": paths}
    return Hard(OU, keys, "p", lambda _: answer, size=size)


def _passage(barrier, end, steps, share=False, paths=100_000):
    keys = {"observables.hit": {"first_time": f"mean_z > {barrier}"}, "time.end": end, "time.steps": steps}
    return Hard(OU, keys | {"sampling.paths": paths}, "hit" + "_passed" * share, lambda _: passage(barrier, end)[share])


def _kick(text, area, steps):
    """A short field along x turns m by g times its area."""
    keys = {"material.field": [text, 0, 0], "time.steps": steps}
    return Hard(COLD, keys, "mean_y", lambda _: -np.sin(1.76085963e11 * area), size=0.05)


def _length(steps):
    def answer(run):
        return run({"time.steps": 3000, "sampling.seed": 99})["length_std"][-1]

    return Hard(WARM, {"time.steps": steps}, "length", answer, "spread")


def _multilevel(hard, tolerance, **keys):
    study = {"kind": "multilevel", "quantity": hard.name, "tolerance": tolerance, "budget": 1e7}
    keys = {"study": study, "sampling.paths": 10**7} | {key.replace("__", "."): value for key, value in keys.items()}
    return hard._replace(keys=hard.keys | keys, aspect="reached", size=tolerance)


# Grains with a hard layer under a soft one, which switch at 5.55 T by the solution of their boundary value problem.
LAYERS = {
    "material": {"name": "FePt", "temperature": 0, "field": [0, 0, -6]}
    | {"initial": {"direction": [0.01, 0, 1], "relax": True}},
    "regions": {"soft": {"where": "z > 7.6 nm", "name": "permalloy"}},
    "mesh": {"shape": "medium", "size": ["7 nm", "7 nm"], "grain_size": "7 nm", "thickness": ["7.6 nm"] * 2},
    "time": {"end": "4 fs", "steps": 16},
    "observables": {"hard": {"mean": "uz", "region": "rest"}},
}
THIN_LAYERS = {"mesh.thickness": ["0.475 nm"] * 32}
NOISY_LAYERS = {"material.temperature": 300, "sampling.paths": 8}
# Its radius is 4.607 nm, by the radial equation.
_X, _Y = "(x - 30 nm)", "(y - 30 nm)"
SKYRMION = {
    "material": {"curie_temperature": 700, "saturation": "580 kA/m", "exchange": "15 pJ/m", "anisotropy": 0.8e6}
    | {"dmi_interface": "2.6 mJ/m2", "demagnetisation": [0, 0, 1], "moment": 2, "damping": 0.3, "temperature": 0}
    | {"initial": {"direction": [_X, _Y, f"({_X}**2 + {_Y}**2 - (5 nm)**2)/10 nm"], "relax": True}},
    "mesh": {"shape": "grid", "size": ["60 nm"] * 2, "cells": 30, "thickness": "0.4 nm"},
    "time": {"end": "4 fs", "steps": 8},
    "observables": {"core": {"integral": "uz < 0"}, "radius": {"formula": "sqrt(core/pi)"}},
}

# A spin wave on a wire, which decays as exp(−λ g 2A k² t/Ms).
WAVE = {
    "material": {"curie_temperature": 800, "saturation": 8e5, "exchange": 1e-11, "moment": 20, "damping": 0.5}
    | {"temperature": 0, "initial": {"direction": ["0.01*cos(pi*x/10 nm)", 0, 1]}},
    "mesh": {"shape": "grid", "size": ["20 nm"], "cells": 6, "cross_section": "25 nm^2"},
    "time": {"end": "5 ps", "steps": 2000},
    "observables": {"power": {"mean": "ux**2 + uy**2"}},
}
WAVE_POWER = 1e-4 / 2 * np.exp(-2 * 0.5 * 1.76085963e11 * 2e-11 / 8e5 * (np.pi / 1e-8) ** 2 * 5e-12)
CUBE = {
    "material": {"name": "FePt", "temperature": 600, "initial": {"direction": [0, 0, 1]}},
    "mesh": {"shape": "grid", "size": ["3.6 nm"] * 3, "cells": 4},
    "time": {"end": "0.5 ps", "dt": "0.25 fs"},
    "sampling": {"paths": 8},
}
# It rings down at 21 GHz.
RINGING = {
    "material": {"name": "permalloy", "damping": 0.005, "demagnetisation": [0, 0, 1], "temperature": 0}
    | {"field": [0.4, 0, 0], "initial": {"direction": [1, 0.02, 0]}},
    "mesh": {"shape": "grain", "volume": "1e5 nm^3"},
    "time": {"end": "2 ns", "dt": "0.1 ps"},
    "study": {"records": 40},
    "observables": {"my": {"mean": "uy"}},
}
RAMP = {
    "material": {"curie_temperature": 1100, "saturation": 1.2e6, "anisotropy": 3e5, "moment": 100, "damping": 0.5}
    | {"temperature": 0, "field": [0, 0, "-1 T*t/2 ns"], "initial": {"direction": [0, 0, 1]}},
    "mesh": {"shape": "grain", "volume": "1000 nm^3"},
    "time": {"end": "2 ns", "dt": "100 fs"},
    "observables": {"mz": {"mean": "uz"}},
}
RELAXED = RAMP | {"parameters": {"b": "0 T"}, "time": {"end": "1 fs", "steps": 1}}
RELAXED["material"] = RAMP["material"] | {
    "field": ["0.1*b", 0, "b"],
    "initial": {"direction": [0, 0, 1], "relax": True},
}
# Without γ the noise is additive, and the semi-implicit scheme has the order 1.
ORDER_ONE = {
    "model": {"kappa1": 0.2, "gamma": 0, "kappa2": 0.5, "mu": 1, "initial": [0.5, "0.2*cos(pi*x)", 0.5]}
    | {"noise": [[0.5, "0.1*cos(pi*x)", 0]]},
    "mesh": {"shape": "interval", "cells": 16},
    "time": {"end": 0.2, "steps": 2048},
    "sampling": {"paths": 200},
    "study": {"kind": "convergence", "steps": [16, 32, 64]},
}


class Pair(NamedTuple):
    """A study that must draw a warning, and an easy twin of it that must be resolved without any."""

    base: dict
    hard: dict
    easy: dict
    code: str  # of the warning
    verdict: str  # on the hard one


PAIRS = {
    "thick layers": Pair(LAYERS, {}, THIN_LAYERS, "unresolved", "unresolved"),
    "thick layers with noise": Pair(
        LAYERS, NOISY_LAYERS, THIN_LAYERS | {"material.field": [0, 0, -8]}, "narrow-wall", "unresolved"
    ),
    "a skyrmion that collapses": Pair(SKYRMION, {}, {"mesh.cells": 90}, "unresolved", "unresolved"),
    "a wave on few cells": Pair(WAVE, {}, {"mesh.cells": 24}, "unresolved", "unresolved"),
    "small cells": Pair(CUBE, {}, {"mesh.size": ["24 nm"] * 3, "time.dt": "1 fs"}, "spin-waves-twice", "unknown"),
    "few records": Pair(RINGING, {}, {"study.records": 400}, "aliased", "unresolved"),
    "a start on a maximum": Pair(RAMP, {}, {"material.field": ["0.05 T", 0, "-1 T*t/2 ns"]}, "balanced", "resolved"),
    "a scan as a loop": Pair(
        RELAXED, {"scan.b": [1, -1, -0.1]}, {"scan.b": [-1, -0.1, 1]}, "scan-without-memory", "resolved"
    ),
    "a near reference": Pair(ORDER_ONE, {"time.steps": 256}, {}, "near-reference", "resolved"),
    "a reference with another limit": Pair(
        ORDER_ONE,
        {"study.reference_scheme": "strang", "mesh.cells": 6},
        {"study.reference_scheme": "strang", "mesh.cells": 48},
        "reference-floor",
        "resolved",
    ),
}

SQUARE = "100*(t > 1)*(t < 1.01)", lambda t: 100 * (1 < t < 1.01), [1, 1.01]
BELL = "40*exp(-((t - 0.777)/0.012)**2)", lambda t: 40 * np.exp(-(((t - 0.777) / 0.012) ** 2)), [0.7, 0.777, 0.85]
AT_START = "60*exp(-t/0.01)", lambda t: 60 * np.exp(-t / 0.01), [0.01, 0.1]
ON_A_WAVE = "0.3*sin(3*t) + 50*(abs(t - 1.512) < 0.008)", lambda t: 0.3 * np.sin(3 * t) + 50 * (abs(t - 1.512) < 0.008)
IN_STEP = "2*cos(80*pi*t)", lambda t: 2 * np.cos(80 * np.pi * t), np.arange(1, 80) / 40
WIDE = "where(0.5 < t < 1.25, 0.8, 0)", lambda t: 0.8 * (0.5 < t < 1.25), [0.5, 1.25]
HOT = "100*min(1000*t + 1, 1)*exp(-((x - 0.3)/0.004)**2)", lambda x: 100 * np.exp(-(((x - 0.3) / 0.004) ** 2))
STRIP = "1 + 30*(0.42 < x < 0.44)", lambda x: 1 + 30 * ((x > 0.42) & (x < 0.44))
RIPPLE = "1 + cos(64*pi*x)", lambda x: 1 + np.cos(64 * np.pi * x)
NARROW = "(abs(x - 0.3) < 0.005)", lambda x: np.abs(x - 0.3) < 0.005
PROBE = "exp(-((x - 0.55)/0.01)**2)", lambda x: np.exp(-(((x - 0.55) / 0.01) ** 2))
BRIEF = "where(t > 10.01 ps and t < 10.02 ps, 10 T, 0)", 1e-13
BLIP = "20 T*exp(-((t - 7.33 ps)/8 fs)**2)", 20 * 8e-15 * np.sqrt(np.pi)
EXCESS = AT_THE_END.var() * AT_THE_END.pdf(2) - 2 * AT_THE_END.sf(2)  # E[max(u - 2, 0)]

HARD = {
    "a square pulse between two steps": _pulse(*SQUARE, 20),
    "a square pulse on a few steps": _pulse(*SQUARE, 480),
    "a square pulse on many steps": _pulse(*SQUARE, 8000),
    "a bell between two steps": _pulse(*BELL, 20),
    "a bell between two semi-implicit steps": _pulse(*BELL, 24, "semi-implicit"),
    "a bell on many steps": _pulse(*BELL, 1000),
    "a kick at the start": _pulse(*AT_START, 16),
    "a kick at the start, on many steps": _pulse(*AT_START, 2000),
    "a pulse on a slow wave": _pulse(*ON_A_WAVE, [1.504, 1.52], 40),
    "a wave in step with the steps": _pulse(*IN_STEP, 20),
    "a wide pulse": _pulse(*WIDE, 160),
    "precession that has ended by the end": _precession(50, "splitting"),
    "precession under semi-implicit steps": _precession(200, "semi-implicit"),
    "precession on many steps": _precession(800, "strang"),
    "a spot between two vertices": _spot(*HOT, 8),
    "a spot on one vertex": _spot(*HOT, 10, "mean_z"),
    "a spot on many vertices": _spot(*HOT, 1024),
    "a strip on a background": _spot(*STRIP, 8, "mean_z"),
    "a strip on a few vertices": _spot(*STRIP, 128, "mean_z"),
    "a ripple in step with the vertices": _spot(*RIPPLE, 8, "mean_z"),
    "a window between two vertices": _window(*NARROW, 16),
    "a window on a few vertices": _window(*NARROW, 256),
    "a window on many vertices": _window(*NARROW, 8192),
    "a probe between two vertices": _window(*PROBE, 8),
    "a probe on many vertices": _window(*PROBE, 256),
    "a tail of 5e-4": _tail({"formula": "mean_z > 2.3"}, AT_THE_END.sf(2.3), "semi-implicit", 32, 10**6),
    "a tail of 2%": _tail({"formula": "mean_z > 1.4"}, AT_THE_END.sf(1.4), "semi-implicit", 16),
    "a tail of 2%, on many steps": _tail({"formula": "mean_z > 1.4"}, AT_THE_END.sf(1.4), "strang", 40),
    "a tail written as a mean": _tail({"mean": "uz > 1.8"}, AT_THE_END.sf(1.8), "semi-implicit", 16, 400_000),
    "a tail written with where": _tail({"formula": "where(mean_z > 1.4, 1, 0)"}, AT_THE_END.sf(1.4), "implicit", 8),
    "all but a tail": _tail(
        {"formula": "mean_z < 1.8"}, AT_THE_END.cdf(1.8), "semi-implicit", 16, 400_000, AT_THE_END.sf(1.8)
    ),
    "an excess over a threshold": _tail({"formula": "max(mean_z - 2, 0)"}, EXCESS, "semi-implicit", 16, 10**6),
    "the mean over a tail": _tail(
        {"formula": "mean_z*(mean_z > 2)"}, EXCESS + 2 * AT_THE_END.sf(2), "semi-implicit", 8
    ),
    "an even chance": _tail({"formula": "mean_z > 0.1"}, AT_THE_END.sf(0.1), "semi-implicit", 40, 20_000),
    "a passage time": _passage(1, 2, 40, paths=20_000),
    "a long passage time": _passage(1, 30, 2400, paths=10_000),
    "a passage time on many steps": _passage(1, 2, 1280, paths=10_000),
    "the share that passed": _passage(1, 2, 160, share=True, paths=40_000),
    "a small share that passed": _passage(2, 2, 40, share=True),
    "a field pulse between two steps": _kick(*BRIEF, 200),
    "a bell of field between two steps": _kick(*BLIP, 400),
    "a bell of field on many steps": _kick(*BLIP, 10_000),
    "the length of m at the stable step": _length(55),
    "the length of m at the accurate step": _length(400),
    "a wall in thick layers": Hard(LAYERS, {}, "hard", lambda _: -1.0),
    "a wall in thin layers": Hard(LAYERS, THIN_LAYERS, "hard", lambda _: -1.0),
    "a skyrmion on wide cells": Hard(SKYRMION, {}, "radius", lambda _: 4.607e-9),
    "a spin wave on few cells": Hard(WAVE, {}, "power", lambda _: WAVE_POWER),
    "a spin wave on many cells": Hard(WAVE, {"mesh.cells": 24}, "power", lambda _: WAVE_POWER),
    "multilevel: a pulse": _multilevel(_pulse(*SQUARE, 10), 0.005, mesh__cells=2),
    "multilevel: a bell": _multilevel(_pulse(*BELL, 10), 0.01, study__space_factor=1),
    "multilevel: a passage time": _multilevel(_passage(1, 2, 8), 0.03),
    "multilevel: a rare passage": _multilevel(_passage(2, 2, 8), 0.001),
    "multilevel: a tail written as a mean": _multilevel(
        _tail({"mean": "uz > 1.8"}, AT_THE_END.sf(1.8), "strang", 8), 5e-4
    ),
    "multilevel: an excess": _multilevel(_tail({"formula": "max(mean_z - 2, 0)"}, EXCESS, "strang", 8), 1e-4),
}
