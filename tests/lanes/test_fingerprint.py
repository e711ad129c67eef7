"""A kernel's stored code is used again exactly when nothing that it reaches has changed."""

import importlib.util
import itertools
import subprocess
import sys

import pytest

from sllb_hpc.lanes import kernel_cache

SOURCE = """
import enum
from typing import NamedTuple

import numpy as np
from numba.extending import intrinsic

from sllb_hpc.lanes.compiler import formula, inlined, kernel

CONSTANT = 1.0
TABLE = np.arange(2000.0)
UNUSED = 7


class Code(enum.IntEnum):
    FIRST = 1


@formula
def helper(x):
    return x + CONSTANT + TABLE[1000] + Code.FIRST.value


def scaling(factor):
    return formula(lambda x: factor * x)


scaled = scaling(2.0)


def chosen(x):
    raise TypeError


@inlined(chosen)
def _chosen(x):
    return lambda x: x - 3.0


@intrinsic
def emitted(_, x):
    return x(x), lambda context, builder, signature, values: builder.fadd(values[0], values[0])


class Term(NamedTuple):
    strength: float
    shift: float

    @formula
    def field(self, x):
        return self.strength * x + self.shift

    def for_python(self):
        return "bound"


def field_of(term, x):
    raise TypeError


@inlined(field_of)
def _field_of(term, x):
    field = term.instance_class.field
    return lambda term, x: field(term, x)


@kernel
def total(term, x):
    return field_of(term, emitted(chosen(scaled(helper(x)))))
"""
UNEDITED = 3 * 2 * (2 * (1 + 1 + 1000 + 1) - 3) + 4


@pytest.fixture(scope="module")
def evaluate(tmp_path_factory):
    """Gives the kernel's value after an edit, from a new place, and whether stored code was used for it."""
    folder = tmp_path_factory.mktemp("kernels")
    numbers = itertools.count()

    def after_edit(old, new):
        assert old in SOURCE
        file = folder / f"copy-{next(numbers)}.py"
        file.write_text(SOURCE.replace(old, new))
        module = importlib.util.module_from_spec(importlib.util.spec_from_file_location("edited", file))
        patch.setitem(sys.modules, "edited", module)
        module.__spec__.loader.exec_module(module)
        return module.total(module.Term(3.0, 4.0), 1.0), bool(module.total.stats.cache_hits)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernel_cache, "kernel_folder", lambda: folder)
        assert after_edit("", "") == (UNEDITED, False)
        yield after_edit


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("UNUSED = 7", "UNUSED = 8"),
        ('"bound"', '"limit"'),
        ("import enum", "# A comment moves every line.\nimport enum"),
    ],
)
def test_an_edit_elsewhere_keeps_the_code(evaluate, old, new):
    assert evaluate(old, new) == (UNEDITED, True)


@pytest.mark.parametrize(
    ("old", "new", "change"),
    [
        ("CONSTANT = 1.0", "CONSTANT = 2.0", 12),
        ("UNUSED = 7", "TABLE[1000] = 1002", 24),
        ("FIRST = 1", "FIRST = 4", 36),
        ("x + CONSTANT", "x - CONSTANT", -24),
        ("scaling(2.0)", "scaling(3.0)", 6018),
        ("x - 3.0", "x - 4.0", -6),
        ("builder.fadd", "builder.fsub", 4 - UNEDITED),
        ("x + self.shift", "x - self.shift", -8),
        ("strength: float\n    shift: float", "shift: float\n    strength: float", 4005),
    ],
)
def test_an_edit_to_anything_that_the_kernel_reaches_takes_effect(evaluate, old, new, change):
    assert evaluate(old, new) == (UNEDITED + change, False)


def test_every_kernel_has_the_same_fingerprint_in_another_process():
    script = """
import importlib, pathlib, sllb_hpc
from sllb_hpc.lanes.fingerprint import fingerprint
package = pathlib.Path(sllb_hpc.__file__).parent
for file in sorted(package.rglob("*.py")):
    if "@kernel" in file.read_text():
        module = importlib.import_module(".".join(file.relative_to(package.parent).with_suffix("").parts))
        for name, member in vars(module).items():
            if hasattr(member, "py_func"):
                print(name, fingerprint(member.py_func, ()))
"""
    first, second = (subprocess.check_output([sys.executable, "-c", script], text=True).splitlines() for _ in range(2))
    assert first == second
    assert any(line.startswith("heun_steps ") for line in first)
