import codecs

import numpy as np
import pytest
from support import MILD, study

from sllb_hpc import InputError, load_study
from sllb_hpc.loading.bundled import bundled_studies

CLEAN = bundled_studies()["simulation-1"].read_text()


def typed(tmp_path, content):
    file = tmp_path / "my study.toml"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_study(file)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        ("# café, 5 µm\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
    ],
    ids=range(7),
)
def test_files_as_editors_save_them(tmp_path, content):
    assert typed(tmp_path, content) == load_study("simulation-1")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("paths = 50", "paths = 50.0"),
        ("paths = 50", "paths = 5e1"),
        ("paths = 50", 'Paths = "50"'),
        ('["0", "cos', '[0.0, "cos'),
        ('[["0.2", "0.1*(1+x)", "0"]]', '[0.2, "0.1*(1+x[0])", 0]'),
        ('"implicit"', '"Implicit"'),
        ('"implicit"', "“implicit”"),
        ("steps = 80", "dt = 0.0025"),
        ("steps = 80", 'dt = "1/400"'),
        ("cells = 64", "refinements = 6"),
        ("cells = [4, 8, 16, 32]", "refinements = [2, 3, 4, 5]"),
        ("mu = 1.0", "mu\xa0= 1"),
    ],
)
def test_files_as_people_type_them(tmp_path, old, new):
    assert old in CLEAN
    assert typed(tmp_path, CLEAN.replace(old, new)) == load_study("simulation-1")


def test_scheme_spellings():
    assert study({"time.scheme": "Semi_Implicit"}).time.scheme == "semi-implicit"
    assert load_study("regularised-space", ["time.scheme=regularized"]).time.scheme == "regularised"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("kappa1", "kapa1", "unknown key model.kapa1; did you mean 'kappa1'"),
        ("[sampling]", "[samplng]", "did you mean 'sampling'"),
        ("end = 0.2", "end = 0.2\nseed = 3", r"belongs in \[sampling\]"),
        ('kind = "convergence"', "", "belongs to kind = 'convergence'"),
        ('kind = "convergence"', 'kind = "convergance"', "did you mean 'convergence'"),
        ('kind = "convergence"', "kind = [1]", "study.kind"),
        ("gamma = 4.0", "gamma = -4.0", "model.gamma: must not be negative"),
        ("gamma = 4.0", "gamma = −4.0", "model.gamma: must not be negative"),
        ("gamma = 4.0", "gamma = nan", "model.gamma: must be finite"),
        ("gamma = 4.0", "gamma = true", "model.gamma: must be a number"),
        ("gamma = 4.0", "gamma = 4,0", "gamma = 4,0.*comma"),
        ("gamma = 4.0", "", "model.gamma is missing"),
        ('"implicit"', "implicit", "need .quotes"),
        ('"0.2"', "0,2", r"model.noise\[0\].*decimal comma"),
        ('"0.2"', '"y"', r"model.noise\[0\]\[0\].*uses y"),
        ('"0.2"', '"9**9**9"', r"model.noise\[0\]\[0\].*not finite"),
        ("paths = 50", "paths = 50.5", "sampling.paths: must be a whole number"),
        ("paths = 50", "paths = 0", "sampling.paths"),
        ("steps = 80", "dt = 0.003", "time.dt: 0.003 does not divide"),
        ("steps = 80", "steps = 80\ndt = 0.0025", "not both"),
        ("[4, 8,", "[5, 8,", "study.cells: 5 does not nest"),
        ("[5, 10,", "[80, 10,", "study.steps: 80 does not nest"),
        ("cells = 64", "cells = 1e9", "mesh.cells.*memory"),
        ("mu = 1.0", "mu = 1.0\nepsilon = 0.1", "only to time.scheme = 'regularised'"),
        ("mu = 1.0", "mu = " + "[" * 5000, "nested too deeply"),
        ("mu = 1.0", "mu = 1.0\n#" + "x" * 2**20, "larger than 1 MiB"),
    ],
    ids=lambda value: value[:24],
)
def test_mistakes_name_the_key_and_the_cause(tmp_path, old, new, message):
    assert old in CLEAN
    with pytest.raises(InputError, match=message):
        typed(tmp_path, CLEAN.replace(old, new))


