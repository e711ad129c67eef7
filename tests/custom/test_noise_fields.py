"""A form can take all Wiener processes as one increment and one covariance."""

import numpy as np
import pytest
from custom import analysts_schemes  # noqa: F401
from support import study
from ufl import inner

import sllb_hpc
from sllb_hpc.custom.files import registered
from sllb_hpc.custom.residual import Residual

FEW = {"sampling.paths": 3, "time.steps": 4}


def modes(count):
    return {"model.correlated_noise": {"amplitude": 0.3, "correlation_length": 0.2, "modes": count}}


@pytest.mark.parametrize("engine", ["petsc", "batched"])
def test_hundreds_of_processes_give_the_paths_of_the_built_in_scheme(run, engine):
    keys = FEW | modes(80) | {"mesh.cells": 96}
    own = run(study(keys, {"time.scheme": "example-semi-implicit"}), engine=engine).per_path()
    built_in = run(study(keys)).per_path()
    np.testing.assert_allclose(own["energy"], built_in["energy"], rtol=1e-9)


def test_a_sum_over_that_many_is_refused_with_the_remedy():
    with pytest.raises(sllb_hpc.InputError, match=r"up to 200 Wiener processes.*has 241.*s\.noise_increment"):
        study(modes(80), {"mesh.cells": 96, "time.scheme": "mine"})


def test_a_form_that_drops_them_is_refused():
    sllb_hpc.scheme("deaf")(lambda s: inner(s.u - s.noise_covariance * s.previous[0], s.phi) * s.dx)
    with pytest.raises(sllb_hpc.InputError, match=r"s\.noise_increment does not occur"):
        study(modes(80), {"mesh.cells": 96, "time.scheme": "deaf"})


def test_the_compiled_form_is_the_same_for_any_number_of_them():
    entry = registered("example-semi-implicit")
    residuals = [Residual(entry, study(modes(count), {"mesh.cells": 96}), 1) for count in (1, 80)]
    assert len({residual.parts[0][0].signature() for residual in residuals}) == 1


@pytest.mark.parametrize("name", ["example-semi-implicit", "example-implicit", "example-midpoint"])
def test_an_example_has_the_digest_and_the_paths_of_its_first_wording(run, name):
    sllb_hpc.scheme("first", fields=registered(name).fields)(registered(name).first_written)
    noise = {"model.noise": [["cos(3*x)", 0.2, "x"], [0, "exp(x)", 0.3]]}
    first, present = (study(FEW, noise, {"time.scheme": scheme}) for scheme in ("first", name))
    assert first.as_registered["first"].form == present.as_registered[name].form
    np.testing.assert_allclose(run(first).per_path()["energy"], run(present).per_path()["energy"], rtol=1e-10)
