"""Rare events with known answers. One cell with its noise along z is a scalar equation."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr
from scipy.stats import norm
from support import study

LINE = {
    "model": {"kappa1": 1, "kappa2": 1, "gamma": 0, "mu": 0, "initial": [0, 0, 0], "noise": [0, 0, 1]},
    "mesh": {"shape": "interval", "cells": 1},
    "time": {"scheme": "strang", "end": 2, "steps": 64},
    "study": {"kind": "rare", "event": "mean_z > 4.2"},
}
SMALL = {"study.population": 64, "study.event": "mean_z > 2", "time.steps": 16, "sampling.paths": 64 * 5}
WELLS = {"model.mu": 1, "model.potential": "-uz**2", "model.initial": [0, 0, -1], "model.noise": [0, 0, 0.15]}
WELLS |= {"study.event": "mean_z > 0.5", "study.measure": "rate", "time.end": 30, "time.steps": 600}


def line(*overrides):
    """dz = −z dt + dW, unless it is changed."""
    return study(*overrides, base=LINE)


def above(level, steps=None, end=2):
    """For that equation, or for its strang scheme with so many steps."""
    k = end / (steps or 1e6)
    return ndtr(-level / np.sqrt(-np.expm1(-2 * end) / 2 * k / np.tanh(k)))


def ever_above(level, steps, end=2):
    """For Brownian motion that is watched at the steps, by carrying its density along."""
    z, sigma, total = level - 0.01 * (np.arange(1600) + 0.5), np.sqrt(end / steps), 0.0
    moved, density = 0.01 * norm.pdf(z[:, None] - z, scale=sigma), 0.01 * norm.pdf(z, scale=sigma)
    for _ in range(steps - 1):
        total, density = total + density @ ndtr((z - level) / sigma), moved @ density
    return total


def mean_passage_time(potential, noise, start, stop):
    """Of dz = −V′ dt + noise dW, upward."""
    z = np.linspace(start - 3, stop, 200_001)
    exponent = 2 * potential(z) / noise**2
    inner = cumulative_trapezoid(np.exp(exponent.min() - exponent), z, initial=0)
    way = z >= start
    return 2 / noise**2 * np.trapezoid(np.exp(exponent[way] - exponent.min()) * inner[way], z[way])


def assert_agrees(estimate, exact, precision):
    """Within 3.5 standard errors of its logarithm, which must be small enough to mean something."""
    relative = estimate["stderr"] / estimate["mean"]
    assert relative < precision and abs(np.log(estimate["mean"] / exact)) < 3.5 * relative, (estimate, exact)
