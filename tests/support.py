"""Studies and helpers that several test modules share."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np

import sllb_hpc

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
REFERENCE = tomllib.loads((Path(__file__).parent / "data/reference.toml").read_text())
LONG_WORK = ("setting up", "compiling", "solving", "building", "relaxing", "reading", "summing", "merging", "writing")

MILD = {
    "model": {
        "kappa1": 0.2,
        "gamma": 4.0,
        "kappa2": 0.5,
        "mu": 1.0,
        "initial": ["0.5", "0.2*cos(pi*x)", "0.5"],
        "noise": [["0.5", "0.3*(1+x)", "0"]],
    },
    "mesh": {"shape": "interval", "cells": 16},
    "time": {"scheme": "semi-implicit", "end": 0.2, "steps": 16},
    "sampling": {"paths": 21},
}
SQUARE = {"mesh": {"shape": "rectangle", "cells": 4}}
BALL = {"mesh": {"shape": "file", "path": str(ROOT / "tests/data/meshes/ball.msh")}}
GRAIN = {
    "material": {"name": "FePt", "temperature": 620, "initial": [0, 0, 0.3]},
    "mesh": {"shape": "grain", "volume": "150 nm^3"},
    "time": {"end": "0.2 ps", "dt": "2 fs"},
    "sampling": {"paths": 21},
}
FILM = {"mesh": {"shape": "rectangle", "size": ["20 nm", "15 nm"], "cells": 3, "thickness": "5 nm"}}
GRID = {"mesh": {"shape": "grid", "size": ["20 nm", "12 nm", "6 nm"], "cells": [5, 4, 3]}}
MEDIUM = {"mesh": {"shape": "medium", "size": ["30 nm", "20 nm"], "thickness": ["6 nm", "3 nm"], "grain_size": "8 nm"}}
MEDIUM["mesh"] |= {"size_spread": 0.2, "packing": 0.8}
C1 = {key: REFERENCE["square-regularised-4"][key] for key in ("model", "mesh", "time")}
WAVE = {"model.initial": ["0", "cos(2*pi*x)", "sin(2*pi*x)"], "model.noise": ["0.2", "0.1*(1+x)", "0"]}  # Simulation 1
ROUGH = {"model.kappa1": 0.05, "model.initial": [0, 0, 1], "model.noise": ["0.3*cos(8*pi*x)", 0, 0]}
ROUGH |= {"mesh.cells": 128, "time.steps": 100}
# Constant data keep the solution constant in space, where the equation has closed forms.
CONSTANT = {"model.initial": [0.6, 0.0, 0.8], "model.noise": [0.0, 0.0, 0.5], "model.mu": 0, "mesh.cells": 2}
KINDS = {
    "ensemble": {"study": {"measure": ["moments", "balance", "exponential"], "frames": 2, "field_statistics": True}},
    "convergence": {"study": {"kind": "convergence", "cells": [2, 4, 8], "steps": [2, 4, 8], "path_errors": True}},
    "stability": {"study": {"kind": "stability", "amplitudes": [0.1, 0.01]}},
    "invariant": {"study": {"kind": "invariant"}},
    "multilevel": {
        "study": {"kind": "multilevel", "tolerance": 0.01},
        "mesh.cells": 4,
        "time.steps": 8,
        "sampling.paths": 2000,
    },
}


def study(*overrides, base=MILD):
    return sllb_hpc.load_study(base, {key: value for each in overrides for key, value in each.items()})


def write_study(path, loaded):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f'"{key}" = {value(entry)}' for key, entry in item.items()) + "}"
        return json.dumps(item)

    tables = loaded.model_dump(mode="json", exclude_none=True)
    path.write_text("".join(f"{key} = {value(table)}\n" for key, table in tables.items()))
    return path


def _quantity(key, outer):
    return outer if key in ("mean", "stderr", "interval", "bias") else key.removesuffix("_stderr")


def _sizes(tree, name="", found=None):
    """The largest number under each quantity's name."""
    found = {} if found is None else found
    if isinstance(tree, dict):
        for key, item in tree.items():
            _sizes(item, _quantity(key, name), found)
    elif isinstance(tree, list):
        for item in tree:
            _sizes(item, name, found)
    elif isinstance(tree, float):
        found[name] = max(abs(tree), found.get(name, 0))
    return found