def test_a_legacy_byte_in_a_value_is_refused(tmp_path):
    with pytest.raises(InputError, match="model.initial"):
        typed(tmp_path, CLEAN.replace("cos(2*pi*x)", "x²").encode("cp1252"))
    with pytest.raises(InputError, match="title.*UTF-8"):
        typed(tmp_path, CLEAN.replace("Simulation", "Café").encode("cp1252"))


def test_overrides():
    loaded = load_study("simulation-1", ["time.dt=0.00125", "model.noise=[]", "study.steps=10", "title=a = b"])
    assert (loaded.time.steps, loaded.model.noise, loaded.study.steps, loaded.title) == (160, (), (10,), "a = b")
    assert load_study(loaded) == loaded
    assert study({"mesh.cells": np.int64(8), "model.initial": np.ones(3)}).model.initial == ("1", "1", "1")
    with pytest.raises(InputError, match="table.key=value"):
        load_study(MILD, ["time.steps"])


def test_files_are_relative_to_the_study(tmp_path):
    np.save(tmp_path / "d w.npy", np.zeros((3, 80, 1)))
    loaded = typed(tmp_path, CLEAN.replace("paths = 50", 'increments = "d w.npy"'))
    assert (loaded.sampling.increments, loaded.sampling.paths) == (str(tmp_path / "d w.npy"), 3)
    with pytest.raises(InputError, match=r"has shape \(3, 80, 1\).*\(50, 80, 1\)"):
        typed(tmp_path, CLEAN.replace("seed = 1", 'increments = "d w.npy"'))


def test_tables_that_are_spelled_in_two_cases_are_one(tmp_path):
    split = CLEAN.replace("end = 0.2", "") + "\n[TIME]\nEnd = 0.2\n"
    assert typed(tmp_path, split) == load_study("simulation-1")
    with pytest.raises(InputError, match="^time.steps is given twice"):
        typed(tmp_path, split + "Steps = 80\n")
    with pytest.raises(InputError, match="^time is given twice"):
        typed(tmp_path, "Time = 1\n" + CLEAN)
    with pytest.raises(InputError, match="hides the order of the regions"):
        typed(tmp_path, "[Regions.a]\n[regions.b]\n[Regions.c]\n")


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("temperature = 600 K", 'write "600 K"'),
        ("temperature = 27 °C  # room", 'write "27 °C"'),
        ("end = 2ps", 'write "2ps"'),
        ("end = .5 ps", 'write ".5 ps"'),
        ("angle = 2*pi", 'write "2*pi"'),
        ("rate = -1/3", 'write "-1/3"'),
        ("where = x <= 5 nm", 'write "x <= 5 nm"'),
        ("where = x == y", 'write "x == y"'),
        ('field = [0, "1 T, or so", -0.5 T]', 'write "-0.5 T"'),
        ("field = [\n  0,\n  2*max(t, 1), 0,\n]", 'write "2*max(t, 1)"'),
        ('pulse = { file = "a=b.csv", time_unit = 1 ps }', 'write "1 ps"'),
        ("initial = { direction = [0, sin(1), 1] }", 'write "sin(1)"'),
        ("noise = True", "true and false are lower case"),
        ("damping = .5", "a digit on each side (0.5, 2.0)"),
        ("field = [0 0 1]", "need commas between them"),
        ('where = "x == y"\nwhere = "x == z"\n', "cannot overwrite a value"),
        ("temperature 600 K", "after a key in a key/value pair"),
    ],
)
def test_a_value_that_is_no_toml_gets_fitting_advice(tmp_path, line, advice):
    with pytest.raises(InputError) as refusal:
        typed(tmp_path, line)
    assert str(refusal.value).endswith(advice)


def test_a_bad_end_is_not_blamed_on_the_step():
    with pytest.raises(InputError, match="^time.end: bad expression"):
        study({"time.end": "2 +", "time.dt": 0.1})
