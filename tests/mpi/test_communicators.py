"""These run inside `mpiexec -n 2 pytest --only-mpi`, also on a site's own stack."""

import numpy as np
import pytest
from mpi4py import MPI
from support import C1, KINDS, REFERENCE, SQUARE, assert_close, assert_matches_reference, reference_study, study

import sllb_hpc
from sllb_hpc.sampling import messages

pytestmark = pytest.mark.mpi(min_size=2)
WORLD = MPI.COMM_WORLD
JUMPING_NOISE = {"model.noise": ["sign(x + 2*y - 1.3)", 0.3, 0]}
BRIEF = {"scan": {}, "mesh.cells": 4, "time.steps": 2, "sampling.paths": 2}
PINNED = {"model.dirichlet": {"where": "x == 1", "value": [0.5, -0.2, "0.5 + t"]}}


@pytest.fixture
def shared(tmp_path):
    return WORLD.bcast(tmp_path)


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_paths_on_a_distributed_mesh(shared, run, name):
    loaded = WORLD.bcast(reference_study(name, shared) if WORLD.rank == 0 else None)
    assert_matches_reference(name, run(loaded, group_size=2))
    assert_matches_reference(name, run(loaded))


@pytest.mark.parametrize(
    "loaded",
    [
        *(study(keys, {"sampling.paths": 3}) for keys in KINDS.values()),
        study(SQUARE, {"mesh.cells": 32, "time.steps": 3, "sampling.paths": 2}),
        study(SQUARE, {"mesh.cells": 21, "time.steps": 3, "sampling.paths": 2, "time.scheme": "splitting"}),
        study({"mesh.cells": 12, "time.steps": 2, "sampling.paths": 2}, base=C1),
        study(SQUARE, JUMPING_NOISE, {"time.steps": 2, "sampling.paths": 2}),
        sllb_hpc.load_study("known-solution-square", BRIEF | {"mesh.degree": 2, "study.cells": [2, 4]}),
        sllb_hpc.load_study("sav", BRIEF | {"study.cells": [2], "study.steps": [], "mesh.cells": 8} | PINNED),
    ],
    ids=[*KINDS, "multigrid", "splitting", "regularised", "subcells", "known solution", "real field"],
)
def test_a_group_of_two_agrees_with_one_rank(run, loaded):
    assert_close(run(loaded, group_size=2).summary, run(loaded, comm=MPI.COMM_SELF).summary, 1e-8)


@pytest.mark.parametrize("scheme", ["semi-implicit", "implicit"])
def test_a_group_goes_on_after_a_failed_path(shared, run, scheme):
    increments = np.full((3, 16, 1), 0.05)
    increments[0, 3], increments[1, 3] = 1e200, 1e50
    if WORLD.rank == 0:
        np.save(shared / "dw.npy", increments)
    WORLD.Barrier()
    loaded = study({"time.scheme": scheme, "sampling": {"increments": shared / "dw.npy"}})
    together, alone = run(loaded, group_size=2), run(loaded, comm=MPI.COMM_SELF)
    assert together.failures()[0]["path"] == 0
    assert together.per_path()["energy"][-1] == pytest.approx(alone.per_path()["energy"][-1], rel=1e-8)


def test_each_part_of_a_users_split_runs_its_own_study(run):
    own = WORLD.Split(WORLD.rank)
    results = run(study(), paths=3 + WORLD.rank, comm=own, engine="petsc")
    own.Free()
    assert results.summary["paths"]["completed"] == 3 + WORLD.rank


def test_every_rank_raises_bad_input(run):
    with pytest.raises(sllb_hpc.InputError, match="does not divide"):
        run(study(), group_size=WORLD.size + 1)


@pytest.mark.parametrize("group_size", [1, 2])
def test_states_and_statistics_travel_in_small_messages(shared, run, monkeypatch, group_size):
    monkeypatch.setattr(messages, "LARGEST_MESSAGE", 700)
    loaded = study(KINDS["ensemble"], {"sampling.paths": 17 if group_size == 1 else 2, "time.steps": 4})
    while not (stopped := run(loaded, shared / "a", max_time=1e-9, group_size=group_size)).summary["complete"]:
        assert stopped.summary["paths"]["completed"] or (shared / "a/pieces/unfinished.h5").exists()
        WORLD.Barrier()
    assert_close(stopped.summary, run(loaded, comm=MPI.COMM_SELF).summary, 1e-8)
