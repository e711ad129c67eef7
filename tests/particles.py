"""A particle of fixed length, and the closed forms that several test modules hold it to."""

import numpy as np
from support import study

K_B, G = 1.380649e-23, 1.76085963e11
MS, VOLUME, DAMPING, TEMPERATURE = 1.2e6, 1e-24, 0.05, 300
HEAT = K_B * TEMPERATURE
NEEL = MS * VOLUME * (1 + DAMPING**2) / (2 * G * DAMPING * HEAT)
PARTICLE = {
    "material": {
        "fixed_length": True,
        "saturation": MS,
        "damping": DAMPING,
        "gilbert": True,
        "temperature": TEMPERATURE,
        "initial": [0, 0, 1],
        "field": [0, 0, 1e-12],  # so that nearly all tests share one compiled step
    },
    "mesh": {"shape": "grain", "volume": VOLUME},
    "time": {"end": NEEL, "steps": 1000},
    "sampling": {"paths": 20_000},
    "study": {"records": 10},
}
COLD = {"material.temperature": 0, "sampling.paths": 1}


def particle(*overrides):
    return study(*overrides, base=PARTICLE)


def chain(cells, width=5e-9):
    return {"mesh": {"shape": "grid", "size": [cells * width, width, width], "cells": [cells, 1, 1]}}


def langevin(x):
    return 1 / np.tanh(x) - 1 / x


def assert_near(estimate, value, bias=0.0):
    """`bias` is the share of the value that the time step is known to leave."""
    assert abs(estimate["mean"] - value) < 3.5 * estimate["stderr"] + bias * abs(value)
    assert estimate["stderr"] < 0.05 * abs(value)