def _floor(name, sizes):
    """Below this a result is zero up to rounding. It shrinks with its quantity, which in SI units may be 1e-25."""
    size = 1 if name in ("mean_x", "mean_y", "mean_z") else sizes[name]
    return 1e-4 * min(1, max(size, sizes.get("l2_squared", 0) * (name == "grad_squared")))


def _pairs(first, second, where, name, *, whole):
    if isinstance(first, dict):
        assert first.keys() == second.keys() if whole else first.keys() <= second.keys(), where
        for key in first.keys() - {"engine", "warnings"}:
            yield from _pairs(first[key], second[key], f"{where}.{key}", _quantity(key, name), whole=whole)
    elif isinstance(first, list):
        assert len(first) == len(second), where
        for index, pair in enumerate(zip(first, second, strict=True)):
            yield from _pairs(*pair, f"{where}[{index}]", name, whole=whole)
    else:
        yield where, name, first, second


def assert_close(first, second, tolerance, *, whole=True, ignored=None):
    """Nested summaries, number by number. Unless it is to be `whole`, the second may say more."""
    sizes = _sizes(first)
    for where, name, one, other in _pairs(first, second, "summary", "", whole=whole):
        if ignored and name.endswith(ignored):
            continue
        if isinstance(one, float):
            assert abs(one - other) <= tolerance * max(abs(one), _floor(name, sizes)), f"{where}: {one} and {other}"
        else:
            assert one == other, where


def assert_same_run(first, second, tolerance=1e-12):
    assert_close(first.summary, second.summary, tolerance)
    np.testing.assert_array_equal(first.per_path()["path"], second.per_path()["path"])


def reference_study(name, folder):
    case = REFERENCE[name]
    np.save(folder / "dw.npy", [case["increments"]])
    return study({"sampling.increments": folder / "dw.npy"}, base={key: case[key] for key in ("model", "mesh", "time")})


def assert_matches_reference(name, results):
    for key, value in REFERENCE[name]["final"].items():
        assert abs(results.summary["final"][key]["mean"] / value - 1) < 1e-8, key


def command(*arguments, ranks=None, check=False):
    if arguments[:1] in (("run",), ("submit",)) and not check:
        arguments = (*arguments, "--no-resolution-check")
    launcher = [shutil.which("mpiexec", path=f"{BIN}:{os.environ['PATH']}"), "-n", str(ranks)] if ranks else []
    return [*launcher, str(BIN / "sllb"), *map(str, arguments)]


def sllb(*arguments, ranks=None, env=None, check=False, **options):
    """Runs the command. The lines that tell of long work are left out, since they depend on the machine's load."""
    done = subprocess.run(
        command(*arguments, ranks=ranks, check=check),
        capture_output=True,
        text=True,
        timeout=240,
        env=os.environ | (env or {}),
        **options,
    )
    done.stderr = re.sub(rf"(?m)^sllb: (still .*|({'|'.join(LONG_WORK)}) .*)\n", "", done.stderr)
    return done


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return result


def paths_done(folder):
    try:
        return sllb_hpc.open_results(folder).summary["paths"]["completed"]
    except sllb_hpc.InputError:
        return 0


def without_locks(folder):
    """The environment of a process on a file system that has no locks."""
    source = "#include <errno.h>\n" + "".join(
        f"int {name}() {{ errno = ENOLCK; return -1; }}" for name in ("flock", "lockf")
    )
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", folder / "no-locks.so"], input=source.encode(), check=True
    )
    return {"LD_PRELOAD": str(folder / "no-locks.so")}
