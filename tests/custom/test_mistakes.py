"""A mistake in a scheme gets one message, which names its line."""

import math

import pytest
import ufl
from custom.analysts_schemes import step
from support import GRAIN, study
from ufl import inner

import sllb_hpc
from sllb_hpc import InputError
from sllb_hpc.custom.files import load_schemes

MISTAKES = {
    "Shapes do not match": lambda s: step(s) + inner(s.u, s.phi[0]) * s.dx,
    "It has u, phi, unknowns": lambda s: s.kappa * step(s),
    "a list of `history` states": lambda s: step(s) + inner(s.previous[1], s.phi) * s.dx,
    "linear in one test function": lambda s: step(s) + inner(s.phi, s.phi) * s.dx,
    "each term must be linear": lambda s: step(s) + inner(s.u, s.u) * s.dx,
    "an expression without": lambda s: inner(s.u, s.phi),
    "and not NoneType": lambda s: None,
    "a - L": lambda s: step(s) == step(s, ito=0),
    "trial or test function of its own": lambda s: ufl.derivative(step(s), s.u),
    "constant of its own": lambda s: ufl.Constant(s.dx.ufl_domain()) * step(s),
    "second derivative": lambda s: step(s) + inner(ufl.div(ufl.grad(s.u)), s.phi) * s.dx,
    "whole mesh": lambda s: step(s) + inner(s.u, s.phi) * s.dx(1),
    r"s.unknowns\[0\] does not occur": lambda s: inner(s.previous[0], s.phi) * s.dx,
    "noise would be dropped": lambda s: step(s, noise=0),
    "s.number is a symbol": lambda s: step(s, ito=0 if s.number == 0 else 1),
    "s.k is a symbol": lambda s: math.sqrt(s.k) * step(s),
    "this is a symbol": lambda s: math.sqrt(2 * s.k) * step(s),
    "use ufl.conditional": lambda s: step(s, ito=0 if s.t < 0.1 else 1),
    "did you mean 'speed'": lambda s: s.parameters["sped"] * step(s),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_wrong_form_is_refused_at_its_line(words):
    sllb_hpc.scheme("wrong")(MISTAKES[words])
    line = MISTAKES[words].__code__.co_firstlineno
    with pytest.raises(InputError, match=f"test_mistakes.py, line {line}, in the scheme 'wrong': .*{words}"):
        study({"time.scheme": "wrong", "parameters.speed": 1})


def test_a_form_that_the_compiler_refuses_is_blamed_on_the_form(run):
    sllb_hpc.scheme("one-sided")(lambda s: step(s) + inner(s.u.dx(0), s.phi.dx(0)) * ufl.dS)
    with pytest.raises(InputError, match="test_mistakes.py, line .*FFCx cannot translate.*restricted"):
        run(study({"time.scheme": "one-sided"}))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model.field": [0, 0, 1]}, "'mine' would drop model.field. Add the term"),
        ({"model.source": ["ux", 0, 0]}, "would drop model.source"),
        ({"model.epsilon": 0.1}, "model.epsilon applies only"),
        ({"time.scheme": "mien"}, "time.scheme: 'mien' is unknown.*'mine'.*--schemes"),
        (
            {
                "time.scheme": "strang",
                "model.potential": "ux",
                "study": {"kind": "convergence", "steps": 2, "reference_scheme": "mine"},
            },
            "'mine' would drop model.potential",
        ),
        ({"time.scheme": "robin", "parameters.biot": 1, "study.kind": "spectrum"}, "that of the paper's equation"),
    ],
)
def test_what_a_scheme_would_drop_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        study({"time.scheme": "mine"}, keys)


def test_so_is_a_material():
    with pytest.raises(InputError, match="takes 'heun'"):
        study({"time.scheme": "mine"}, base=GRAIN)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((step,), "needs a name"),
        (("Strang",), "built-in"),
        (("mine",), "are one name"),
        (("a/b",), "a name has"),
        (("a", 0), "fields must"),
    ],
)
def test_wrong_options_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        sllb_hpc.scheme(*arguments)


def test_schemes_from_a_loop_that_all_see_its_last_value_are_refused():
    for share in (0, 1):
        sllb_hpc.scheme(f"share-{share}")(lambda s: step(s, ito=share))  # noqa: B023
    with pytest.raises(InputError, match="its form is that of 'share-0'"):
        study({"scan": {"time.scheme": ["share-0", "share-1"]}})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("import sllb_hpc\ndef f(:\n", "mine.py, line 2: SyntaxError"),
        ("\n\nimport no_such_module\n", "mine.py, line 3: ModuleNotFoundError"),
        ("raise SystemExit(0)", "mine.py, line 1: SystemExit"),
        ("x = 1", "registers no scheme"),
        ("import sllb_hpc\n" + "sllb_hpc.scheme('twice')(print)\n" * 2, "line 3: .* already defined in .*line 2"),
    ],
)
def test_a_wrong_file_is_refused_at_its_line(tmp_path, text, words):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=words):
        load_schemes([tmp_path / "mine.py"])
